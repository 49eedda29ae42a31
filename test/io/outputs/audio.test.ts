import fc from 'fast-check';
import { expect, it } from 'vitest';
import { durationTicks } from '../../../src/codec/opus.js';
import { GaplessAudio } from '../../../src/io/outputs/gapless-audio.js';
const SECOND = 90_000;

it('any packets are laid end to end, each within 10 ms of its time', () => {
  const packet = fc.record({ payload: fc.uint8Array(), timestamp: fc.nat(3 * SECOND) });
  fc.assert(
    fc.property(fc.array(packet, { size: 'medium' }), (packets) => {
      const audio = new GaplessAudio();
      for (const each of packets) audio.push(each);
      let endTicks = 0;
      for (const { payload, timestamp } of audio.take(Infinity, 3 * SECOND)) {
        expect(timestamp).toBe(endTicks);
        endTicks += durationTicks(payload);
        const given = packets.find((each) => each.payload === payload);
        if (given) expect(Math.abs(given.timestamp - timestamp)).toBeLessThanOrEqual(900);
      }
      expect(endTicks).toBeGreaterThanOrEqual(3 * SECOND);
    }),
  );
});
