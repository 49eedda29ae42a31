import fc from 'fast-check';
import { expect, test } from 'vitest';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';

test('timers fire by deadline, then in the order they were set, unless cleared', () => {
  fc.assert(
    fc.property(
      fc.array(fc.record({ delayMs: fc.nat(20), cleared: fc.boolean() }), { size: 'medium' }),
      (timers) => {
        const clock = new VirtualClock();
        const fired = [];
        timers.forEach(({ delayMs, cleared }, index) => {
          const handle = clock.setTimeout(() => fired.push([clock.now(), index]), delayMs);
          if (cleared) clock.clearTimeout(handle);
        });
        clock.advance(15);
        const due = timers.flatMap(({ delayMs, cleared }, index) =>
          cleared || delayMs > 15 ? [] : [[delayMs, index]],
        );
        expect(fired).toEqual(due.sort(([a], [b]) => a - b));
      },
    ),
  );
});
