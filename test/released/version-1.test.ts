/**
 * What real daemons stored and sent under version 1 of each format. The fixtures are never made
 * again: a new version gets a folder of its own, and these must go on opening.
 */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { resultOf } from '../../sim/results/result.js';
import { runScenario } from '../../sim/run.js';
import { loadScenario } from '../../sim/scenario/load.js';
import { provision } from '../../src/cli/provision.js';
import { Archive } from '../../src/daemon/recordings/archive.js';
import { MemoryNetwork, Peer, VirtualClock, loadConfig, seededRandom } from '../../src/index.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { scratchFolder } from '../support/scratch.js';

const folder = scratchFolder();
cpSync('test/released/fixtures/1', folder, { recursive: true });
const stored = (...path) => join(folder, ...path);
const json = (...path) => JSON.parse(readFileSync(stored(...path), 'utf8'));

function start(name, state) {
  const clock = new VirtualClock();
  const network = new MemoryNetwork(clock);
  const peer = new Peer({
    config: loadConfig(stored('keys', `${name}.yaml`)),
    link: network.link(name),
    clock,
    random: seededRandom(1),
    store: { read: () => state, write: () => {} },
  });
  return { clock, network, peer };
}

/** Plays what alice sent to her groups, from a little-endian pcap of IPv4 over Ethernet. */
function replayAlice({ clock, network }) {
  const ALICE_PORT = 38_923;
  const capture = gunzipSync(readFileSync(stored('air.pcap.gz')));
  const link = network.link('alice');
  let originMs;
  for (let at = 24; at < capture.length; at += 16 + capture.readUInt32LE(at + 8)) {
    const timeMs = 1000 * capture.readUInt32LE(at) + capture.readUInt32LE(at + 4) / 1000;
    const ip = capture.subarray(at + 16 + 14, at + 16 + capture.readUInt32LE(at + 8));
    clock.advance(timeMs - (originMs ??= timeMs) - clock.now());
    if (ip.readUInt16BE(20) !== ALICE_PORT) continue;
    link.send(
      { address: ip.subarray(16, 20).join('.'), port: ip.readUInt16BE(22) },
      ip.subarray(28),
    );
  }
}

test("a peer follows version 1's protected, open and 3GPP calls, frame for frame", async () => {
  const bob = start('bob');
  const received = {};
  bob.peer.on('reception', (reception) =>
    reception.read({ onFrame: (frame) => (received[reception.target] ??= []).push(frame) }),
  );
  replayAlice(bob);
  const bytesOf = (frames) => frames.map(({ nalUnits }) => Buffer.concat(nalUnits));
  const sent = bytesOf((await loadClip(stored('clip.mp4'))).frames.map(({ frame }) => frame));
  expect(sent).toHaveLength(6);
  for (const group of ['ops', 'public', 'partners']) expect(bytesOf(received[group])).toEqual(sent);
  expect(bob.peer.status().alerts).toMatchObject([
    { name: 'alice', organization: 'Example Rescue', location: { latitude: 46.52 } },
  ]);
});

test('stored replay marks still refuse what was heard', () => {
  const bob = start('bob', json('state', 'bob.json'));
  replayAlice(bob);
  const { alerts, dropped } = bob.peer.status();
  expect(alerts).toEqual([]);
  expect(dropped.replayed).toBeGreaterThan(20);
});

test('a stored alert is raised again', () => {
  const { peer } = start('alice', json('state', 'alice.json'));
  expect(peer.status()).toMatchObject({ emergency: true, alerts: [{ group: 'ops' }] });
});

test('the team file and its authority give every member the same settings and keys', () => {
  const members = () => ['alice', 'bob'].map((name) => loadConfig(stored('keys', `${name}.yaml`)));
  const before = members();
  expect(provision(stored('team.yaml'), stored('keys'), false)).toMatchObject({
    removed: [],
    changeover: false,
  });
  expect(members()).toEqual(before);
});

test('a recording is listed whole', async () => {
  const archive = new Archive(stored('recordings'), 1e6, pino({ enabled: false }));
  const stem = '000003_20261221T095253Z_ops_alice';
  const expected = { ...json('recordings', `${stem}.json`), file: `${stem}.mp4`, bytes: 1555 };
  expect(await archive.list()).toMatchObject([expected]);
  await archive.close();
});

test('a scenario runs and passes', async () => {
  const result = resultOf(await runScenario(loadScenario(stored('scenario.yaml')), { seed: 1 }));
  expect(result.expectations.map(({ passed }) => passed)).toEqual([true, true]);
});
