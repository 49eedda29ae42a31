import fc from 'fast-check';
import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { OPS, Team, frame } from '../support/team.js';

const digest = (nalUnits) => createHash('md5').update(Buffer.concat(nalUnits)).digest('hex');

function watch(peer, from) {
  const seen = { frames: [], summary: undefined };
  peer.watch('ops', {
    from,
    onFrame: ({ nalUnits }) => seen.frames.push(digest(nalUnits)),
    onEnd: (summary) => (seen.summary = summary),
  });
  return seen;
}

const bytesOf = (from, to) =>
  Array.from({ length: to - from }, (_, index) => digest(frame(from + index).nalUnits));

function send(team, name, count) {
  const transmission = team.peers[name].transmit('ops');
  const step = (index) => {
    transmission.write(frame(index));
    if (index + 1 === count) transmission.finish();
    else team.clock.setTimeout(() => step(index + 1), 33);
  };
  return transmission.on('granted', () => step(0));
}

test('a receiver that waits gets the very first frame and the very last', () => {
  const team = new Team();
  const { bob } = team.start(['alice', 'bob']);
  const seen = watch(bob);
  send(team, 'alice', 25);
  team.run(2000);
  expect(seen.frames).toEqual(bytesOf(0, 25));
  expect(seen.summary).toMatchObject({ reason: 'released', frames: 25, lostPackets: 0 });
});

test('also when the video overtakes the announcement and the claim', () => {
  const team = new Team();
  const { bob } = team.start(['alice', 'bob']);
  const seen = watch(bob);
  team.drops = ({ type, at }) => type !== 'rtp' && at < 1400;
  send(team, 'alice', 25);
  team.run(2000);
  expect(seen.frames).toEqual(bytesOf(0, 25));
});

test('watching in mid-stream starts at the cached keyframe', () => {
  const team = new Team();
  const { bob } = team.inCall(['alice', 'bob']);
  send(team, 'alice', 25);
  team.run(120 + 15 * 33);
  const seen = watch(bob);
  team.run(2000);
  expect(seen.frames).toEqual(bytesOf(10, 25));
});

test('two streams at once stay apart, and `from` picks one', () => {
  const team = new Team();
  const { carol } = team.inCall(['alice', 'bob', 'carol']);
  const [fromAlice, fromBob] = [watch(carol, 'Alice'), watch(carol, 'sip:bob@example.org')];
  send(team, 'alice', 20);
  team.run(200);
  send(team, 'bob', 30);
  team.run(2000);
  expect(fromAlice.frames).toEqual(bytesOf(0, 20));
  expect(fromBob.frames).toEqual(bytesOf(0, 30));
});

test('a stream outlasts a pause of its camera and a short outage, but not its sender', () => {
  const team = new Team();
  const { alice, bob } = team.inCall(['alice', 'bob']);
  const seen = watch(bob);
  const transmission = alice.transmit('ops');
  team.run(200);
  transmission.write(frame(0));
  team.run(30_000);
  team.partition(['bob']);
  team.run(3000);
  team.heal();
  team.run(5000);
  transmission.write(frame(10));
  team.run(100);
  expect(seen).toMatchObject({ frames: { length: 2 }, summary: undefined });
  team.kill('alice');
  team.run(4100);
  expect(seen.summary.reason).toBe('silent');
});

test('nothing is sent before permission or after the end', () => {
  const team = new Team();
  const transmission = team.inCall(['alice', 'bob']).alice.transmit('ops');
  transmission.write(frame(0));
  team.run(200);
  transmission.stop();
  transmission.write(frame(0));
  team.run(200);
  expect(team.sent('rtp')).toEqual([]);
});

test('both ends send RTCP reports, and no datagram passes 1,200 bytes', () => {
  const team = new Team();
  team.inCall(['alice', 'bob']);
  send(team, 'alice', 150);
  team.run(6000);
  expect(new Set(team.sent('rtcp', 'alice').map(({ datagram }) => datagram[1]))).toEqual(
    new Set([200]),
  );
  expect(new Set(team.sent('rtcp', 'bob').map(({ datagram }) => datagram[1]))).toEqual(
    new Set([201]),
  );
  expect(Math.max(...team.air.map(({ datagram }) => datagram.length))).toBeLessThanOrEqual(1200);
});

test('junk on every port is counted and harms nothing', () => {
  const team = new Team();
  const { bob } = team.inCall(['alice', 'bob']);
  const seen = watch(bob);
  const stranger = team.network.link('stranger');
  const junk = fc.sample(fc.uint8Array({ maxLength: 100 }), 100);
  send(team, 'alice', 25);
  for (const datagram of junk) {
    for (const port of [8809, 8810, 8811, 8816])
      stranger.send({ address: OPS.address, port }, datagram);
    team.run(10);
  }
  team.run(3000);
  expect(seen.frames).toEqual(bytesOf(0, 25));
  expect(Object.values(bob.status().dropped).reduce((sum, count) => sum + count)).toBe(400);
});

test('closing releases the transmission, and leaves no timer that sends', async () => {
  const team = new Team();
  const { alice } = team.inCall(['alice', 'bob']);
  team.transmit('alice');
  team.run(500);
  const closed = alice.close();
  team.run(500);
  await closed;
  expect(team.eventsOf('bob', 'transmitter-stopped')).toMatchObject([{ reason: 'released' }]);
  team.air = [];
  team.run(60_000);
  expect(team.air.filter(({ from }) => from === 'alice')).toEqual([]);
});

test('an unknown group gets a suggestion', () => {
  expect(() => new Team().add('alice').leave('opps')).toThrow(
    'no group "opps"; did you mean "ops"?',
  );
});
