import { NalType, nalType } from './nal.js';

export const FU_START = 0x80;
export const FU_END = 0x40;
export const FU_HEADER_BYTES = 2;
export const STAP_LENGTH_BYTES = 2;
/** The forbidden bit and nal_ref_idc. */
export const NAL_FLAGS = 0xe0;

/** Types 0 and 24 to 31 mean nothing to a decoder, and in RTP would be read as packet types. */
export function isCarriedType(type: number): boolean {
  return type > 0 && type < NalType.stapA;
}

/** Turns one frame into RTP payloads by RFC 6184 mode 1: single NAL units, STAP-A and FU-A. */
export function packetize(nalUnits: Uint8Array[], maxPayloadBytes: number): Uint8Array[] {
  if (!(maxPayloadBytes > FU_HEADER_BYTES)) throw new RangeError('No room for a payload');
  const payloads: Uint8Array[] = [];
  let group: Uint8Array[] = [];
  let groupBytes = 1;
  const closeGroup = (): void => {
    if (group.length > 0)
      payloads.push(group.length > 1 ? aggregate(group, groupBytes) : group[0]!);
    group = [];
    groupBytes = 1;
  };
  for (const nal of nalUnits) {
    if (!isCarriedType(nalType(nal))) continue;
    if (groupBytes + STAP_LENGTH_BYTES + nal.length > maxPayloadBytes) closeGroup();
    if (nal.length > maxPayloadBytes) {
      for (const payload of fragment(nal, maxPayloadBytes)) payloads.push(payload);
    } else {
      group.push(nal);
      groupBytes += STAP_LENGTH_BYTES + nal.length;
    }
  }
  closeGroup();
  return payloads;
}

/** RFC 6184 section 5.7.1 */
function aggregate(nalUnits: Uint8Array[], bytes: number): Uint8Array {
  const payload = Buffer.allocUnsafe(bytes);
  let forbidden = 0;
  let importance = 0;
  let offset = 1;
  for (const nal of nalUnits) {
    forbidden |= nal[0]! & 0x80;
    importance = Math.max(importance, nal[0]! & 0x60);
    offset = payload.writeUInt16BE(nal.length, offset);
    payload.set(nal, offset);
    offset += nal.length;
  }
  payload[0] = forbidden | importance | NalType.stapA;
  return payload;
}

/** RFC 6184 section 5.8 */
function* fragment(nal: Uint8Array, maxPayloadBytes: number): Generator<Uint8Array> {
  const step = maxPayloadBytes - FU_HEADER_BYTES;
  for (let offset = 1; offset < nal.length; offset += step) {
    const part = nal.subarray(offset, offset + step);
    const payload = Buffer.allocUnsafe(FU_HEADER_BYTES + part.length);
    payload[0] = (nal[0]! & NAL_FLAGS) | NalType.fuA;
    payload[1] =
      (offset === 1 ? FU_START : 0) | (offset + step >= nal.length ? FU_END : 0) | nalType(nal);
    payload.set(part, FU_HEADER_BYTES);
    yield payload;
  }
}
