/** The first hop packets, and the first files with the keys of relays. These must go on opening. */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { provision } from '../../src/cli/provision.js';
import { loadScenario } from '../../sim/scenario/load.js';
import { loadConfig } from '../../src/index.js';
import { readKeyring } from '../../src/security/keyring.js';
import { decoded } from '../capture/support.js';
import { failuresOf } from '../sim/support.js';
import { scratchFolder } from '../support/scratch.js';

const FIXTURES = 'test/released/fixtures/relays';
const folder = scratchFolder();

test('every hop packet opens, and what the box passed on is the whole stream and the alert', async () => {
  const capture = gunzipSync(readFileSync(join(FIXTURES, 'air.pcap.gz')));
  const keyring = readKeyring(loadConfig(join(FIXTURES, 'bob.yaml')).keys);
  const { of, totals } = await decoded(capture, { keyring, packets: true });
  expect(totals).toMatchObject({ hops: 170, sealed: 0, unreadable: 0 });
  const fromBox = of('hop').filter(({ from }) => from === 'box');
  const contents = (type) => fromBox.flatMap((hop) => (hop.type === type ? hop.content : []));
  expect(
    contents('packet')
      .map(({ number }) => number)
      .slice(0, 6),
  ).toEqual([1, 2, 3, 4, 5, 6]);
  expect(contents('carried').find(({ isAlert }) => isAlert)).toMatchObject({
    hops: 2,
    hopsLeft: 1,
    group: { address: '239.77.0.1', port: 8809 },
  });
  expect(
    contents('carried').findLast(({ state }) => state?.relays && state.edges.length === 2),
  ).toBeDefined();
  expect(of('stream')[0]).toMatchObject({ stream: 'video', frames: 6, missing: 0 });
});

test('the team file gives its members the same settings and keys', () => {
  cpSync(FIXTURES, folder, { recursive: true });
  const members = () =>
    ['truck', 'post'].map((name) => loadConfig(join(folder, 'keys', `${name}.yaml`)));
  const before = members();
  expect(before).toMatchObject([
    { interfaces: ['wlan0', 'eth1'], maxHops: 4, groups: [], uplinks: ['203.0.113.7:8800'] },
    { interface: 'lo', relayForOthers: false, uplinkListen: '203.0.113.7:8800' },
  ]);
  provision(join(folder, 'team.yaml'), join(folder, 'keys'), false);
  expect(members()).toEqual(before);
});

test('a scenario with a relay runs and passes', async () => {
  expect(await failuresOf(loadScenario(join(FIXTURES, 'scenario.yaml')), [1])).toEqual([]);
});
