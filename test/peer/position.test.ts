import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { bearingDegrees, metresBetween } from '../../src/protocol/presence/position.js';
import { Crew } from '../support/crew.js';
import { OPS, Team, idOf } from '../support/team.js';
import { START, loadOfMovingCrowd, northBy, walk } from './walking.js';

const ASKS = { may: ['query', 'alert'] };

function pair(options, alice = {}, bob = {}) {
  const team = new Team(options);
  team.start({ alice, bob: { ...ASKS, location: START, ...bob } });
  return team;
}

const seen = (team, by = 'bob', whom = 'alice') =>
  team.peers[by].peers().find(({ name }) => name === whom).location;
const alertAt = (team) => team.peers.bob.status().alerts[0].location;
const metresNorth = (location) => metresBetween(START, location);

/** The shortest and the longest time between alice's reports in the next five minutes. */
function gapsOf(team) {
  team.air = [];
  team.run(300_000);
  const times = team.sent('position-report', 'alice').map(({ at }) => at);
  const gaps = times.slice(1).map((at, index) => at - times[index]);
  return [Math.min(...gaps), Math.max(...gaps)];
}

/** Runs, and calls back after every second. */
function everySecond(team, seconds, check) {
  for (let second = 0; second < seconds; second++) {
    team.run(1000);
    check();
  }
}

describe('the rate of reports', () => {
  test.each([
    ['still', {}, 30_000],
    ['wandering within its accuracy', { wander: 15, accuracyMetres: 20 }, 30_000],
    ['moving', { speed: 2 }, 5000],
    ['still in an emergency', { isInEmergency: true }, 2000],
  ])('%s', (_, way, periodMs) => {
    const team = pair();
    walk(team, 'alice', way);
    if (way.isInEmergency) team.peers.alice.alert();
    team.run(10_000);
    const [shortest, longest] = gapsOf(team);
    expect(shortest).toBeGreaterThanOrEqual(0.8 * periodMs);
    expect(longest).toBeLessThanOrEqual(periodMs);
  });

  test('rises at once when a member sets off, and falls when he stops', () => {
    const team = pair();
    const walker = walk(team, 'alice');
    team.run(45_000);
    walker.speed = 2;
    everySecond(team, 60, () => expect(walker.metres - metresNorth(seen(team))).toBeLessThan(13));
    walker.speed = 0;
    team.run(15_000);
    expect(gapsOf(team)[0]).toBeGreaterThanOrEqual(24_000);
  });

  test('is none for a location that was set by hand', () => {
    const team = pair({}, { location: northBy(100) });
    team.run(300_000);
    expect(team.sent('position-report')).toEqual([]);
    expect(seen(team)).toMatchObject({ measured: false, stale: false, distanceMetres: 100 });
  });

  test('does not keep a newcomer waiting', () => {
    const team = pair();
    walk(team, 'alice');
    team.run(40_000);
    team.add('carol');
    team.run(6000);
    expect(seen(team, 'carol')).toMatchObject({ measured: true, accuracyMetres: 4 });
  });
});

describe.each([{}, { keys: true }, { group: { wire: '3gpp' } }])('with %j', (options) => {
  test('every detail of a fix arrives', () => {
    const team = pair(options);
    const details = { accuracyMetres: 3.3, altitudeMetres: -12.5, metresPerSecond: 0 };
    team.peers.alice.noteFix({ ...northBy(250), ...details, courseDegrees: 359.9 });
    team.run(3000);
    expect(seen(team)).toEqual({
      ...{ ...northBy(250), ...details, courseDegrees: 359.9, distanceMetres: 250 },
      ...{ bearingDegrees: 0, measured: true, stale: false, ageMs: expect.closeTo(3000, -1) },
    });
  });

  test('a lost fix is stale within 16 s, keeps its place and its true age, and comes back', () => {
    const team = pair(options);
    const walker = walk(team, 'alice', { metres: 100 });
    team.run(40_000);
    walker.hasFix = false;
    team.run(9000);
    expect(seen(team).stale).toBe(false);
    team.run(7000);
    expect(seen(team)).toMatchObject({ stale: true, distanceMetres: 100 });
    expect(team.peers.alice.status().location).toMatchObject({ stale: true, ageMs: 16_000 });
    expect(seen(team, 'alice', 'bob')).toMatchObject({ ...START, distanceMetres: null });
    everySecond(team, 584, () => expect(seen(team).stale).toBe(true));
    expect(seen(team).ageMs).toBeCloseTo(600_000, -2);
    walker.hasFix = true;
    team.run(6000);
    expect(seen(team).stale).toBe(false);
  });

  test('an alert follows its user, and keeps his last position when it is lost', () => {
    const team = pair(options);
    const walker = walk(team, 'alice', { speed: 2 });
    team.peers.alice.alert();
    everySecond(team, 60, () => {
      expect(walker.metres - metresNorth(alertAt(team))).toBeLessThan(13);
      expect(alertAt(team).stale).toBe(false);
    });
    const [alerted, reported] = [alertAt(team), seen(team)];
    team.kill('alice');
    team.run(3_600_000);
    const later = ({ latitude, ageMs }) => ({
      location: { latitude, stale: true, ageMs: expect.closeTo(ageMs + 3_600_000, -4) },
    });
    expect(team.peers.bob.status()).toMatchObject({
      lostAlerts: [later(alerted)],
      overdue: [later(reported)],
    });
    team.kill('bob');
    expect(team.add('bob').status().lostAlerts).toMatchObject([later(alerted)]);
  });
});

test('an alert keeps the last fix of a sender that restarts without one', () => {
  const team = pair();
  team.peers.alice.noteFix(START);
  team.peers.alice.alert();
  team.run(5000);
  team.kill('alice');
  team.add('alice');
  team.run(55_000);
  expect(alertAt(team)).toMatchObject({ ...START, stale: true, ageMs: expect.closeTo(60_000, -2) });
});

describe('silence', () => {
  const losesReports = ({ type }) => type === 'position-report';

  test('makes the position of a moving member stale within 20 s', () => {
    const team = pair();
    walk(team, 'alice', { speed: 2 });
    team.run(30_000);
    team.partition(['alice']);
    team.run(20_000);
    expect(seen(team).stale).toBe(true);
    team.heal();
    team.run(6000);
    expect(seen(team).stale).toBe(false);
  });

  test('makes that of a still member stale as soon as he is overdue', () => {
    const team = pair();
    walk(team, 'alice');
    team.run(40_000);
    team.kill('alice');
    while (team.eventsOf('bob', 'peer-overdue').length === 0) team.run(100);
    expect(seen(team)).toMatchObject({ ...START, stale: true });
  });

  test('does not hide for good a location that was set by hand meanwhile', () => {
    const team = pair();
    const walker = walk(team, 'alice');
    team.run(10_000);
    team.drops = losesReports;
    walker.hasFix = false;
    team.peers.alice.setLocation(northBy(500));
    team.run(180_000);
    expect(seen(team)).toMatchObject({ measured: false, stale: false, distanceMetres: 500 });
  });
});

describe('an unknown position', () => {
  test('is null everywhere, and 0,0 is refused as a fix', () => {
    const team = pair();
    expect(() => team.peers.alice.noteFix({ latitude: 0, longitude: 0 })).toThrow('0,0');
    expect(() => team.peers.alice.noteFix({ latitude: NaN, longitude: 1 })).toThrow('latitude');
    team.peers.alice.alert();
    team.run(60_000);
    expect([team.peers.alice.status().location, seen(team), alertAt(team)]).toEqual([
      null,
      null,
      null,
    ]);
  });

  test('is not shown as 0,0 when another program reports it so', () => {
    const team = pair();
    team.drops = ({ body }) => body?.position?.latitude > 0 || body?.capabilities;
    walk(team, 'alice');
    team.run(1000);
    const [report] = team.sent('position-report');
    team.replayChanged(report, { ...report.body, position: { latitude: 0, longitude: 0 } });
    team.run(100);
    expect(seen(team)).toBeNull();
  });
});

test.each([
  ['a degree north', [0, 10], [1, 10], 111_195, 0],
  ['a degree west on the equator', [0, 10], [0, 9], 111_195, 270],
  ['across the date line', [0, 179.5], [0, -179.5], 111_195, 90],
  ['over the pole', [89, 0], [89, 180], 222_390, 0],
  ['to the south pole', [0, 20], [-90, 0], 10_007_543, 180],
  // A right spherical triangle whose sides are a quarter of the way round.
  ['from the equator to 45°N, a quarter round', [0, 0], [45, 90], 10_007_543, 45],
  ['along 45°N, where the great circle leaves the parallel', [45, 0], [45, 90], 6_671_696, 54.7356],
])('distance and bearing: %s', (_, from, to, metres, degrees) => {
  const ends = [from, to].map(([latitude, longitude]) => ({ latitude, longitude }));
  expect(metresBetween(...ends)).toBeCloseTo(metres, 0);
  expect(bearingDegrees(...ends)).toBeCloseTo(degrees, 3);
});

describe('with sharing off', () => {
  const toldPlaces = (team) =>
    [...team.air, ...team.background].filter(
      ({ from, body }) => from === 'alice' && JSON.stringify(body ?? {}).includes('latitude'),
    );
  const nearby = async (team) =>
    (await team.settle(team.peers.bob.query('ops', { near: { ...START, metres: 500 } }))).map(
      ({ name }) => name,
    );

  function hidden(alice) {
    const team = pair({}, alice);
    walk(team, 'alice', { metres: 100 });
    team.run(10_000);
    if (!alice) team.peers.alice.sharePosition(false);
    [team.air, team.background] = [[], []];
    return team;
  }

  test('the team forgets the position, no query finds it, and both come back with it', async () => {
    const team = hidden();
    team.run(6000);
    expect(seen(team)).toBeNull();
    expect(await nearby(team)).toEqual([]);
    team.run(120_000);
    expect(toldPlaces(team)).toEqual([]);
    expect(team.sent('position-report')).toHaveLength(3);
    team.peers.alice.sharePosition(true);
    team.run(1000);
    expect(seen(team)).toMatchObject({ measured: true, distanceMetres: 100 });
    expect(await nearby(team)).toEqual(['alice']);
  });

  test('it is forgotten also by one who misses the next capabilities', () => {
    const team = pair();
    walk(team, 'alice');
    team.run(70_000);
    expect(team.peers.bob.peers()[0].capabilities.location).toEqual(START);
    team.drops = ({ type }) => type === 'capability-announcement';
    team.peers.alice.sharePosition(false);
    team.run(6000);
    expect(seen(team)).toBeNull();
  });

  test('a restart and a reload leave it off', async () => {
    const team = hidden();
    team.kill('alice');
    team.add('alice', { location: START });
    team.run(30_000);
    const config = team.configOf('alice', { location: northBy(9) });
    await team.settle(team.peers.alice.reconfigure({ config, link: team.links.alice }));
    team.run(30_000);
    expect(team.peers.alice.status()).toMatchObject({
      sharesPosition: false,
      location: northBy(100),
    });
    expect([seen(team), toldPlaces(team)]).toEqual([null, []]);
  });

  test.each([undefined, { sharePosition: false }])('only an alert carries it (%j)', (alice) => {
    const team = hidden(alice);
    team.peers.alice.alert();
    team.run(20_000);
    expect(alertAt(team)).toMatchObject({ ...northBy(100), accuracyMetres: 4, stale: false });
    expect(new Set(toldPlaces(team).map(({ type }) => type))).toEqual(new Set(['alert']));
  });
});

test('a location that is set by hand takes the place of the last fix at once', () => {
  const team = pair();
  team.peers.alice.noteFix(northBy(100));
  team.run(1000);
  team.peers.alice.setLocation(northBy(500));
  team.run(5000);
  everySecond(team, 60, () =>
    expect(seen(team)).toMatchObject({ measured: false, distanceMetres: 500 }),
  );
});

test('a walk is followed through two relays at 10% loss', () => {
  const crew = new Crew('alice-box1-box2-bob');
  crew.gather({ box1: { groups: [] }, box2: { groups: [] } });
  crew.loss = 0.1;
  const walker = walk(crew, 'alice', { speed: 2 });
  crew.run(10_000);
  everySecond(crew, 300, () => {
    expect(seen(crew)).toMatchObject({ measured: true, stale: false });
    expect(walker.metres - metresNorth(seen(crew))).toBeLessThan(25);
  });
  expect(crew.sees('bob', 'alice').hops).toBe(3);
  expect(seen(crew, 'box1')).toBeNull();
});

test('wall clocks that are decades out change nothing', () => {
  const DECADES_MS = 30 * 365 * 86_400_000;
  function track(wallOffsetMs) {
    const team = pair(
      { keys: true },
      { wallOffsetMs },
      { wallOffsetMs: 2 * DECADES_MS - wallOffsetMs },
    );
    const [walker, shown] = [walk(team, 'alice', { speed: 2 }), []];
    team.peers.alice.alert();
    team.clock.setTimeout(() => (walker.hasFix = false), 20_000);
    everySecond(team, 40, () => shown.push([seen(team), alertAt(team)]));
    return shown;
  }
  const right = track(DECADES_MS);
  expect([right[10][0].stale, right[39][0].stale]).toEqual([false, true]);
  expect([track(0), track(2 * DECADES_MS)]).toEqual([right, right]);
});

test('a gateway with keys tells no open group where it is', () => {
  const team = new Team({ keys: true });
  const open = { ...OPS, name: 'open', id: idOf('open'), address: '239.77.0.2' };
  team.start({ alice: { groups: [OPS, open] }, bob: {} });
  walk(team, 'alice', { speed: 2 });
  team.run(120_000);
  const told = [...team.air, ...team.background].filter(({ body }) =>
    JSON.stringify(body ?? {}).includes('latitude'),
  );
  expect(new Set(told.map(({ destination }) => destination.address))).toEqual(
    new Set([OPS.address]),
  );
  expect(seen(team).measured).toBe(true);
});

test('32 who all move keep control traffic under 5% of the slowest channel', () => {
  const { control, locations } = loadOfMovingCrowd({ size: 32, linkKbps: 650, keys: true });
  expect(control).toBeLessThan(0.05);
  expect(locations).toMatchObject(Array(31).fill({ measured: true, stale: false }));
});

test('an upgrade: the stored choice and the stored position open', () => {
  const team = new Team();
  team.stored.bob = JSON.parse(readFileSync('test/released/fixtures/positions/state.json', 'utf8'));
  const location = { ...START, accuracyMetres: 17.1, altitudeMetres: 448, stale: true };
  expect(team.add('bob').status()).toMatchObject({
    sharesPosition: false,
    lostAlerts: [{ name: 'alice', location }],
  });
});

test('0,0 that was set by hand is unknown, also in an alert', () => {
  const team = new Team();
  const { alice, bob } = team.start({ alice: { location: START }, bob: {} });
  alice.setLocation({ latitude: 0, longitude: 0 });
  alice.alert();
  team.run(1000);
  expect(alice.status().location).toBeNull();
  expect(bob.status().alerts).toMatchObject([{ name: 'alice', location: null }]);
});
