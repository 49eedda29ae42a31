import { totalBytes } from '../frame.js';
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

/** RFC 6184 mode 1: single NAL units, STAP-A and FU-A. */
export function packetize(nalUnits: Uint8Array[], maxBytes: number, headerBytes = 0): Buffer[] {
  if (!(maxBytes > FU_HEADER_BYTES)) throw new RangeError('No room for a payload');
  const step = maxBytes - FU_HEADER_BYTES;
  const bytes = totalBytes(nalUnits);
  const mostPackets = nalUnits.length + Math.floor(bytes / step);
  const buffer = Buffer.allocUnsafe(bytes + mostPackets * (headerBytes + 1 + STAP_LENGTH_BYTES));
  const packets: Buffer[] = [];
  let start = 0;
  const close = (end: number): void => void packets.push(buffer.subarray(start, (start = end)));

  let group: Uint8Array[] = [];
  let groupBytes = 1;
  const closeGroup = (): void => {
    if (group.length > 0) close(writeGroup(group, buffer, start + headerBytes));
    group = [];
    groupBytes = 1;
  };
  for (const nal of nalUnits) {
    if (!isCarriedType(nalType(nal))) continue;
    if (groupBytes + STAP_LENGTH_BYTES + nal.length > maxBytes) closeGroup();
    if (nal.length > maxBytes) {
      for (let offset = 1; offset < nal.length; offset += step)
        close(writeFragment(nal, offset, offset + step, buffer, start + headerBytes));
    } else {
      group.push(nal);
      groupBytes += STAP_LENGTH_BYTES + nal.length;
    }
  }
  closeGroup();
  return packets;
}

/** Section 5.6 for one NAL unit, and 5.7.1 for several. Returns where it ends. */
function writeGroup(nalUnits: Uint8Array[], buffer: Buffer, start: number): number {
  if (nalUnits.length === 1) {
    buffer.set(nalUnits[0]!, start);
    return start + nalUnits[0]!.length;
  }
  let forbidden = 0;
  let importance = 0;
  let at = start + 1;
  for (const nal of nalUnits) {
    forbidden |= nal[0]! & 0x80;
    importance = Math.max(importance, nal[0]! & 0x60);
    at = buffer.writeUInt16BE(nal.length, at);
    buffer.set(nal, at);
    at += nal.length;
  }
  buffer[start] = forbidden | importance | NalType.stapA;
  return at;
}

/** Section 5.8. Returns where it ends. */
function writeFragment(
  nal: Uint8Array,
  from: number,
  to: number,
  buffer: Buffer,
  at: number,
): number {
  const part = nal.subarray(from, to);
  buffer[at] = (nal[0]! & NAL_FLAGS) | NalType.fuA;
  buffer[at + 1] = (from === 1 ? FU_START : 0) | (to >= nal.length ? FU_END : 0) | nalType(nal);
  buffer.set(part, at + FU_HEADER_BYTES);
  return at + FU_HEADER_BYTES + part.length;
}
