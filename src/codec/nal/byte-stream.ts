import { AnnexBSplitter } from '../annex-b.js';
import type { VideoFrame } from '../frame.js';
import { AccessUnitSplitter } from './access-units.js';
import { ParameterSetRepeater } from './parameter-sets.js';
import type { NalSyntax } from './syntax.js';
import { PictureTimer, type TimedFrame } from './timing.js';

export async function* readAnnexB(
  syntax: NalSyntax,
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<VideoFrame> {
  const splitter = new AnnexBSplitter();
  const pictures = new AccessUnitSplitter(syntax);
  const timer = new PictureTimer(syntax);
  const repeater = new ParameterSetRepeater(syntax);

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
