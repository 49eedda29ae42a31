import { expect, test } from 'vitest';
import { SILENCE } from '../../../src/codec/opus.js';
import { USUAL_CODEC } from '../../../src/codec/registry.js';
import {
  FEEDBACK_INTERVAL_MS,
  KEYFRAME_INTERVAL_MS,
  LinkCamera,
  MAX_KBPS,
} from '../../../src/io/whip/camera.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { frame } from '../../support/team.js';
import { notingLink } from './support.js';

/** A browser at 25 frames a second, which makes a keyframe only at first and when it is asked. */
function phone() {
  const [clock, link] = [new VirtualClock(), notingLink()];
  const { camera } = new LinkCamera(link, clock, true);
  const got = { frames: [], audio: [] };
  let [index, sequence, answered] = [0, 65_500, 0];
  link.emit('connected');
  const sendFrame = (isLost) => {
    const whole = frame(index, { keyframe: index === 0 || link.keyframeRequests > answered });
    answered = link.keyframeRequests;
    const payloads = USUAL_CODEC.packetize(
      index ? { nalUnits: whole.nalUnits.slice(-1) } : whole,
      1200,
      0,
    );
    for (const [at, payload] of payloads.entries()) {
      const marker = at === payloads.length - 1;
      const packet = { ssrc: 1, sequence: sequence++, timestamp: 7e8 + 3600 * index, marker };
      if (!isLost) link.emit('video', { ...packet, payload });
    }
    for (const count of [2 * index, 2 * index + 1]) {
      link.emit('audio', { ssrc: 2, sequence: count, timestamp: 960 * count, payload: SILENCE });
      clock.advance(20);
    }
    index++;
  };
  return {
    ...{ link, got, clock },
    loseFrame: () => sendFrame(true),
    run(ms) {
      for (let done = 0; done < ms; done += 40) sendFrame(false);
    },
    read: () =>
      camera({
        onFrame: (one) => got.frames.push(one),
        onAudio: (packet) => got.audio.push(packet),
        followRate: (listener) => (got.setRate = listener),
      }),
  };
}

const gapsMs = (frames) =>
  frames.slice(1).map(({ timestamp }, at) => (timestamp - frames[at].timestamp) / 90);

test('starts at a keyframe when it is granted, and has one with its parameter sets every 2 s', () => {
  const { link, got, run, read } = phone();
  run(5000);
  expect(link.keyframeRequests).toBe(0);
  read();
  run(10_000);
  const keyframes = got.frames.filter(({ keyframe }) => keyframe);
  expect([got.frames.length, got.frames[0].keyframe, keyframes.length]).toEqual([250, true, 6]);
  expect(Math.max(...gapsMs(keyframes))).toBeLessThanOrEqual(KEYFRAME_INTERVAL_MS);
  for (const keyframe of keyframes) expect(USUAL_CODEC.setupOf(keyframe)).toBeDefined();
});

test('passes nothing on after a loss, until the keyframe that it asks for', () => {
  const { got, run, read, loseFrame } = phone();
  read();
  run(200);
  loseFrame();
  run(1000);
  expect(got.frames[5].keyframe).toBe(true);
  expect(gapsMs(got.frames)[4]).toBeLessThan(2 * FEEDBACK_INTERVAL_MS);
});

test('puts the sound on the timeline of the picture', () => {
  const { got, run, read } = phone();
  run(1000);
  read();
  run(1000);
  expect(got.audio[0].timestamp).toBe(got.frames[0].timestamp);
  expect(gapsMs(got.audio)).toEqual(Array(49).fill(20));
});

test("tells the browser the channel's rate, until the link closes", () => {
  const { link, got, run, read, clock } = phone();
  read();
  for (const kbps of [300, Infinity]) {
    got.setRate(kbps);
    run(1000);
  }
  expect(link.rates.filter((kbps, at) => kbps !== link.rates[at - 1])).toEqual([
    MAX_KBPS,
    300,
    MAX_KBPS,
  ]);
  link.close();
  link.rates.length = 0;
  clock.advance(5000);
  expect(link.rates).toEqual([]);
});
