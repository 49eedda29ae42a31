import { expect, test } from 'vitest';
import { PhoneRadio } from '../../src/daemon/web/phone-radio.js';
import { notingLink } from '../io/whip/support.js';
import { Team } from '../support/team.js';

const word = (number) => Uint8Array.of(0xf8, number, 1);
const numbers = (from, to) => Array.from({ length: to - from }, (_, at) => from + at);

function radioAndListener() {
  const team = new Team();
  const [alice, bob] = [team.add('alice'), team.add('bob')];
  const link = notingLink();
  const radio = new PhoneRadio(alice, 'ops', link);
  const heard = [];
  bob.on('talk', (talk) => talk.read({ onAudio: ({ payload }) => heard.push(payload[1]) }));
  link.emit('connected');
  team.clock.advance(3000);
  const say = (all) => {
    for (const sequence of all) {
      link.emit('audio', { sequence, timestamp: 960 * sequence, payload: word(sequence) });
      team.clock.advance(20);
    }
  };
  return { clock: team.clock, alice, bob, link, radio, heard, say };
}

test('sends what overtook the press, but nothing stale, doubled or after the release', () => {
  const { clock, radio, heard, say } = radioAndListener();
  say(numbers(0, 5));
  clock.advance(5000);
  say(numbers(5, 25));
  radio.press({});
  say([24, ...numbers(25, 60)]);
  radio.release();
  say(numbers(60, 65));
  clock.advance(5000);
  expect(heard).toEqual(numbers(5, 60));
});

test('a press that waits for its turn ends when the phone vanishes', () => {
  const { clock, alice, bob, link, radio } = radioAndListener();
  bob.talk('ops').write({ payload: word(0), timestamp: 0 });
  clock.advance(2000);
  const talk = radio.press({ queue: true });
  clock.advance(1000);
  expect(talk.state).toBe('queued');
  link.close('the phone no longer answers');
  clock.advance(100);
  expect([talk.state, alice.listenerCount('talk')]).toEqual(['ended', 0]);
});

test('plays two talks as one stream that keeps real time', () => {
  const { clock, bob, link } = radioAndListener();
  for (const first of [0, 50]) {
    const talk = bob.talk('ops');
    for (const number of numbers(first, first + 50)) {
      talk.write({ payload: word(number), timestamp: 0 });
      clock.advance(20);
    }
    talk.finish();
    clock.advance(9000);
  }
  const { sent } = link;
  expect(sent.map(({ payload }) => payload[1])).toEqual(numbers(0, 100));
  expect(sent.map(({ sequence }) => sequence)).toEqual(numbers(0, 100));
  expect(sent[49].timestamp - sent[0].timestamp).toBe(49 * 960);
  expect(Math.round((sent[50].timestamp - sent[0].timestamp) / 48_000)).toBe(10);
});
