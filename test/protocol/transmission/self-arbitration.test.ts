import { expect, test } from 'vitest';
import { flow, transmitting } from './support.js';

const self = { group: { arbitration: 'self' } };
const members = {
  alice: { priority: 5 },
  bob: { priority: 1 },
  carol: { priority: 9, may: ['override'] },
};

test('7.7.2.3A below the limit a peer takes arbitration for itself', () => {
  const team = transmitting(members, ['alice'], self);
  team.transmit('bob');
  team.run(1000);
  expect(flow(team)).toEqual(['bob taken', 'bob media']);
  expect(team.ops('carol')).toMatchObject({ arbitrator: null, transmitters: { length: 2 } });
});

test('7.7.2.3A at the limit it tells its user, and sends nothing', async () => {
  const team = transmitting(members, ['alice', 'bob'], self);
  const request = team.transmit('carol');
  team.run(1000);
  expect(await request.ended()).toEqual({ result: 'refused', cause: 'limit-reached' });
  expect(flow(team)).toEqual([]);
});

test('7.7.2.1 an override goes straight to the lowest transmitter, who gives way', async () => {
  const team = transmitting(members, ['alice', 'bob'], self);
  team.transmit('carol', { override: true });
  team.run(1000);
  expect(flow(team)).toEqual([
    'carol request',
    'bob granted carol',
    'bob release',
    'carol taken',
    'carol media',
  ]);
  expect(await team.transmissions.bob.ended()).toMatchObject({
    cause: 'pre-empted',
    by: { name: 'carol' },
  });
});

test('7.7.2.1 or refuses, when the request does not outrank it', () => {
  const team = transmitting(members, ['alice', 'bob'], self);
  team.drops = ({ type }) => type === 'transmission-request';
  team.transmit('carol', { override: true });
  team.drops = () => false;
  const [request] = team.sent('transmission-request');
  team.replayChanged(request, { ...request.body, claim: { ...request.body.claim, priority: 1 } });
  team.run(1000);
  expect(flow(team)).toEqual(['carol request', 'bob rejected carol']);
  expect(team.ops('carol').lastOutcome).toMatchObject({ result: 'refused', by: { name: 'bob' } });
});

test('7.7.2.6 a release frees the slot', () => {
  const team = transmitting(members, ['alice', 'bob'], self);
  team.peers.bob.stop('ops');
  team.run(5);
  team.transmit('carol');
  team.run(1000);
  expect(flow(team)).toEqual(['bob release', 'carol taken', 'carol media']);
});

test('7.7.2.10 simultaneous starts settle to the limit before any video', () => {
  const team = transmitting(members, [], self);
  for (const name of ['alice', 'bob', 'carol']) team.transmit(name);
  team.run(1000);
  expect(flow(team)).toEqual([
    'alice taken',
    'bob taken',
    'carol taken',
    'bob release',
    'alice media',
    'carol media',
  ]);
});

test('a newcomer that has not heard the transmitters does not displace one', () => {
  const team = transmitting(members, [], self);
  team.partition(['carol']);
  team.transmit('alice');
  team.transmit('bob');
  team.run(1050);
  team.heal();
  const request = team.transmit('carol');
  team.run(1000);
  expect(request.state).toBe('ended');
  expect(team.transmitters('carol')).toEqual(['alice', 'bob']);
});

test('an override of a transmitter that cannot hear us ends, with the reason', async () => {
  const team = transmitting(members, ['alice', 'bob'], self);
  team.drops = ({ from }) => from === 'carol';
  const request = team.transmit('carol', { override: true });
  team.run(3000);
  expect(await request.ended()).toMatchObject({ cause: 'unanswered', by: { name: 'bob' } });
});
