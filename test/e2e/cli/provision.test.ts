import { existsSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { loadConfig } from '../../../src/config/load.js';
import { fingerprint } from '../../../src/security/credential.js';
import { readKeyring } from '../../../src/security/keyring.js';
import { Daemons, MCV, eventually } from '../../support/commands.js';
import { idOf } from '../../support/team.js';

const team = new Daemons();
const mcv = (...args) => team.mcv('nobody', ...args).done;
const member = (name, more = {}) => ({ name, id: idOf(name), groups: ['ops'], ...more });
const groups = [
  { name: 'ops', id: 'sip:ops@example.org', address: team.address, maxTransmitters: 3 },
  { name: 'medics', id: 'sip:medics@example.org', address: '239.99.0.2' },
];

async function provision(out, members, ...flags) {
  writeFileSync(
    team.file('team.yaml'),
    stringify({ version: 1, organization: 'Rescue', interface: 'lo', groups, members }),
  );
  const result = await mcv('provision', 'team.yaml', '--out', out, '--json', ...flags);
  return result.status === 0 ? JSON.parse(result.stdout) : result;
}
const states = ({ files }) => files.map(({ state }) => state);
const keyring = (file) => readKeyring(loadConfig(team.file(file)).keys);

test('init leads to a team file that provisions', async () => {
  expect((await mcv('init', 'solo.yaml')).stdout).toContain('mcv init --team');
  expect((await mcv('init', 'start.yaml', '--team')).stdout).toContain('mcv provision start.yaml');
  expect(await mcv('provision', 'start.yaml', '--out', 'start')).toMatchObject({ status: 0 });
  expect((await mcv('check', 'start.yaml')).stdout).toContain('a valid team file, of alice, bob');
  expect((await mcv('check', 'start/authority.json')).stderr).toContain("holds a team's keys");
  expect((await mcv('check', 'start/alice.yaml')).stdout).toContain('ops (protected)');
});

test('each file stands alone, is private, and holds only what its member needs', async () => {
  await provision('a', [
    member('alice', { priority: 9, camera: 'sample', tags: ['drone'] }),
    member('bob', { groups: ['medics', 'ops'] }),
  ]);
  for (const file of readdirSync(team.file('a')))
    expect(statSync(team.file(`a/${file}`)).mode & 0o777).toBe(0o600);
  expect(loadConfig(team.file('a/alice.yaml'))).toMatchObject({
    interface: 'lo',
    organization: 'Rescue',
    camera: 'sample',
    tags: ['drone'],
    groups: [{ name: 'ops', maxTransmitters: 3 }],
  });
  expect(keyring('a/alice.yaml').credential).toMatchObject({ user: idOf('alice'), priority: 9 });
  expect(Object.keys(keyring('a/alice.yaml').groups)).toEqual(['sip:ops@example.org']);
});

test('adding a member touches no other; removing one replaces the keys that it had', async () => {
  const [alice, bob, carol] = [
    member('alice', { groups: ['ops', 'medics'] }),
    member('bob'),
    member('carol'),
  ];
  await provision('b', [alice, bob]);
  const before = readFileSync(team.file('b/alice.yaml'));
  expect(states(await provision('b', [alice, bob, carol]))).toEqual([
    'unchanged',
    'unchanged',
    'new',
  ]);
  expect(readFileSync(team.file('b/alice.yaml')).equals(before)).toBe(true);

  expect(await provision('b', [alice, carol])).toMatchObject({
    removed: [idOf('bob')],
    changeover: true,
  });
  const counts = () =>
    [keyring('b/alice.yaml').team, ...Object.values(keyring('b/alice.yaml').groups)].map(
      ({ length }) => length,
    );
  expect(counts()).toEqual([2, 2, 1]);
  expect(await provision('b', [alice, carol], '--finish')).toMatchObject({ changeover: false });
  expect(counts()).toEqual([1, 1, 1]);
  expect(keyring('b/alice.yaml').team[0].key).not.toBe(keyring('b/bob.yaml').team[0].key);
});

test('an old credential is refused once the changeover is finished, and a right can come back', async () => {
  const strong = [member('alice', { may: ['override'] }), member('bob')];
  const weak = [member('alice', { may: [] }), member('bob')];
  await provision('c', strong);
  expect(states(await provision('c', weak))).toEqual(['changed', 'unchanged']);
  await provision('c', weak, '--finish');
  expect(keyring('c/bob.yaml').refused).toHaveLength(1);
  await provision('c', strong);
  expect(keyring('c/bob.yaml').refused).not.toContain(fingerprint(keyring('c/alice.yaml').issued));
});

test('nothing is lost: edits are kept, and a team without its authority is not replaced', async () => {
  await provision('d', [member('alice')]);
  writeFileSync(team.file('d/alice.yaml'), 'camera: /dev/video1\n', { flag: 'a' });
  const { files } = await provision('d', [member('alice', { priority: 1 })]);
  expect(readFileSync(team.file(files[0].editsKeptIn), 'utf8')).toContain('/dev/video1');
  rmSync(team.file('d/authority.json'));
  expect(await provision('d', [member('alice')])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('authority.json does not'),
  });
});

test.each([
  [member('../alice'), 'members[0].name: it names a file'],
  [
    member('alice', { groups: ['opps'] }),
    'members[0].groups[0]: no group "opps"; did you mean "ops"?',
  ],
])('a wrong team file is named, and nothing is written: %#', async (wrong, message) => {
  expect(await provision('e', [wrong])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
  expect(existsSync(team.file('e'))).toBe(false);
});

describe('provisioned daemons', () => {
  afterAll(() => team.stopAll());

  test('send video, go by the credential, and show no secret anywhere', async () => {
    await provision('f', [member('alice', { priority: 3 }), member('bob')]);
    const { keys } = loadConfig(team.file('f/alice.yaml'));
    const text = readFileSync(team.file('f/alice.yaml'), 'utf8');
    writeFileSync(team.file('f/alice.yaml'), text.replace('priority: 3', 'priority: 250'));
    for (const name of ['alice', 'bob']) {
      team.processes[name] = team.exec(name, [
        ...MCV,
        'daemon',
        '--config',
        `f/${name}.yaml`,
        '--state-dir',
        `f/${name}`,
      ]);
      await team.processes[name].said(/daemon started/);
    }
    const watch = team.mcv('bob', 'watch', 'ops', '--output', 'f/out.h264');
    await watch.said(/Waiting/);
    await team.mcv('alice', 'transmit', 'ops', '--source', 'sample').done;
    expect((await watch.done).stdout).toMatch(/^Received 120 frames/);
    expect(team.processes.bob.output.stderr).toContain('alice transmits (priority 3)');
    expect(team.processes.alice.output.stderr).toContain('the credential overrules user.priority');

    const outputs = [
      await mcv('check', 'f/alice.yaml', '--json'),
      await team.mcv('alice', 'status', '--json').done,
    ];
    const half = keys.length >> 1;
    for (const broken of [
      keys.slice(0, -20),
      `${keys.slice(0, half)}\n${keys.slice(half)}: x`,
      `[${keys}]`,
    ]) {
      writeFileSync(team.file('f/broken.yaml'), text.replace(keys, broken));
      outputs.push(await mcv('check', 'f/broken.yaml'));
      expect(outputs.at(-1).status).toBe(2);
    }
    const state = await eventually(() => readFileSync(team.file('f/bob/state.json')));
    const said =
      [...outputs, team.processes.alice.output]
        .map(({ stdout, stderr }) => stdout + stderr)
        .join() + state;
    expect(said).not.toMatch(/[\w-]{40}/);
  });
});
