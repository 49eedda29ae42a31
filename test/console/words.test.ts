import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isolated, plainly } from '../../src/console/words.js';
import { Team } from '../support/team.js';

test('each right-to-left name is set apart, and no text is changed', () => {
  expect(isolated('דנה כהן, علي 3 s')).toBe('\u2068דנה כהן\u2069, \u2068علي\u2069 3 s');
  const text = fc.string({ unit: fc.constantFrom(...'aZ3 -,דع😀') });
  fc.assert(fc.property(text, (given) => isolated(given).replace(/[\u2068\u2069]/g, '') === given));
});

test("a peer's refusals lose their settings and options", async () => {
  const team = new Team();
  const { alice } = team.start({
    alice: { may: ['private-call', 'ambient'], user: { mayCall: ['bob'] } },
    bob: {},
    carol: {},
  });
  const why = async (act) => plainly((await team.settle((async () => act())())).message);
  expect(await why(() => alice.alert())).toBe('you are not allowed to do this');
  expect(await why(() => alice.call('carol').answered())).toBe('you are not allowed to call carol');
  expect(await why(() => alice.call('dave').answered())).toBe('dave is out of range');
  expect(await why(() => alice.pull('bob', { ambient: true }).answered())).toBe(
    'the gateway of bob does not allow it',
  );
  alice.deaffiliate('ops');
  expect(await why(() => alice.transmit('ops'))).toBe('ops is switched off here');
});
