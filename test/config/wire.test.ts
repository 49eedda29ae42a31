import { expect, test } from 'vitest';
import { parseScenario } from '../../sim/scenario/load.js';
import { peerSchema } from '../../src/config/schema.js';
import { teamSchema } from '../../src/config/team.js';

const user = { id: 'sip:alice@example.org', name: 'alice' };
const ops = { name: 'ops', id: 'sip:ops@example.org', address: '239.77.0.1', wire: '3gpp' };

test.each([
  ['a peer with keys', (groups) => peerSchema.parse({ version: 1, user, groups, keys: 'some' })],
  ['a peer with none', (groups) => peerSchema.parse({ version: 1, user, groups })],
  [
    'a team',
    (groups) => teamSchema.parse({ version: 1, groups, members: [{ ...user, groups: ['ops'] }] }),
  ],
  ['a scenario', (groups) => parseScenario({ version: 1, groups, peers: 2 })],
])('%s may have wire: 3gpp only in an open group', (_, parse) => {
  expect(() => parse([ops])).toThrow(/no room for our keys and signatures.*security: none/);
  expect(() => parse([{ ...ops, security: 'none' }])).not.toThrow();
});
