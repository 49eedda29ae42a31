/** The payloads of the repair stream, and the RTCP that asks for them. docs/reference/repair.md draws both. */
import { asBuffer } from '../runtime/bytes.js';
import { APP } from './rtcp.js';
import { RTP_HEADER_BYTES } from './rtp.js';

export const MAX_SOURCES = 64;
export const MAX_PARITY = 256 - MAX_SOURCES;
/** A symbol is the source's length, then its bytes, then zeros. */
export const LENGTH_BYTES = 2;

/** Consecutive RTP packets of one stream, coded together. */
export interface Span {
  start: number;
  count: number;
}

interface Header extends Span {
  /** The sizes of the blocks just before this one, nearest first, for those who missed them whole. */
  earlier: number[];
}

/** What a catch-up holds: `first` starts a keyframe. */
export interface Range {
  first: number;
  last: number;
}

/** With no `body`, a packet only marks where its block ends. */
export type RepairPacket =
  | (Header & { kind: 'parity'; index: number; body: Uint8Array })
  | (Header & { kind: 'copy'; index: number; range: Range; body: Uint8Array });

export const MAX_EARLIER = 15;
const KINDS = ['parity', 'copy'] as const;
const FIXED_BYTES = 5;
const RANGE_BYTES = 4;

/** How much larger than the packets that it repairs a repair packet can be. */
export const REPAIR_OVERHEAD_BYTES =
  RTP_HEADER_BYTES + FIXED_BYTES + MAX_EARLIER + Math.max(RANGE_BYTES, LENGTH_BYTES);

export function writeRepair(packet: RepairPacket): Buffer {
  const { kind, start, count, index, earlier, body } = packet;
  const head = [
    (KINDS.indexOf(kind) << 4) | earlier.length,
    start >> 8,
    start,
    count,
    index,
    ...earlier,
  ];
  if (kind === 'copy')
    head.push(
      packet.range.first >> 8,
      packet.range.first,
      packet.range.last >> 8,
      packet.range.last,
    );
  return Buffer.concat([Uint8Array.from(head), body]);
}

/** Undefined for one that is malformed, or of a later kind. */
export function readRepair(payload: Uint8Array): RepairPacket | undefined {
  const bytes = asBuffer(payload);
  const kind = KINDS[bytes[0]! >> 4];
  const earlierEnd = FIXED_BYTES + (bytes[0]! & 15);
  const bodyAt = earlierEnd + (kind === 'copy' ? RANGE_BYTES : 0);
  if (!kind || bytes.length < bodyAt) return undefined;
  const [start, count, index] = [bytes.readUInt16BE(1), bytes[3]!, bytes[4]!];
  const earlier = [...bytes.subarray(FIXED_BYTES, earlierEnd)];
  const body = bytes.subarray(bodyAt);
  const isValid =
    [count, ...earlier].every((size) => size >= 1 && size <= MAX_SOURCES) &&
    index < (kind === 'copy' ? count : MAX_PARITY) &&
    (body.length === 0 || body.length >= RTP_HEADER_BYTES);
  if (!isValid) return undefined;
  if (kind === 'parity') return { kind, start, count, index, earlier, body };
  const range = { first: bytes.readUInt16BE(earlierEnd), last: bytes.readUInt16BE(earlierEnd + 2) };
  return { kind, start, count, index, earlier, range, body };
}

export interface Need {
  start: number;
  /** How many more parity packets would repair the block. */
  packets: number;
  /** The asker has seen none with this index or a higher one. */
  seen: number;
}

/** With no needs, it asks to be caught up from the last keyframe. */
export interface RepairRequest {
  ssrc: number;
  needs: Need[];
}

export const MAX_NEEDS = 64;
const NAME = 'MCVR';
const REQUEST_HEAD_BYTES = 16;

/** An RTCP APP packet on its own (RFC 5506), since a full report would double its size. */
export function writeRequest(reporter: number, { ssrc, needs }: RepairRequest): Buffer {
  const bytes = Buffer.alloc(REQUEST_HEAD_BYTES + 4 * needs.length);
  bytes.set([0x80, APP]);
  bytes.writeUInt16BE(bytes.length / 4 - 1, 2);
  bytes.writeUInt32BE(reporter, 4);
  bytes.write(NAME, 8);
  let at = bytes.writeUInt32BE(ssrc, 12);
  for (const { start, packets, seen } of needs) {
    at = bytes.writeUInt8(seen, bytes.writeUInt8(packets, bytes.writeUInt16BE(start, at)));
  }
  return bytes;
}

/** The instance that sent a request. */
export const askerOf = (datagram: Uint8Array): number => asBuffer(datagram).readUInt32BE(4);

export function readRequest(datagram: Uint8Array): RepairRequest | undefined {
  const bytes = asBuffer(datagram);
  const count = (bytes.length - REQUEST_HEAD_BYTES) / 4;
  if (!Number.isInteger(count) || count < 0 || count > MAX_NEEDS) return undefined;
  if (bytes[0] !== 0x80 || bytes[1] !== APP || bytes.toString('latin1', 8, 12) !== NAME)
    return undefined;
  const needs = Array.from({ length: count }, (_, index) => {
    const at = REQUEST_HEAD_BYTES + 4 * index;
    return { start: bytes.readUInt16BE(at), packets: bytes[at + 2]!, seen: bytes[at + 3]! };
  });
  return { ssrc: bytes.readUInt32BE(12), needs };
}
