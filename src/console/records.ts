/** The records of `/v1/receptions?format=mpegts`, as docs/reference/api.md gives them. */
import type { ReceptionsNotice } from '../daemon/api/notices.js';

export interface Picture {
  packets: Uint8Array<ArrayBuffer>;
  keyframe: boolean;
  /** It is only for a player that starts at the next picture. */
  isLeadIn: boolean;
  /** Clockwise, in degrees. */
  rotation: number;
}

const HEAD_BYTES = 5;
const NOTICE = 1;
const MPEG_TS = 4;

export async function* readRecords(
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<ReceptionsNotice | Picture> {
  /** Unknown while the head is being filled. */
  let kind: number | undefined;
  let part = new Uint8Array(HEAD_BYTES);
  let filled = 0;
  for await (let chunk of chunks) {
    while (chunk.length >= part.length - filled) {
      const lacking = part.length - filled;
      part.set(chunk.subarray(0, lacking), filled);
      chunk = chunk.subarray(lacking);
      if (kind === NOTICE) yield JSON.parse(new TextDecoder().decode(part)) as ReceptionsNotice;
      if (kind === MPEG_TS)
        yield {
          packets: part.subarray(1),
          keyframe: (part[0]! & 1) !== 0,
          isLeadIn: (part[0]! & 2) !== 0,
          rotation: 90 * ((part[0]! >> 2) & 3),
        };
      const nextBytes = kind === undefined ? new DataView(part.buffer).getUint32(1) : HEAD_BYTES;
      kind = kind === undefined ? part[0] : undefined;
      part = new Uint8Array(nextBytes);
      filled = 0;
    }
    part.set(chunk, filled);
    filled += chunk.length;
  }
}
