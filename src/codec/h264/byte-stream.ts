import type { VideoFrame } from '../frame.js';
import { AccessUnitSplitter } from './access-units.js';
import { AnnexBSplitter } from '../annex-b.js';
import { isReference, NalType, nalType } from './nal.js';
import { ParameterSetRepeater } from './parameter-sets.js';
import { PictureTimer, type TimedFrame } from './timing.js';

const NEVER_REFERENCES: number[] = [NalType.sei, NalType.aud];

/** H.265 and MPEG-2 have the same start codes, but what follows breaks the rules of H.264 7.4.1. */
export function looksLikeAnnexB(head: Uint8Array): boolean {
  const zeros = head.findIndex((byte) => byte !== 0);
  if (zeros < 2 || head[zeros] !== 1) return false;
  const splitter = new AnnexBSplitter();
  return [...splitter.push(head), ...splitter.end()].every(
    (nal) =>
      nal[0]! < 0x80 &&
      nalType(nal) !== 0 &&
      !(NEVER_REFERENCES.includes(nalType(nal)) && isReference(nal)),
  );
}

export async function* readAnnexB(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<VideoFrame> {
  const splitter = new AnnexBSplitter();
  const pictures = new AccessUnitSplitter();
  const timer = new PictureTimer();
  const repeater = new ParameterSetRepeater();

  function* complete(timed: TimedFrame[]): Generator<VideoFrame> {
    for (const { frame } of timed) {
      const completed = repeater.apply(frame);
      if (repeater.ready) yield completed;
    }
  }
  function* framesAfter(nalUnits: Uint8Array[]): Generator<VideoFrame> {
    for (const nal of nalUnits) {
      const picture = pictures.push(nal);
      if (picture) yield* complete(timer.push(picture));
    }
  }

  for await (const chunk of chunks) yield* framesAfter(splitter.push(chunk));
  yield* framesAfter(splitter.end());
  const last = pictures.end();
  if (last) yield* complete(timer.push(last));
  yield* complete(timer.end());
}
