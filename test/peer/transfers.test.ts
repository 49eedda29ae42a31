import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/index.js';
import { randomBytes } from '../../src/runtime/random.js';
import { Crew } from '../support/crew.js';
import { OPS } from '../support/team.js';

const NORMAL = { urgency: 'normal' };
const CONTENT = randomBytes(seededRandom(1), 300_000);
const sized = (bytes) => Buffer.from(String(bytes));
const bySize = async (request) => CONTENT.subarray(0, Number(String(request)));

/** `b` serves, and `a` knows it. */
function pair({ ranges = 'a-b', answer = bySize, settings, everyone, ...options } = {}) {
  const crew = new Crew(ranges, options);
  const { a, b } = crew.gather(settings, { maxHops: ranges === 'a-b' ? 1 : 4, ...everyone });
  const stop = b.transfers.serve(answer);
  crew.run(2000);
  const [holder] = a.transfers.holders();
  const ask = (bytes, more) => a.transfers.ask(holder, sized(bytes), { ...NORMAL, ...more });
  return { crew, a, b, holder, ask, stop };
}

describe.each([true, false])('with keys: %s', (keys) => {
  test.each(['a-b', 'a-x-y-b'])('answers arrive whole over a bad %s', async (ranges) => {
    const { crew, ask, holder } = pair({ ranges, keys });
    expect(holder).toMatchObject({ name: 'b', hops: ranges.split('-').length - 1, revision: 0 });
    Object.assign(crew, { loss: 0.1, duplication: 0.05, jitterMs: 5 });
    for (const bytes of [0, 1, 200_000, 5000]) {
      const { answer, from } = await crew.settle(ask(bytes));
      expect(CONTENT.subarray(0, bytes).equals(answer)).toBe(true);
      expect(from).toMatchObject({ name: 'b', isProven: keys });
      expect([from.isMemberOf(OPS.id), from.isMemberOf('sip:other')]).toEqual([keys, false]);
    }
  });
});
