/** Octets of our own in the padding of an Opus packet (RFC 6716 section 3.2.5), which decoders skip. */
import type { Padding } from './codec.js';
import { MAX_AUDIO_BYTES } from './frame.js';

const CODE = 3;
const PADDED = 0x40;
/** The frame count octet that says in code 3 what codes 0, 1 and 2 say. */
const COUNTS = [1, 2, 0x82];
/** What the packet was, besides one of those codes. */
const WAS = { unpadded: 3, padded: 4, nothing: 5 };
const MAX_LENGTH_OCTET = 254;
/** 2.5 ms with no data. */
const EMPTY = Uint8Array.of(0xe0);
/** After our octets come their number, and what the packet was. */
const TRAILER_BYTES = 2;

function add(given: Uint8Array, bytes: Uint8Array): Uint8Array | undefined {
  const packet = given.length > 0 ? given : EMPTY;
  const code = packet[0]! & CODE;
  const count = code === CODE ? packet[1] : COUNTS[code];
  if (count === undefined) return undefined;
  const isPadded = (count & PADDED) !== 0;
  const length = (isPadded ? (packet[2] ?? Infinity) : 0) + bytes.length + TRAILER_BYTES;
  if (length > MAX_LENGTH_OCTET) return undefined;
  const padded = Buffer.concat([
    Uint8Array.of(packet[0]! | CODE, count | PADDED, length),
    packet.subarray(isPadded ? 3 : code === CODE ? 2 : 1),
    bytes,
    Uint8Array.of(bytes.length, packet === EMPTY ? WAS.nothing : isPadded ? WAS.padded : code),
  ]);
  return padded.length <= MAX_AUDIO_BYTES ? padded : undefined;
}

function take(padded: Uint8Array): ReturnType<Padding['take']> {
  const [ours = 0, was = Infinity] = padded.subarray(-TRAILER_BYTES);
  const end = padded.length - TRAILER_BYTES - ours;
  if (end < 3 || was > WAS.nothing) return undefined;
  const bytes = padded.subarray(end, end + ours);
  if (was === WAS.nothing) return { payload: new Uint8Array(), bytes };
  const [toc, count, length] = [padded[0]!, padded[1]!, padded[2]!];
  const head =
    was === WAS.padded
      ? [toc, count, length - ours - TRAILER_BYTES]
      : was === WAS.unpadded
        ? [toc, count & ~PADDED]
        : [(toc & ~CODE) | was];
  return { payload: Buffer.concat([Uint8Array.from(head), padded.subarray(3, end)]), bytes };
}

export const OPUS_PADDING: Padding = { add, take };
