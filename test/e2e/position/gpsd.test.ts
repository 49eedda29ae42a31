/** Real daemons and a real gpsd, each gateway in a namespace of its own. */
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { doctor } from '../../doctor/support.js';
import { START, northBy } from '../../peer/walking.js';
import { Daemons, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { GPSD_URL, GPSFAKE_NEEDS, playWalk, walkNorth, withoutFix } from './gpsfake.js';

describe.skipIf(lacks(...GPSFAKE_NEEDS, 'nft', 'ethtool'))('a gateway with gpsd', () => {
  const team = new Daemons();
  const says = (words) => expect.stringContaining(words);
  const seen = async () => (await team.get('bob', 'peers'))[0]?.location;
  const isSeen = (part) => eventually(async () => expect(await seen()).toMatchObject(part));
  const problems = async () => (await team.get('alice', 'status')).daemon.problems;
  const complains = (words) =>
    eventually(async () =>
      expect(await problems()).toEqual([{ subject: 'gps', message: says(words) }]),
    );

  beforeAll(async () => {
    team.network = await LabNetwork.create({ hosts: ['alice', 'bob'] });
    await Promise.all([
      team.start('alice', { gps: GPSD_URL }),
      team.start('bob', { location: START }),
    ]);
  });
  afterAll(() => team.stopAll());

  test('starts without it, and says so', async () => {
    await complains('cannot read gpsd at 127.0.0.1:2947: nothing listens there');
    expect(await seen()).toBeNull();
    expect((await doctor(team, 'alice')).gps).toMatchObject({
      result: 'problem',
      fix: says('restart gpsd'),
    });
  });

  test('follows a walk that is dated 1994, until gpsd is killed', async () => {
    const gpsd = playWalk(team, 'alice', walkNorth(northBy(1000), 600, 5));
    await isSeen({
      ...{ measured: true, stale: false, bearingDegrees: 0, altitudeMetres: 448 },
      ...{ accuracyMetres: expect.closeTo(17, -1), metresPerSecond: expect.closeTo(5, 1) },
    });
    expect(await problems()).toEqual([]);
    const first = await seen();
    expect(first.ageMs).toBeLessThan(30_000);
    await eventually(async () =>
      expect((await seen()).distanceMetres).toBeGreaterThan(first.distanceMetres + 15),
    );
    expect((await team.mcv('bob', 'peers').done).stdout).toMatch(
      /1\.\d km N \(0°\) +46\.5\d+,6\.63000 \(within \d+ m\)/,
    );
    expect((await doctor(team, 'alice')).gps).toMatchObject({
      result: 'ok',
      message: says('46.5'),
    });

    await gpsd.kill();
    await complains('nothing listens there');
    await isSeen({ stale: true, longitude: expect.closeTo(START.longitude, 5) });
  });

  test('takes it back, and keeps the last position when its fix is lost', async () => {
    const place = { latitude: -33.8568, longitude: -70.6483 };
    const near = {
      latitude: expect.closeTo(place.latitude, 5),
      longitude: expect.closeTo(place.longitude, 5),
    };
    playWalk(team, 'alice', [...walkNorth(place, 15, 0), ...withoutFix(600)]);
    await isSeen({ ...near, stale: false });
    expect(await problems()).toEqual([]);
    await complains('has no fix');
    await isSeen({ ...near, stale: true });
    expect((await team.mcv('bob', 'peers').done).stdout).toMatch(/-33\.85680,-70\.64830.*STALE/);
  });

  test('is asked by doctor itself where no daemon runs', async () => {
    await team.kill('alice');
    const examine = async () => (await doctor(team, 'alice', ['--config', 'alice/peer.yaml'])).gps;
    expect(await examine()).toMatchObject({ result: 'problem', message: says('nothing listens') });
    playWalk(team, 'alice', walkNorth(START, 600, 0), { stepSeconds: 0.2 });
    await eventually(async () =>
      expect(await examine()).toMatchObject({ result: 'ok', message: says('46.52000,6.63000') }),
    );
  });
});
