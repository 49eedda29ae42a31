import { Readable } from 'node:stream';
import { decodeCapture } from '../../src/capture/decode.js';
import { MCV, run } from '../support/commands.js';

export const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');

/** Unsigned numbers of one size. */
export function numbers(size, order, ...values) {
  const bytes = Buffer.alloc(size * values.length);
  values.forEach((value, index) => bytes[`writeUInt${order}`](value, size * index, size));
  return bytes;
}

export function pcap(frames, { order = 'LE', linkType = 101, nanoseconds = false } = {}) {
  return [
    Buffer.concat([
      numbers(4, order, nanoseconds ? 0xa1b23c4d : 0xa1b2c3d4),
      numbers(2, order, 2, 4),
      numbers(4, order, 0, 0, 65_535, linkType),
    ]),
    ...frames.map(({ timeUs = 0, bytes }) => {
      const time = [Math.floor(timeUs / 1e6), (timeUs % 1e6) * (nanoseconds ? 1000 : 1)];
      return Buffer.concat([numbers(4, order, ...time, bytes.length, bytes.length), bytes]);
    }),
  ];
}

export function udp(payload, port = 8809) {
  return Buffer.concat([numbers(2, 'BE', 5000, port, 8 + payload.length, 0), payload]);
}

export function ipv4(payload, { id = 0, place = 0, protocol = 17, to = [239, 77, 0, 1] } = {}) {
  return Buffer.concat([
    numbers(2, 'BE', 0x4500, 20 + payload.length, id, place, 0xff00 | protocol, 0),
    Buffer.of(10, 88, 0, 1, ...to),
    payload,
  ]);
}

export function ipv6(payload, next = 17) {
  const addresses = hex(`fe80${'0'.repeat(27)}1ff12${'0'.repeat(26)}77`);
  const header = numbers(2, 'BE', 0x6000, 0, payload.length, (next << 8) | 255);
  return Buffer.concat([header, addresses, payload]);
}

/** A capture of datagrams to the group, a millisecond apart. */
export const captureOf = (datagrams, port) =>
  Buffer.concat(
    pcap(datagrams.map((one, index) => ({ timeUs: 1000 * index, bytes: ipv4(udp(one, port)) }))),
  );

/** The entries of a capture, and the error that ended them. */
export async function decoded(capture, options) {
  const entries = [];
  let fault;
  try {
    const chunks = Readable.from([capture].flat());
    for await (const batch of decodeCapture(chunks, options)) entries.push(...batch);
  } catch (error) {
    fault = error;
  }
  return { ...sorted(entries), fault };
}

function sorted(entries) {
  const of = (kind) => entries.filter((entry) => entry.kind === kind);
  return { entries, of, totals: of('totals')[0] };
}

export const mcvDecode = (...args) => run([...MCV, 'decode', ...args]);

export const parsed = (stdout) => sorted(stdout.trim().split('\n').map(JSON.parse));
