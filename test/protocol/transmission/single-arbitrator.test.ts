import { describe, expect, test } from 'vitest';
import { idOf } from '../../support/team.js';
import { flow, transmitting } from './support.js';

const chief = { priority: 9, may: ['override'] };

describe('the figures of TS 23.281 7.7.2', () => {
  test('7.7.2.3 an unanswered request takes arbitration', () => {
    const team = transmitting({ alice: {}, bob: {} }, []);
    team.transmit('alice');
    team.run(1000);
    expect(flow(team)).toEqual(['alice request', 'alice taken', 'alice media']);
    expect(team.sent('transmission-request')).toHaveLength(3);
    expect(team.ops('bob').arbitrator).toBe(idOf('alice'));
  });

  test('7.7.2.4 below the limit, the arbitrator grants', () => {
    const team = transmitting({ alice: {}, bob: {}, carol: {} }, ['alice']);
    team.transmit('bob');
    team.run(1000);
    expect(flow(team)).toEqual(['bob request', 'alice granted bob', 'bob media']);
    expect(team.transmitters('carol')).toEqual(['alice', 'bob']);
    expect(team.eventsOf('bob', 'transmit-granted')).toMatchObject([{ by: { name: 'alice' } }]);
  });

  test('7.7.2.5 at the limit, it rejects, whatever the priority', async () => {
    const team = transmitting({ alice: {}, bob: {}, carol: { priority: 200 } }, ['alice', 'bob']);
    const request = team.transmit('carol');
    team.run(1000);
    expect(flow(team)).toEqual(['carol request', 'alice rejected carol']);
    await expect(request.permission()).rejects.toThrow(
      'refused by alice: the limit of transmitters is reached',
    );
  });

  test('7.7.2.6 a release frees the slot', () => {
    const team = transmitting({ alice: {}, bob: {}, carol: {} }, ['alice', 'bob']);
    team.peers.bob.stop('ops');
    team.run(5);
    team.transmit('carol');
    team.run(1000);
    expect(flow(team)).toEqual([
      'bob release',
      'carol request',
      'alice granted carol',
      'carol media',
    ]);
  });

  test('7.7.2.5 a user who was rejected may transmit anyway', () => {
    const team = transmitting({ alice: {}, bob: {}, carol: {} }, ['alice', 'bob']);
    team.transmit('carol', { anyway: true });
    team.run(5000);
    expect(flow(team)).toEqual(['carol request', 'alice rejected carol', 'carol media']);
    expect(team.ops('bob').transmitters.filter(({ anyway }) => anyway)).toMatchObject([
      { name: 'carol' },
    ]);
    expect(team.transmitters('bob')).toEqual(['alice', 'bob', 'carol']);
  });

  test('7.7.2.6 a request that was withdrawn gets no answer', () => {
    const team = transmitting({ alice: {}, bob: {} }, ['alice']);
    team.drops = ({ type }) => type === 'transmission-request';
    team.transmit('bob').stop();
    team.run(10);
    team.drops = () => false;
    team.replay(team.sent('transmission-request')[0]);
    team.run(1000);
    expect(team.sent('transmission-granted')).toEqual([]);
    expect(team.sent('transmission-release', 'bob')).not.toEqual([]);
  });

  test('7.7.2.7 an override revokes the lowest transmitter, then is granted', async () => {
    const team = transmitting({ alice: { priority: 5 }, bob: { priority: 1 }, carol: chief }, [
      'alice',
      'bob',
    ]);
    team.transmit('carol', { override: true });
    team.run(1000);
    expect(flow(team)).toEqual([
      'carol request',
      'alice revoked bob',
      'bob release',
      'alice granted carol',
      'carol media',
    ]);
    expect(await team.transmissions.bob.ended()).toMatchObject({
      result: 'revoked',
      cause: 'pre-empted',
      by: { name: 'alice' },
      inFavourOf: { name: 'carol' },
    });
  });

  test('7.7.2.8 the arbitrator revokes itself and names its successor', () => {
    const team = transmitting({ alice: { priority: 1 }, bob: { priority: 5 }, carol: chief }, [
      'alice',
      'bob',
    ]);
    team.transmit('carol', { override: true });
    team.run(1000);
    expect(flow(team)).toEqual([
      'carol request',
      'alice revoked alice',
      'alice granted carol as arbitrator',
      'carol taken',
      'carol media',
      'alice release',
    ]);
    expect(team.ops('bob').arbitrator).toBe(idOf('carol'));
  });

  test('7.7.2.9.1 the last transmitter releases with no delegation', () => {
    const team = transmitting({ alice: {}, bob: {} }, ['alice']);
    team.peers.alice.stop('ops');
    team.run(1000);
    expect(flow(team)).toEqual(['alice release']);
    expect(team.ops('bob').arbitrator).toBeNull();
  });

  test('7.7.2.9.2 delegation goes on to the next candidate', () => {
    const members = { alice: {}, bob: { priority: 5 }, carol: {} };
    const team = transmitting(members, ['alice', 'bob', 'carol'], {
      group: { maxTransmitters: 3 },
    });
    team.drops = ({ type }, to) => type === 'arbitration-release' && to === 'bob';
    team.peers.alice.stop('ops');
    team.run(1000);
    expect(flow(team)).toEqual([
      'alice arbitration-release bob',
      'alice arbitration-release carol',
      'carol taken',
      'alice release',
    ]);
    expect(team.ops('bob').arbitrator).toBe(idOf('carol'));
  });

  test('7.7.2.10 of simultaneous requests, the higher priority takes arbitration', () => {
    const team = transmitting({ alice: { priority: 1 }, bob: { priority: 5 } }, []);
    team.transmit('alice');
    team.transmit('bob');
    team.run(1000);
    expect(flow(team)).toEqual([
      'alice request',
      'bob request',
      'bob taken',
      'bob media',
      'bob granted alice',
      'alice media',
    ]);
  });
});

describe('acknowledgements', () => {
  test('are sent where asked, and end the repeats', () => {
    const team = transmitting({ alice: {}, bob: {}, carol: {} }, ['alice'], {
      group: { acknowledge: true },
    });
    team.transmit('bob');
    team.run(100);
    team.drops = ({ type }) => type === 'transmission-ack' && team.sent(type, 'carol').length === 1;
    team.transmit('carol');
    team.run(1000);
    expect(flow(team)).toEqual([
      'bob request',
      'alice granted bob',
      'bob ack',
      'bob media',
      'carol request',
      'alice rejected carol',
      'carol ack',
    ]);
    expect(team.sent('transmission-rejected')).toHaveLength(2);
  });
});

describe('healing', () => {
  const three = { alice: { priority: 5 }, bob: { priority: 1 }, carol: chief };

  test("a dead arbitrator is replaced while the others' video goes on unbroken", () => {
    const team = transmitting(three, ['alice', 'bob']);
    team.kill('alice');
    team.run(2000);
    expect(team.ops('carol').arbitrator).toBe(idOf('bob'));
    expect(team.ops('carol').receiving.find(({ name }) => name === 'bob')).toMatchObject({
      frames: team.transmissions.bob.stats.frames,
      lostPackets: 0,
    });
  });

  test.each(['transmission-granted', 'transmission-revoked', 'transmission-release'])(
    'an override succeeds though every %s is lost for a while',
    (lost) => {
      const team = transmitting(three, ['alice', 'bob']);
      const until = team.clock.now() + 700;
      team.drops = ({ type, at }) => type === lost && at < until;
      team.transmit('carol', { override: true });
      team.run(1500);
      expect(team.transmissions.bob.state).toBe('ended');
      for (const name of ['alice', 'bob', 'carol'])
        expect(team.transmitters(name)).toEqual(['alice', 'carol']);
    },
  );

  test('requests that meet a handover get one slot between them', () => {
    const team = transmitting({ ...three, dave: {} }, ['alice', 'bob']);
    team.peers.alice.stop('ops');
    team.run(1);
    team.drops = ({ from, type }, to) =>
      type === 'transmission-request' && to === (from === 'carol' ? 'bob' : 'alice');
    team.transmit('carol');
    team.transmit('dave');
    team.run(100);
    expect(
      new Set(team.sent('transmission-granted').map(({ body }) => body.grantee.name)).size,
    ).toBe(1);
  });

  test('a request to an arbitrator that cannot hear us ends, with the reason', async () => {
    const team = transmitting(three, ['alice']);
    team.drops = ({ from }) => from === 'bob';
    const request = team.transmit('bob');
    team.run(3000);
    expect(await request.ended()).toMatchObject({
      result: 'refused',
      cause: 'unanswered',
      by: { name: 'alice' },
    });
    team.air = [];
    team.run(5000);
    expect(team.sent('transmission-request')).toEqual([]);
  });

  test('an emergency is sent even then', () => {
    const team = transmitting(three, ['alice']);
    team.drops = ({ from }, to) => from === 'bob' && to === 'alice';
    team.transmit('bob', { emergency: true });
    team.run(3000);
    expect(team.transmitters('carol')).toEqual(['alice', 'bob']);
  });

  test('a transmitter that cannot hear its revoke is told ever less often', () => {
    const team = transmitting(three, ['alice', 'bob']);
    team.drops = (_sent, to) => to === 'bob';
    team.transmit('carol', { override: true });
    team.run(60_000);
    expect(team.transmitters('alice')).toContain('carol');
    expect(team.sent('transmission-revoked').length).toBeLessThan(80);
  });
});
