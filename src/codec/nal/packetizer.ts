import { totalBytes } from '../frame.js';
import type { NalSyntax } from './syntax.js';

export const FU_START = 0x80;
export const FU_END = 0x40;
/** Before each NAL unit of an aggregate. */
export const LENGTH_BYTES = 2;

/** Single NAL units, aggregates and fragments: RFC 6184 mode 1, and RFC 7798 section 4.4. */
export function packetize(
  syntax: NalSyntax,
  nalUnits: Uint8Array[],
  maxBytes: number,
  headerBytes = 0,
): Buffer[] {
  const step = maxBytes - syntax.headerBytes - 1;
  if (!(step > 0)) throw new RangeError('No room for a payload');
  const bytes = totalBytes(nalUnits);
  const mostPackets = nalUnits.length + Math.floor(bytes / step);
  const extraBytes = headerBytes + syntax.headerBytes + LENGTH_BYTES;
  const buffer = Buffer.allocUnsafe(bytes + mostPackets * extraBytes);
  const packets: Buffer[] = [];
  let start = 0;
  const close = (end: number): void => void packets.push(buffer.subarray(start, (start = end)));

  let group: Uint8Array[] = [];
  let groupBytes = syntax.headerBytes;
  const closeGroup = (): void => {
    if (group.length > 0) close(writeGroup(syntax, group, buffer, start + headerBytes));
    group = [];
    groupBytes = syntax.headerBytes;
  };
  for (const nal of nalUnits) {
    if (!syntax.isCarried(nal)) continue;
    if (groupBytes + LENGTH_BYTES + nal.length > maxBytes) closeGroup();
    if (nal.length <= maxBytes) {
      group.push(nal);
      groupBytes += LENGTH_BYTES + nal.length;
      continue;
    }
    const header = syntax.headerAs(syntax.types.fragment, nal);
    for (let from = header.length; from < nal.length; from += step) {
      const part = nal.subarray(from, from + step);
      const at = start + headerBytes + header.length;
      const ends =
        (from === header.length ? FU_START : 0) | (from + step >= nal.length ? FU_END : 0);
      buffer.set(header, start + headerBytes);
      buffer[at] = ends | syntax.typeOf(nal);
      buffer.set(part, at + 1);
      close(at + 1 + part.length);
    }
  }
  closeGroup();
  return packets;
}

/** Returns where it ends. */
function writeGroup(syntax: NalSyntax, group: Uint8Array[], buffer: Buffer, start: number): number {
  const head = group.length === 1 ? group[0]! : syntax.aggregateHeader(group);
  buffer.set(head, start);
  let at = start + head.length;
  for (const nal of group.length === 1 ? [] : group) {
    at = buffer.writeUInt16BE(nal.length, at);
    buffer.set(nal, at);
    at += nal.length;
  }
  return at;
}
