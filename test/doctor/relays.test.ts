import { expect, test } from 'vitest';
import { checkRelays } from '../../src/doctor/checks/relays.js';
import { Crew } from '../support/crew.js';

const verdictsAt = ({ peers }, name) =>
  checkRelays({ status: peers[name].status(), peers: peers[name].peers() });
const warned = (words) => [{ result: 'warning', message: expect.stringContaining(words) }];

test('a sound line is well, and one that is too long is not', () => {
  const crew = new Crew('a-b-c-d');
  crew.gather({}, { maxHops: 2 });
  expect(verdictsAt(crew, 'b')).toMatchObject([{ result: 'ok' }]);
  expect(verdictsAt(crew, 'a')).toMatchObject(warned('is more than 2 hops away'));
});

test('a neighbour that keeps to one hop is named', () => {
  const crew = new Crew('a-b');
  crew.gather({ b: { maxHops: 1 } });
  expect(verdictsAt(crew, 'a')).toMatchObject(warned('b takes no part in relaying'));
});

test('so is a bad link to a relay', () => {
  const crew = new Crew('a-b-c');
  crew.gather();
  let count = 0;
  crew.drops = ({ from }, to) => !crew.hears(from, to) || (to === 'a' && count++ % 5 < 3);
  crew.run(30_000);
  expect(verdictsAt(crew, 'a')).toContainEqual(
    expect.objectContaining(warned('the link to the relay b on memory loses')[0]),
  );
});

test('video crosses a firewall that lets in only multicast, and doctor says so', () => {
  const crew = new Crew('a-b-c');
  crew.drops = ({ from, destination }, to) =>
    !crew.hears(from, to) || (to === 'c' && destination.address.startsWith('10.'));
  crew.gather();
  const frames = crew.watch('c');
  crew.send('a', 90);
  crew.run(4500);
  expect(frames.length).toBeGreaterThan(60);
  expect(verdictsAt(crew, 'b')).toMatchObject(warned('unicast between us and c on memory is lost'));
});

test('a member that blocks the route by not relaying is named', () => {
  const crew = new Crew('a-b-c');
  crew.gather({ b: { relayForOthers: false } });
  expect(verdictsAt(crew, 'a')).toMatchObject(warned('b could pass packets on but does not'));
});

test('so is a peer whose relay has died', () => {
  const crew = new Crew('a-b-c');
  crew.gather({ b: { groups: [] } });
  expect(crew.peers.a.peers().map(({ onlyRelays }) => onlyRelays)).toEqual([true, false]);
  crew.ranges = '';
  crew.run(20_000);
  expect(verdictsAt(crew, 'a')).toMatchObject(
    ['b', 'c'].flatMap((name) => warned(`no route to ${name}`)),
  );
});
