import fc from 'fast-check';
import { expect, test } from 'vitest';
import { H264 } from '../../src/codec/h264/h264.js';
import { H265 } from '../../src/codec/h265/h265.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { RunSigner } from '../../src/transport/run-signer.js';
import { framesOf } from '../io/sources/support.js';
import { makeReceiver, makeSender } from './harness.js';

const KEYFRAMES = {
  h264: (await framesOf('sample'))[0],
  h265: (await framesOf('test/codec/h265/clip.h265'))[0],
};

/** Any signature passes, so this is about what the digest covers. */
function across(codec, frames, isLost = () => false) {
  const clock = new VirtualClock();
  const result = { forged: 0, proven: 0 };
  let number = 0;
  const sign = (_, runs) => ({ number: number++, runs, signature: Buffer.alloc(64) });
  const options = { clock, sign, all: [], proofsPerSecond: 8, overheadBytes: () => 44 };
  const signer = new RunSigner('video', options, () => sender.closeRun());
  const time = { origin: 2 ** 32 - 5000 };
  const { sender, rtp } = makeSender({ clock, signer, time, codecOf: () => codec });
  const { receiver, feed, ...got } = makeReceiver({
    ...{ clock, firstSequence: 1000, codecFor: () => codec },
    checking: {
      ...{ kind: 'video', origin: time.origin },
      judge: { isLive: () => true, isGenuine: () => true },
      onProof: (_, { runs }) => (result.proven += runs[0].count),
      onForged: () => result.forged++,
    },
  });
  for (const frame of frames) {
    sender.write(frame);
    clock.advance(33);
  }
  sender.abort();
  feed(rtp.filter((_, place) => !isLost(place)));
  receiver.flush();
  return { ...result, rtp, sent: sender.stats.frames, frames: got.frames };
}

const nal = fc.uint8Array({ maxLength: 2500, size: 'max' });
const pictures = fc.array(fc.array(nal, { maxLength: 3 }), { maxLength: 10 });
const streamOf = (codec, all) => [
  { ...KEYFRAMES[codec.name], timestamp: 0 },
  ...all.map((nalUnits, place) => codec.frameOf(nalUnits, 3000 * (place + 1))),
];

test.each([H264, H265])('whatever $name frames hold, all that leave are proven', (codec) => {
  fc.assert(
    fc.property(pictures, (all) => {
      const { forged, frames, rtp, sent } = across(codec, streamOf(codec, all));
      expect(forged).toBe(0);
      expect(Math.max(...rtp.map(({ length }) => length))).toBeLessThanOrEqual(1200);
      // Random octets can pass for a keyframe with no parameter sets, or for a leading frame.
      const isPlain = streamOf(codec, all)
        .slice(1)
        .every(({ keyframe, leading }) => !keyframe && !leading);
      if (isPlain) expect(frames).toHaveLength(sent);
    }),
    { numRuns: 60 },
  );
});

test('no loss of packets is taken for forgery, or lets a frame through that no proof covers', () => {
  fc.assert(
    fc.property(pictures, fc.array(fc.nat(40), { maxLength: 6 }), (all, lost) => {
      const { forged, proven, frames } = across(H264, streamOf(H264, all), (place) =>
        lost.includes(place),
      );
      expect([forged, frames.length]).toEqual([0, proven]);
    }),
    { numRuns: 100 },
  );
});
