import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { writeExport } from '../../src/export/export.js';
import { hashOfFile, hashOfList, manifestText, readManifest } from '../../src/export/manifest.js';
import { loadConfig, verifyExport } from '../../src/index.js';
import { readKeyring } from '../../src/security/keyring.js';
import { signHead } from '../../src/security/manifest.js';
import { secretKey } from '../../src/security/primitives.js';
import { recordingOf, sourceOf } from '../support/export.js';
import { scratchFolder } from '../support/scratch.js';

const scratch = scratchFolder();
const keyringOf = (file) => readKeyring(loadConfig(`test/released/fixtures/${file}.yaml`).keys);
const [alice, bob, stranger] = ['1/keys/alice', '1/keys/bob', 'relays/keys/post'].map(keyringOf);
const original = join(scratch, 'original');
const VIDEO = 'video/000001_ops_zoë.mp4';
let signer;
let copies = 0;

beforeAll(async () => {
  const held = [recordingOf(1, undefined, { file: '000001_ops_zoë.mp4' })];
  ({ signer } = await writeExport(sourceOf(held, [], { keyring: alice }), original, {}));
});

async function after(tamper, options) {
  const folder = join(scratch, String(copies++));
  cpSync(original, folder, { recursive: true });
  await tamper((path) => join(folder, path));
  const { ok, differences } = await verifyExport(folder, options);
  expect(ok).toBe(differences.length === 0);
  return differences.map(({ kind, path }) => `${kind} ${path}`);
}

/** Changes a file, and writes the manifest that `sign` makes for that. */
const forged = (sign) => async (file) => {
  const { files, ...head } = JSON.parse(readFileSync(file('manifest.json')));
  appendFileSync(file(files[0].path), 'more');
  Object.assign(files[0], await hashOfFile(file(files[0].path)));
  const { signedAt, gateway, filter } = head;
  const content = { signedAt, gateway, filter, filesSha256: hashOfList(files) };
  writeFileSync(file('manifest.json'), manifestText(sign(content, head), files));
};
const by = (keyring) => (content) => {
  const { user, name } = keyring.credential;
  return signHead({ ...content, gateway: { user, name } }, keyring.secret, keyring);
};
const NO_ONES = secretKey('ed25519', Buffer.alloc(32, 7));

test('an untouched copy verifies, and names its signer and team', async () => {
  expect(signer).toMatchObject({ name: 'alice', team: alice.teamId });
  expect(await verifyExport(original, signer)).toMatchObject({ ok: true, signer, files: 6 });
  expect(await after((file) => renameSync(file(VIDEO), file(VIDEO.normalize('NFD'))))).toEqual([]);
});

test('every file that is changed, added or removed is named', async () => {
  const found = await after((file) => {
    writeFileSync(file(VIDEO), readFileSync(file(VIDEO)).reverse());
    rmSync(file('timeline.csv'));
    mkdirSync(file('video/more/empty'), { recursive: true });
    for (const path of ['.hidden', 'video/more/manifest.json']) writeFileSync(file(path), '');
  });
  expect(found).toEqual([
    ...['added .hidden', 'removed timeline.csv', `changed ${VIDEO}`],
    ...['added video/more/', 'added video/more/empty/', 'added video/more/manifest.json'],
  ]);
});

test.each([
  ['index.html', ['changed index.html']],
  ['manifest.json', ['changed manifest.json']],
  ['video', ['added video', `removed ${VIDEO}`]],
])('a link in the place of %s is not followed, even to the same bytes', async (path, expected) => {
  const link = (file) => {
    rmSync(file(path), { recursive: true });
    symlinkSync(join(original, path), file(path));
  };
  expect(await after(link)).toEqual(expected);
});

test.each([
  ['the old signature', (content, head) => ({ ...head, ...content })],
  ['the old head', (_, head) => head],
  ["a key that is not the credential's", (content) => signHead(content, NO_ONES, alice)],
  ["a teammate's key under our name", (content) => signHead(content, bob.secret, bob)],
  [
    "a stranger's credential under our authority",
    (content) => by({ ...stranger, authority: alice.authority })(content),
  ],
])('a new list of hashes with %s is a changed manifest', async (_, sign) => {
  expect(await after(forged(sign))).toEqual(['changed manifest.json']);
});

test('a folder that another has signed under their own name fails once the signer is demanded', async () => {
  const { team, key } = signer;
  const wrong = ['wrong-signer manifest.json'];
  expect(await after(forged(by(stranger)), { team })).toEqual(wrong);
  expect(
    await after(
      forged((content) => signHead(content, NO_ONES)),
      { team },
    ),
  ).toEqual(wrong);
  expect(await after(forged(by(bob)), { team })).toEqual([]);
  expect(await after(forged(by(bob)), { key })).toEqual(wrong);
});

test('no edit of a byte of the manifest passes', () => {
  const manifest = readFileSync(join(original, 'manifest.json'));
  const inserted = fc.constantFrom('', ' ', '\n', '0', 'A', '"', '\\', '"x":1,', '\ufeff');
  fc.assert(
    fc.property(fc.nat(manifest.length), fc.nat(1), inserted, (offset, removed, text) => {
      const edited = Buffer.concat([
        manifest.subarray(0, offset),
        Buffer.from(text),
        manifest.subarray(offset + removed),
      ]);
      expect(readManifest(edited).fault === undefined).toBe(edited.equals(manifest));
    }),
    { numRuns: 1000 },
  );
});

test('an empty demand, or a folder that is not there, is a mistake and not a pass', async () => {
  await expect(verifyExport(original, { team: '' })).rejects.toThrow(/16 hex digits/);
  await expect(verifyExport(join(scratch, 'none'))).rejects.toThrow(/no such file/);
});
