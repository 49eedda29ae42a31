import fc from 'fast-check';
import { expect, it } from 'vitest';
import { durationTicks } from '../../../src/media/opus.js';
import { GaplessSound } from '../../../src/media/sinks/gapless-sound.js';
const SECOND = 90_000;

it('any packets are laid end to end, each within 10 ms of its time', () => {
  const packet = fc.record({ payload: fc.uint8Array(), timestamp: fc.nat(3 * SECOND) });
  fc.assert(
    fc.property(fc.array(packet, { size: 'medium' }), (packets) => {
      const sound = new GaplessSound();
      for (const each of packets) sound.push(each);
      let endTicks = 0;
      for (const { payload, timestamp } of sound.take(Infinity, 3 * SECOND)) {
        expect(timestamp).toBe(endTicks);
        endTicks += durationTicks(payload);
        const given = packets.find((each) => each.payload === payload);
        if (given) expect(Math.abs(given.timestamp - timestamp)).toBeLessThanOrEqual(900);
      }
      expect(endTicks).toBeGreaterThanOrEqual(3 * SECOND);
    }),
  );
});
