import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { provision } from '../../src/cli/provision.js';
import { MemoryNetwork, Peer, VirtualClock, loadConfig } from '../../src/index.js';
import { scratchFolder } from '../support/scratch.js';

const FIXTURES = 'test/released/fixtures/membership';
const folder = scratchFolder();

test("a stored state and a guest's file still hold the removal, the setting and the keys", () => {
  const clock = new VirtualClock();
  const network = new MemoryNetwork(clock);
  const start = (file, state) =>
    new Peer({
      ...{ clock, config: loadConfig(join(FIXTURES, file)), link: network.link(file) },
      store: { read: () => state, write: () => {} },
    });
  const alice = start(
    'keys/alice.yaml',
    JSON.parse(readFileSync(join(FIXTURES, 'alice-state.json'))),
  );
  expect(alice.status()).toMatchObject({
    groups: [{ maxTransmitters: 3 }],
    membership: { changingKeys: false },
  });
  const [guest, lost] = [start('guest.yaml'), start('keys/lost.yaml')];
  guest.alert();
  clock.advance(10);
  expect(alice.status().alerts).toMatchObject([{ name: 'engine7', organization: 'County Fire' }]);
  expect(lost.status().alerts).toEqual([]);
});

test('a file of decisions is still taken in', () => {
  cpSync(join(FIXTURES, 'keys'), folder, { recursive: true });
  const result = provision(join(FIXTURES, 'team.yaml'), folder, {
    decisions: join(FIXTURES, 'decisions.json'),
  });
  expect(result.withheld).toEqual(['lost']);
  expect(result.takenIn).toHaveLength(3);
});
