import { expect, test } from 'vitest';
import { Announcer, DATAGRAMS_PER_SECOND, MAX_MARKERS } from '../../src/io/tak/announcer.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';

function rig() {
  const clock = new VirtualClock();
  const wire = { isUp: true, sent: [] };
  const send = (event) => wire.isUp && wire.sent.push({ ...event, at: clock.now() }) > 0;
  const announcer = new Announcer({ clock, encoding: { event: (event) => event }, send });
  const show = (markers) => (announcer.show(markers), announcer.flush());
  return { clock, wire, announcer, show };
}

const marker = (uid, { isUrgent = false, point } = {}) => ({
  event: { uid, type: 'shown', point },
  isUrgent,
  withdrawal: [{ uid, type: 'gone' }],
});
const crowd = (count, prefix, options) =>
  Array.from({ length: count }, (_, index) => marker(`${prefix}${index}`, options));

test('news is repeated soon, then slowly, and a withdrawal five times', () => {
  const { clock, wire, show } = rig();
  show([marker('a')]);
  clock.advance(20_000);
  show([]);
  clock.advance(600_000);
  const times = (type) => wire.sent.filter((one) => one.type === type).map(({ at }) => at / 1000);
  expect(times('shown')).toEqual([0, 1, 3, 13]);
  expect(times('gone')).toEqual([20, 21, 23, 27, 35]);
});

test('a marker that is shown again is withdrawn no further', () => {
  const { clock, wire, show } = rig();
  for (const markers of [[marker('a')], [], [marker('a')]]) show(markers);
  clock.advance(60_000);
  expect(wire.sent.filter(({ type }) => type === 'gone')).toHaveLength(1);
  expect(wire.sent.at(-1).type).toBe('shown');
});

test('a marker that changes all the time is sent once a second', () => {
  const { clock, wire, show } = rig();
  for (let point = 0; point < 100; point++, clock.advance(100)) show([marker('a', { point })]);
  expect(wire.sent.map(({ at }) => at / 1000)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
});

test('a moving crowd keeps to the rate, starves no one, and lets an alert pass', () => {
  const { clock, wire, show } = rig();
  for (let point = 0; point < 30; point++, clock.advance(1000)) show(crowd(1000, 'm', { point }));
  expect(wire.sent.length).toBeLessThanOrEqual(31 * DATAGRAMS_PER_SECOND);
  expect(new Set(wire.sent.map(({ uid }) => uid)).size).toBe(1000);
  show([marker('alert', { isUrgent: true }), ...crowd(1000, 'm')]);
  clock.advance(100);
  expect(wire.sent.map(({ uid }) => uid)).toContain('alert');
});

test('withdrawals wait out an outage, up to a bound that spares the urgent', () => {
  const { clock, wire, announcer, show } = rig();
  for (const prefix of ['a', 'b']) {
    wire.isUp = true;
    show(crowd(MAX_MARKERS + 500, prefix));
    clock.advance(prefix === 'a' ? 100_000 : 0);
  }
  wire.isUp = false;
  announcer.end({ uid: 'alert', type: 'gone' });
  show([]);
  clock.advance(3_600_000);
  Object.assign(wire, { isUp: true, sent: [] });
  announcer.flush();
  clock.advance(3_600_000);
  expect(wire.sent[0].uid).toBe('alert');
  expect(new Set(wire.sent.map(({ uid }) => uid)).size).toBe(MAX_MARKERS);
});
