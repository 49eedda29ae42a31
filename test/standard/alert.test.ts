/** TS 24.281 11.3: the emergency alert. */
import { expect, test } from 'vitest';
import { ALICE, GROUP, YAN, ZED, scene } from './device.js';

const QUICK = [0, 200, 400, 600, 800, 1000, 1200, 1400];
const usersOf = (alerts) => alerts.map(({ user }) => user);
const raise = (device, elements) =>
  device.send('alert', { originator: device.user, organization: 'Zeta', ...elements });

test('11.3.3.1, 11.3.3.2, B.3.4: our alert goes every TFE2, after the quick repeats that we add', () => {
  const { alice, zed, run } = scene({ organization: 'Rescue' });
  alice.alert('ops');
  run(17_000);
  expect(zed.times('alert')).toEqual([...QUICK, 6400, 11_400, 16_400]);
  expect(zed.all('alert')).toEqual(
    Array(11).fill({ type: 'alert', group: GROUP, originator: ALICE, organization: 'Rescue' }),
  );
  zed.send('alert-ack', { originator: ALICE });
  expect(alice.status().alerts).toMatchObject([{ user: ALICE, receivedBy: [{ user: ZED }] }]);
});

test('11.3.3.1: an alert takes a right', () => {
  expect(() => scene({ may: [] }).alice.alert('ops')).toThrow('lacks the right');
});

test('11.3.3.5: our cancel stops TFE2 and, by our choice, is repeated', () => {
  const { alice, zed, run } = scene();
  alice.alert('ops');
  run(2000);
  zed.forget();
  alice.cancelAlert('ops');
  run(20_000);
  const cancel = { type: 'alert-cancel', group: GROUP, originator: ALICE, sender: ALICE };
  expect(zed.heard.map(({ at, message }) => [at, message])).toEqual(
    QUICK.map((at) => [at, cancel]),
  );
  expect(alice.status()).toMatchObject({ alerts: [], emergency: false });
});

test.each([false, true])(
  '11.3.3.3: an alert is listed and acknowledged, with ours on: %s',
  (isOn) => {
    const { alice, zed, run } = scene();
    if (isOn) alice.alert('ops');
    raise(zed, { location: 'of no known coding' });
    run(84);
    expect(alice.status().alerts.find(({ user }) => user === ZED)).toMatchObject({
      ...{ organization: 'Zeta', location: null },
    });
    expect(zed.all('alert-ack')).toEqual([
      { type: 'alert-ack', group: GROUP, originator: ZED, sender: ALICE },
    ]);
  },
);

test('11.3.3.4, 11.3.3.7, B.3.4: each user has a TFE1, which a repeat restarts; then the alert is lost', () => {
  const { alice, zed, yan, run, events } = scene();
  const lists = () => [alice.status().alerts, alice.status().lostAlerts].map(usersOf);
  [zed, yan].forEach((device) => raise(device));
  run(5000);
  raise(zed);
  run(24_999);
  expect(lists()).toEqual([[ZED, YAN], []]);
  run(1);
  expect(lists()).toEqual([[ZED], [YAN]]);
  run(5000);
  expect(lists()[0]).toEqual([]);
  expect(events('alert-raised')).toHaveLength(2);
});

test('11.3.3.6: a cancel is acknowledged only for a listed user, who can then alert again', () => {
  const { alice, zed, yan, run } = scene();
  raise(zed);
  yan.send('alert-cancel', { originator: YAN });
  zed.send('alert-cancel');
  // A late copy.
  raise(zed);
  run(60_000);
  expect(alice.status()).toMatchObject({ alerts: [], lostAlerts: [] });
  expect(zed.all('cancel-ack')).toEqual([
    { type: 'cancel-ack', group: GROUP, originator: ZED, sender: ALICE },
  ]);
  raise(zed);
  expect(usersOf(alice.status().alerts)).toEqual([ZED]);
});

test('11.3.3.6: by our choice, another member may cancel our alert', () => {
  const { alice, zed, run } = scene();
  alice.alert('ops');
  run(2000);
  zed.forget();
  zed.send('alert-cancel', { originator: ALICE });
  run(20_000);
  expect([alice.status().alerts, zed.types()]).toEqual([[], ['cancel-ack']]);
});
