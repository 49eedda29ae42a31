/** The payload of a talk's RTP: Opus packets with copies of the ones before (RFC 2198). */
import { OPUS_PAYLOAD_TYPE } from '../protocol/messages.js';

export interface Block {
  /** How many samples before the RTP timestamp it begins. The last block is the new one, with 0. */
  offset: number;
  payload: Uint8Array;
}

const MORE = 0x80;
const HEADER_BYTES = 4;
const LENGTH_BITS = 10;
const MAX_BLOCKS = 16;

export const fitsAsCopy = ({ offset, payload }: Block): boolean =>
  offset < 2 ** 14 && payload.length < 2 ** LENGTH_BITS;

/** Oldest first. All but the last must fit as copies. */
export function writeBlocks(blocks: Block[]): Buffer {
  const copies = blocks.slice(0, -1);
  const headers = Buffer.alloc(HEADER_BYTES * copies.length + 1, OPUS_PAYLOAD_TYPE);
  copies.forEach(({ offset, payload }, place) => {
    headers[HEADER_BYTES * place] = MORE | OPUS_PAYLOAD_TYPE;
    headers.writeUIntBE((offset << LENGTH_BITS) | payload.length, HEADER_BYTES * place + 1, 3);
  });
  return Buffer.concat([headers, ...blocks.map(({ payload }) => payload)]);
}

/** Undefined if it is malformed, or holds anything but Opus. The blocks share its memory. */
export function readBlocks(bytes: Uint8Array): Block[] | undefined {
  const heads: { offset: number; length: number }[] = [];
  let at = 0;
  for (; bytes[at] === (MORE | OPUS_PAYLOAD_TYPE); at += HEADER_BYTES) {
    if (heads.length === MAX_BLOCKS) return undefined;
    const fields = (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!;
    heads.push({ offset: fields >> LENGTH_BITS, length: fields % 2 ** LENGTH_BITS });
  }
  if (bytes[at++] !== OPUS_PAYLOAD_TYPE) return undefined;
  const copies = heads.map(({ offset, length }) => ({
    offset,
    payload: bytes.subarray(at, (at += length)),
  }));
  return at < bytes.length ? [...copies, { offset: 0, payload: bytes.subarray(at) }] : undefined;
}
