/** What `provision` makes of a folder whose authority.json or member files came from a backup. */
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { provision, provisionedText } from '../../src/cli/provision.js';
import { loadConfig } from '../../src/config/load.js';
import { fingerprint } from '../../src/security/credential.js';
import { readKeyring } from '../../src/security/keyring.js';
import { scratchFolder } from '../support/scratch.js';
import { idOf } from '../support/team.js';

const scratch = scratchFolder();
const groups = ['ops', 'medics'].map((name, index) => ({
  name,
  id: idOf(name),
  address: `239.77.0.${index + 1}`,
}));
const member = (name, more) => ({ name, id: idOf(name), groups: ['ops'], ...more });
const [alice, bob, carol] = ['alice', 'bob', 'carol'].map((name) => member(name));
const states = ({ files }) => files.map(({ state }) => state);
const sharedKeysOf = ({ team, groups }) =>
  [team, ...Object.values(groups)].flat().map(({ key }) => key);

class Folder {
  path = mkdtempSync(join(scratch, 'keys-'));
  file = (name) => join(this.path, name);
  keyring = (name) => readKeyring(loadConfig(this.file(`${name}.yaml`)).keys);
  contents = () => readdirSync(this.path).map((name) => readFileSync(this.file(name), 'utf8'));

  provision(members, { finish = false, rekey = false } = {}) {
    writeFileSync(`${this.path}.yaml`, stringify({ version: 1, groups, members }));
    return provision(`${this.path}.yaml`, this.path, { finish, rekey });
  }

  /** Returns what restores it. */
  backUp(name = 'authority.json') {
    const saved = readFileSync(this.file(name));
    return () => writeFileSync(this.file(name), saved);
  }
}

/** Carol was added after the backup that is now restored. */
function afterCarol() {
  const folder = new Folder();
  folder.provision([alice, bob]);
  const restore = folder.backUp();
  folder.provision([alice, bob, carol]);
  restore();
  return folder;
}

test.each(['carol.yaml', 'Copy of carol.yml', 'carol.yaml.bak'])(
  'a member that the authority does not know is noticed in %s, and nothing is written',
  (name) => {
    const folder = afterCarol();
    renameSync(folder.file('carol.yaml'), folder.file(name));
    const before = folder.contents();
    expect(() => folder.provision([alice, bob], { finish: true })).toThrow(
      new RegExp(`${name} has a credential for ${carol.id} that .* not know\n.*\n.*--rekey`),
    );
    expect(folder.contents()).toEqual(before);
  },
);

test.each([
  ['a removal', [[alice]], 'has keys of generation 2, and the authority is at 1'],
  ['a change of rights', [[alice, member('bob', { may: ['pull'] })]], 'has a credential for'],
  ['the end of a changeover', [[alice, bob], { finish: true }], 'is from a run that'],
  ['a rekey', [[alice, bob], { rekey: true }], 'has a credential for'],
])('a backup from before %s is noticed, and a rekey ends that', (_, change, sign) => {
  const folder = new Folder();
  folder.provision([alice, bob, carol]);
  folder.provision([alice, bob]);
  const restore = folder.backUp();
  folder.provision(...change);
  const inField = folder.keyring('alice');
  restore();
  expect(() => folder.provision(change[0])).toThrow(sign);

  folder.provision(change[0], { rekey: true });
  const { generation, team, refused } = folder.keyring('alice');
  expect(generation).toBe(inField.generation + 1);
  expect(team.slice(0, -1), 'the keys to change over from').toEqual(inField.team);
  expect(refused).toEqual(expect.arrayContaining(inField.refused));
  expect(folder.provision(change[0], { finish: true }).changeover).toBe(false);
});

test('a file with another key of the same generation is noticed, and a rekey ends that', () => {
  const folder = new Folder();
  folder.provision([alice, bob, carol]);
  const restores = ['authority.json', 'alice.yaml', 'bob.yaml'].map((name) => folder.backUp(name));
  folder.provision([alice, bob]);
  const restoreBob = folder.backUp('bob.yaml');
  restores.forEach((restore) => restore());
  folder.provision([alice, bob]);
  restoreBob();
  expect(() => folder.provision([alice, bob])).toThrow('bob.yaml is from a run that');
  folder.provision([alice, bob], { rekey: true });
  expect(folder.provision([alice, bob], { finish: true }).changeover).toBe(false);
});

test("another team's authority is noticed, and another team's file beside ours is not", () => {
  const [ours, theirs] = [new Folder(), new Folder()];
  ours.provision([alice]);
  theirs.provision([alice, bob]);
  copyFileSync(theirs.file('bob.yaml'), ours.file('bob.yaml'));
  expect(ours.provision([alice])).toMatchObject({ leftOver: [] });
  copyFileSync(theirs.file('authority.json'), ours.file('authority.json'));
  expect(() => ours.provision([alice])).toThrow('alice.yaml has the keys of another team');
});

test("a rekey refuses an unknown member's credential, and names her file until it is gone", () => {
  const folder = afterCarol();
  const result = folder.provision([alice, bob], { rekey: true });
  expect(result).toMatchObject({ removed: [carol.id], changeover: true });
  expect(folder.keyring('alice').refused).toEqual([fingerprint(folder.keyring('carol').issued)]);
  expect(provisionedText(folder.provision([alice, bob]))).toMatch(/^left over .*carol.yaml: /m);
  rmSync(folder.file('carol.yaml'));
  expect(folder.provision([alice, bob]).leftOver).toEqual([]);
});

test('with her file gone nothing can be noticed, so a run that changes nothing says what to do', () => {
  const folder = afterCarol();
  const hers = sharedKeysOf(folder.keyring('carol'));
  const before = folder.keyring('alice');
  rmSync(folder.file('carol.yaml'));
  expect(provisionedText(folder.provision([alice, bob]))).toMatch(/No key was replaced.*--rekey/);
  folder.provision([alice, bob], { rekey: true, finish: true });
  const after = folder.keyring('alice');
  expect(sharedKeysOf(after).filter((key) => hers.includes(key))).toEqual([]);
  expect(after.credential.publicKey).not.toEqual(before.credential.publicKey);
  expect(after.refused).toContain(fingerprint(before.issued));
});

test("a member's file from before a removal is not called unchanged, but one with edits is", () => {
  const folder = new Folder();
  folder.provision([alice, bob, carol]);
  const restore = folder.backUp('alice.yaml');
  folder.provision([alice, bob], { finish: true });
  restore();
  writeFileSync(folder.file('bob.yaml'), 'camera: sample\n', { flag: 'a' });
  expect(states(folder.provision([alice, bob]))).toEqual(['changed', 'unchanged']);
  expect(folder.keyring('alice').team).toEqual(folder.keyring('bob').team);
  expect(loadConfig(folder.file('bob.yaml')).camera).toBe('sample');
});

test('a removal that was cut short is completed by the next run', () => {
  const folder = new Folder();
  folder.provision([alice, bob, carol]);
  // The draft of bob's file cannot be written.
  mkdirSync(folder.file('bob.yaml.new'));
  expect(() => folder.provision([alice, bob])).toThrow('cannot provision');
  rmSync(folder.file('bob.yaml.new'), { recursive: true });
  expect(states(folder.provision([alice, bob]))).toEqual(['changed', 'changed']);
  expect(folder.keyring('bob').generation).toBe(1);
  expect(folder.keyring('bob').team).toEqual(folder.keyring('alice').team);
});

test('no history is taken for a rollback, and after any rollback no outsider keeps a key', () => {
  const settings = fc.record({
    groups: fc.subarray(['ops', 'medics'], { minLength: 1 }),
    priority: fc.nat(1),
  });
  const run = fc.record({
    names: fc.subarray(['alice', 'bob', 'carol'], { minLength: 1 }),
    settings,
    finish: fc.boolean(),
    rekey: fc.constantFrom(false, false, true),
  });
  fc.assert(
    fc.property(fc.array(run, { minLength: 2, maxLength: 4 }), fc.nat(), (runs, backupAt) => {
      const folder = new Folder();
      const issued = [];
      const restores = runs.map(({ names, settings, ...flags }) => {
        folder.provision(
          names.map((name) => member(name, structuredClone(settings))),
          flags,
        );
        issued.push(...names.map(folder.keyring));
        return folder.backUp();
      });
      restores[backupAt % runs.length]();
      try {
        folder.provision([alice], { finish: true });
      } catch ({ message }) {
        expect(message).toContain('--rekey');
        folder.provision([alice], { rekey: true });
        folder.provision([alice], { finish: true });
      }
      const inUse = sharedKeysOf(folder.keyring('alice'));
      const others = issued.filter(({ credential }) => credential.name !== 'alice');
      expect(others.flatMap(sharedKeysOf).filter((key) => inUse.includes(key))).toEqual([]);
    }),
    { numRuns: 20 },
  );
});
