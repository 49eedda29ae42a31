import { describe, expect, test } from 'vitest';
import { idOf } from '../../support/team.js';
import { flow, transmitting } from './support.js';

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
});
