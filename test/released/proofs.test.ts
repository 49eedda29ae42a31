/** Version 1 of the files of proofs, as real daemons and `mcv export` wrote them, and as a sender lent one. */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { Archive } from '../../src/daemon/recordings/archive.js';
import { proofFileOf } from '../../src/daemon/recordings/proof-file.js';
import { verifyExport } from '../../src/index.js';
import { Author } from '../../src/security/author.js';
import { verifierOf } from '../../src/security/primitives.js';
import { readProofs } from '../../src/wire/proof-file.js';
import { scratchFolder } from '../support/scratch.js';

const folder = scratchFolder();
cpSync('test/released/fixtures/proofs', folder, { recursive: true });
const json = (path) => JSON.parse(readFileSync(join(folder, path), 'utf8'));

function signersOf(bytes, authority, { user, stream, audience }) {
  const of = { stream: Buffer.from(stream, 'hex'), audience };
  const author = new Author(verifierOf(Buffer.from(authority, 'hex')), user, of);
  return [
    ...new Set(
      readProofs(bytes).map((one) => `${one.kind} ${author.signerOf(one)?.credential.name}`),
    ),
  ].sort();
}

test("an export's footage is proven", async () => {
  const { ok, senders } = await verifyExport(join(folder, 'export'), { team: 'c8263e5ffc2ac69c' });
  const footage = ['voice', 'video', 'audio'].map((track) => ({ track, standing: 'proven' }));
  expect([ok, senders]).toMatchObject([true, [{ name: 'helmet', footage }]]);
});

test('the proofs of recordings are found', async () => {
  const archive = new Archive(join(folder, 'recordings'), 1e6, pino({ enabled: false }));
  const found = [];
  for (const recording of await archive.list()) {
    const chunks = [];
    for await (const chunk of proofFileOf(archive, recording)) chunks.push(chunk);
    found.push(
      signersOf(Buffer.concat(chunks), json('export/manifest.json').team.authority, recording),
    );
  }
  await archive.close();
  expect(found).toEqual([['voice helmet'], ['audio helmet', 'video helmet']]);
});

test("a sender's tally holds", () => {
  const lent = json('lent.json');
  expect(signersOf(Buffer.from(lent.proofs, 'base64'), lent.authority, lent)).toEqual([
    'tally helmet',
    'voice helmet',
  ]);
});
