/** The first files, states and messages with roles, camera limits, stops and alerts for one user. */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { provision } from '../../src/cli/provision.js';
import { MemoryNetwork, Peer, VirtualClock, loadConfig, seededRandom } from '../../src/index.js';
import { readKeyring } from '../../src/security/keyring.js';
import { Sealer } from '../../src/security/sealer.js';
import { scratchFolder } from '../support/scratch.js';

const FIXTURES = 'test/released/fixtures/directing';
const folder = scratchFolder();
const json = (file) => JSON.parse(readFileSync(join(FIXTURES, file), 'utf8'));
const configOf = (name, from = FIXTURES) => loadConfig(join(from, 'keys', `${name}.yaml`));

function restarted(state) {
  const clock = new VirtualClock();
  const network = new MemoryNetwork(clock);
  const start = (name, store) =>
    new Peer({ clock, config: configOf(name), link: network.link(name), store });
  const peers = [start('chief'), start('alice', { read: () => state, write() {} })];
  clock.advance(2000);
  return peers;
}

test('a stored state still holds the role, the limits, the stop and the recipient', () => {
  const { stopped, alerted } = json('states.json');
  const [chief, alice] = restarted(stopped);
  expect(chief.peers()).toMatchObject([{ name: 'alice', aliases: ['entry-team'] }]);
  expect(alice.status()).toMatchObject({
    cameraLimits: { size: '320x180', frameRate: 10, kbps: 200, by: { name: 'chief' } },
    groups: [{ stoppedBy: { name: 'chief' } }],
  });
  expect(restarted(alerted)[0].status().alerts).toMatchObject([{ recipient: 'chief' }]);
});

test('the team file gives its members the same settings and keys', () => {
  cpSync(FIXTURES, folder, { recursive: true });
  provision(join(folder, 'team.yaml'), join(folder, 'keys'), false);
  for (const name of ['chief', 'alice']) expect(configOf(name, folder)).toEqual(configOf(name));
});

test.each(
  Object.entries({
    ambient: { type: 'private-setup', purpose: 'pull', ambient: true },
    'emergency-setup': { type: 'private-setup', purpose: 'call', emergency: true },
    'camera-request': { reset: false, limits: { size: '320x180', frameRate: 10, kbps: 200 } },
    'camera-result': { type: 'camera-result', limits: { kbps: 200 } },
    alert: { type: 'alert', recipient: 'sip:chief@example.org' },
    stop: { type: 'transmission-revoked', cause: 'stopped' },
    alias: { aliases: [{ name: 'entry-team', turn: 1 }] },
  }),
)('the sealed message %s opens', (name, body) => {
  const sealer = new Sealer(
    readKeyring(configOf('chief').keys),
    new VirtualClock(),
    seededRandom(1),
  );
  const datagram = Buffer.from(json('messages.json')[name], 'base64');
  expect(sealer.open(datagram, () => true)).toMatchObject({ body });
});
