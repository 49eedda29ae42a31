import { describe, expect, test } from 'vitest';
import { Team } from '../support/team.js';
import { SlowCrew } from './backfilling.js';

describe.each([false, true])('a watcher that follows, with keys: %s', (keys) => {
  function following(group) {
    const team = new Team({ keys, group });
    const { bob } = team.start({ alice: {}, bob: {}, chief: { priority: 9, may: ['override'] } });
    const [said, times] = [[], []];
    bob.watch('ops', {
      ...{ from: 'alice', follow: true, onFrame: ({ timestamp }) => times.push(timestamp) },
      onOutage: ({ reason }) => said.push(`outage: ${reason}`),
      onBack: () => said.push('back'),
      onEnd: ({ reason, frames }) =>
        said.push(`end: ${reason}, all frames: ${frames === times.length}`),
    });
    const apart = (durationMs) => {
      team.partition(['alice']);
      team.run(durationMs);
    };
    return { team, said, times, apart };
  }

  test('goes on after a long outage with the time that has passed, and ends with the stop', () => {
    const { team, said, times, apart } = following();
    const sending = team.peers.alice.transmit('ops').feed(team.camera());
    team.run(3000);
    apart(200_000);
    expect(said).toEqual(['outage: silent']);
    team.heal();
    team.run(15_000);
    sending.finish();
    team.run(1000);
    expect(said).toEqual(['outage: silent', 'back', 'end: released, all frames: true']);
    expect(times).toEqual(times.toSorted((a, b) => a - b));
    expect(times.at(-1) / 90).toBeGreaterThan(215_000);
  });

  test('goes on with the new stream of a sender that was killed, before the old one has lapsed', () => {
    const { team, said, times } = following();
    team.transmit('alice');
    team.run(3000);
    team.kill('alice');
    team.run(1500);
    const before = times.length;
    team.add('alice').transmit('ops').feed(team.camera());
    team.run(10_000);
    expect(said).toEqual(['back']);
    expect(times.length - before).toBeGreaterThan(240);
  });

  test('ends once a sender that stopped while it was away is heard again', () => {
    const { team, said, apart } = following();
    const sending = team.peers.alice.transmit('ops').feed(team.camera());
    team.run(3000);
    apart(1000);
    sending.stop();
    team.run(100_000);
    expect(said).toEqual(['outage: silent']);
    team.heal();
    team.run(60_000);
    expect(said).toEqual(['outage: silent', 'end: silent, all frames: true']);
  });

  test('waits for an unattended sender that has lost its slot, and not for another', () => {
    const { team, said } = following({ maxTransmitters: 1 });
    const { alice, chief } = team.peers;
    const stream = alice.startStream('ops');
    const camera = team.camera();
    alice.transmit('ops', { continues: stream }).feed(camera);
    team.run(3000);
    team.transmit('chief', { override: true });
    team.run(2000);
    alice.transmit('ops', { queue: true }).feed(camera);
    team.run(30_000);
    chief.stop('ops');
    team.run(3000);
    expect(said).toEqual(['outage: released', 'back']);
    team.transmit('chief', { override: true });
    team.run(2000);
    expect(said.slice(2)).toEqual(['end: released, all frames: true']);
  });

  test('ends when its own user leaves the call', () => {
    const { team, said } = following();
    team.peers.alice.transmit('ops').feed(team.camera());
    team.run(3000);
    team.peers.bob.leave('ops');
    team.run(1000);
    expect(said.at(-1)).toBe('end: call-ended, all frames: true');
  });
});

test.each([1, 2, 3])(
  'the picture returns on a channel that a lone sender has filled with parity: seed %i',
  (seed) => {
    const crew = new SlowCrew('a-b', { kbps: 480, shared: true, seed });
    crew.gather({}, { maxHops: 1 });
    const film = crew.film('a', 'b', 300);
    crew.run(10_000);
    crew.ranges = '';
    crew.run(30_000);
    crew.ranges = 'a-b';
    crew.run(30_000);
    const lately = film.between(crew.clock.now() - 12_000, crew.clock.now() - 2000);
    expect(lately.filter((delayMs) => delayMs < 1000).length).toBeGreaterThan(250);
  },
);

test('an alert that is heard late says when it was raised', () => {
  const team = new Team();
  const { alice } = team.start(['alice', 'bob', 'carol']);
  team.partition(['bob']);
  alice.alert();
  team.run(60_000);
  team.heal();
  team.run(10_000);
  const [[near], [far]] = ['carol', 'bob'].map((name) => team.eventsOf(name, 'alert-raised'));
  expect(near).not.toHaveProperty('ageMs');
  expect(Math.abs(far.at - far.ageMs - near.at)).toBeLessThan(10);
});
