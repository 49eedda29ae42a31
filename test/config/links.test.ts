import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { provision } from '../../src/cli/provision.js';
import { teamStarter } from '../../src/config/starter.js';
import { loadSettings } from '../../src/daemon/settings.js';
import { loadConfig, parseConfig } from '../../src/index.js';
import { scratchFolder } from '../support/scratch.js';
import { OPS, idOf } from '../support/team.js';

const folder = scratchFolder();
const PEER = { version: 1, user: { id: idOf('alice'), name: 'alice' }, groups: [OPS] };
const member = (name, more) => ({ name, id: idOf(name), groups: ['ops'], ...more });

function provisioned(text, out) {
  writeFileSync(join(folder, 'team.yaml'), text);
  provision(join(folder, 'team.yaml'), join(folder, out));
  return (name) => join(folder, out, `${name}.yaml`);
}

test('a file with none of the keys keeps to one hop, and the starter team has four', () => {
  expect(parseConfig(PEER)).toMatchObject({ maxHops: 1, relayForOthers: true, uplinks: [] });
  const fileOf = provisioned(teamStarter({ interface: ['wlan0', 'eth1'] }), 'starter');
  expect(loadConfig(fileOf('alice'))).toMatchObject({ maxHops: 4, interfaces: ['wlan0', 'eth1'] });
});

test.each([
  [{ maxHops: 0 }, /maxHops: .*1 to 16/],
  [{ interface: 'a', interfaces: ['b'] }, 'interfaces: use this or "interface", not both'],
  [{ interfaces: [] }, 'list at least one interface'],
  [{ interfaces: ['a', 'a'] }, 'interfaces[1]'],
  [{ uplinks: ['post.example.org:8800'] }, 'expected an IP address and a port'],
  [{ uplinks: ['203.0.113.7'] }, 'expected an IP address and a port'],
  [{ uplinks: ['239.1.1.1:8800'] }, 'an uplink is unicast'],
  [{ uplinks: ['0.0.0.0:8800'] }, 'name the address of the gateway to call'],
  [{ uplinks: ['[fe80::1]:8800'] }, 'a link-local address is no uplink'],
  [{ uplinks: ['203.0.113.7:8800'] }, 'uplinks: an uplink needs keys'],
  [{ uplinkListen: '10.0.0.2:8800' }, 'uplinkListen: an uplink needs keys'],
  [{ groups: [] }, 'a gateway with none must relay'],
  [{ groups: [], maxHops: 2, relayForOthers: false }, 'a gateway with none must relay'],
  [{ ipVersion: 6 }, 'the groups have IPv4 addresses'],
])('%j is refused', (keys, message) => {
  expect(() => parseConfig({ ...PEER, ...keys })).toThrow(message);
});

test("a member's own links and hops replace the team's, and a box gets no group's key", () => {
  const members = [
    member('alice', { maxHops: 1, interface: 'eth0', uplinks: ['[2001:DB8::0:7]:8800'] }),
    member('box', { groups: [] }),
  ];
  const groups = [{ name: 'ops', id: OPS.id, address: 'ff12::77:1' }];
  const team = { version: 1, interfaces: ['wlan0', 'eth1'], maxHops: 3, groups, members };
  const fileOf = provisioned(stringify(team), 'own');
  expect(loadSettings(fileOf('alice'))).toMatchObject({
    interfaceNames: ['eth0'],
    config: { maxHops: 1, uplinks: ['[2001:db8::7]:8800'] },
  });
  const box = loadSettings(fileOf('box'), ['lo', 'lo']);
  expect(box).toMatchObject({ interfaceNames: ['lo'], config: { maxHops: 3, ipVersion: 6 } });
  expect(Object.keys(box.keyring.groups)).toEqual([]);
  expect(Object.keys(loadSettings(fileOf('alice')).keyring.groups)).toEqual([OPS.id]);
});
