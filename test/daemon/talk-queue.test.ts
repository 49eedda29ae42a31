import { expect, test } from 'vitest';
import { LONGEST_WAIT_MS, TalkQueue } from '../../src/daemon/roles/talk-queue.js';
import { VirtualClock } from '../../src/index.js';
import { Cushion } from '../../src/io/outputs/cushion.js';
import { heardTalk } from '../support/sound.js';

function setUp() {
  const [clock, played, lost] = [new VirtualClock(), [], []];
  const cushion = new Cushion(clock);
  const queue = new TalkQueue(clock, ({ from }) => lost.push(from.name));
  const player = {
    get aheadMs() {
      return cushion.aheadMs;
    },
    restart: () => cushion.restart(),
    write(packet) {
      cushion.lay(packet);
      played.push({ label: packet.label, delayMs: clock.now() - packet.at + cushion.aheadMs - 20 });
    },
  };
  /** Speaks `count` packets in real time, from now. */
  function talk(name, count, urgency) {
    const heard = heardTalk(name, urgency);
    queue.add(heard);
    for (let n = 0; n < count; n++) {
      const packet = { payload: Uint8Array.of(8, n), timestamp: 1800 * n, label: `${name}${n}` };
      clock.setTimeout(() => heard.say([{ ...packet, at: clock.now() }]), 20 * n);
    }
    clock.setTimeout(heard.end, 20 * count);
    return Array.from({ length: count }, (_, n) => `${name}${n}`);
  }
  queue.playOn(player);
  return {
    clock,
    queue,
    player,
    talk,
    played,
    lost,
    labels: () => played.map(({ label }) => label),
  };
}

test('a talk waits only for the cushion', () => {
  const { clock, talk, played } = setUp();
  const said = talk('a', 100);
  clock.advance(3000);
  expect(played).toEqual(said.map((label) => ({ label, delayMs: 100 })));
});

test('talks of equal urgency are played whole, in the order in which they began', () => {
  const { clock, talk, labels } = setUp();
  const said = [];
  for (const [name, count] of Object.entries({ a: 100, b: 20, c: 200 })) {
    said.push(...talk(name, count));
    clock.advance(300);
  }
  clock.advance(10_000);
  expect(labels()).toEqual(said);
});

test('an emergency takes over from a talk that had waited, which then goes on', () => {
  const { clock, talk, played, labels } = setUp();
  const said = [...talk('a', 100), ...talk('b', 100)];
  clock.advance(3000);
  const before = played.length;
  const emergency = talk('e', 50, 'emergency');
  clock.advance(10_000);
  expect(labels()).toEqual(said.toSpliced(before, 0, ...emergency));
  expect(played[before].label).toBe('e0');
  expect(played[before].delayMs).toBeLessThanOrEqual(320);
});

test('a speaker that fails at the start of a talk costs none of it, and repeats no old one', () => {
  const { clock, queue, player, talk, played, labels } = setUp();
  const said = talk('a', 10);
  clock.advance(300);
  for (const expected of [said, []]) {
    queue.losePlayer();
    played.length = 0;
    clock.advance(5000);
    queue.playOn(player);
    clock.advance(5000);
    expect(labels()).toEqual(expected);
  }
});

test('what has waited too long is dropped, with one report', () => {
  const { clock, queue, player, talk, lost, labels } = setUp();
  queue.losePlayer();
  talk('a', 10);
  clock.advance(LONGEST_WAIT_MS);
  const said = talk('b', 10);
  clock.advance(1000);
  queue.playOn(player);
  clock.advance(1000);
  expect([labels(), lost]).toEqual([said, ['a']]);
});
