import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fixedFilter } from '../../src/daemon/incident/times.js';
import { McvError } from '../../src/index.js';
import { START } from '../support/export.js';

test.each([
  ['30m', '2026-12-21T09:00:00.000Z'],
  ['1h30m', '2026-12-21T08:00:00.000Z'],
  ['1.5d', '2026-12-19T21:30:00.000Z'],
  ['2026-12-21T09:30Z', '2026-12-21T09:30:00.000Z'],
  ['2026-12-21 10:30:05.25+0100', '2026-12-21T09:30:05.250Z'],
  ['2026-12-21t04:30-05', '2026-12-21T09:30:00.000Z'],
])('%s is %s', (since, time) => expect(fixedFilter({ since }, START).since).toBe(time));

test('a time with no zone is local, and a day alone is the whole day', () => {
  vi.stubEnv('TZ', 'Asia/Tokyo');
  onTestFinished(() => vi.unstubAllEnvs());
  expect(fixedFilter({ since: '2026-12-21', until: '2026-12-21' }, START)).toMatchObject({
    since: '2026-12-20T15:00:00.000Z',
    until: '2026-12-21T14:59:59.999Z',
  });
});

test.each([
  '',
  '30',
  '-5m',
  '1M',
  'yesterday',
  '12/21/2026',
  '2026-02-30',
  '2026-12-21T25:00Z',
  '9999999d',
])('"%s" is refused', (until) =>
  expect(() => fixedFilter({ until }, START)).toThrow(/^until: expected a time such as/),
);

test('a range that runs backward is refused', () => {
  expect(() => fixedFilter({ since: '1h', until: '2h' }, START)).toThrow(/later than until/);
});

test('any text is refused in our words, or gives a time that means itself', () => {
  const likely = fc.stringMatching(
    /^(\d{4}-[01]\d-[0-3]\d(T[0-2]\d:[0-6]\d(Z|[+-]\d\d)?)?|(\d{1,9}[dhms]){1,2})$/,
  );
  fc.assert(
    fc.property(fc.oneof(fc.string(), likely), (since) => {
      let fixed;
      try {
        fixed = fixedFilter({ since }, START);
      } catch (error) {
        return void expect(error).toBeInstanceOf(McvError);
      }
      expect(fixedFilter(fixed, 0)).toEqual(fixed);
    }),
    { numRuns: 1000 },
  );
});
