/** Fields of H.264 as strings of 0 and 1. It is for the few small NAL units that we make ourselves. */

export const bits = (count: number, value: number): string =>
  value.toString(2).padStart(count, '0');

/** Exp-Golomb (H.264 9.1). */
export const ue = (value: number): string =>
  bits(2 * (value + 1).toString(2).length - 1, value + 1);
export const se = (value: number): string => ue(value > 0 ? 2 * value - 1 : -2 * value);

/** A NAL unit from its header byte and its fields, with the stop bit and emulation prevention. */
export function nalOf(header: number, ...fields: string[]): Buffer {
  const bytes = [header];
  for (const octet of `${fields.join('')}1`.match(/.{1,8}/g)!) {
    const byte = parseInt(octet.padEnd(8, '0'), 2);
    if (byte <= 3 && bytes.at(-1) === 0 && bytes.at(-2) === 0) bytes.push(3);
    bytes.push(byte);
  }
  return Buffer.from(bytes);
}
