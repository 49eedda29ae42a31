/** What a post held between fetching a gap and joining it, and what it had exchanged with the source. */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, test, vi } from 'vitest';
import { Archive } from '../../src/daemon/recordings/archive.js';
import { Joiner } from '../../src/daemon/recordings/joiner.js';
import { LetGo } from '../../src/daemon/recordings/let-go.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { decodeBackfill } from '../../src/wire/backfill.js';
import { scratchFolder } from '../support/scratch.js';

const folder = scratchFolder();
cpSync('test/released/fixtures/backfill', folder, { recursive: true });
const log = pino({ enabled: false });
const framesIn = async (...path) =>
  (await loadClip(join(folder, ...path))).frames.map(({ frame }) => Buffer.concat(frame.nalUnits));

test('a recording with a gap and its patch are joined into the whole clip', async () => {
  const archive = new Archive(join(folder, 'post', 'recordings'), 1e6, log);
  const [{ file }] = await archive.list();
  expect(await archive.list()).toMatchObject([{ complete: false, gaps: [{ durationMs: 2967 }] }]);
  const limits = () => ({ segmentMs: 300_000, segmentBytes: 1e6 });
  const joiner = new Joiner({ archive, log, limits, trackOf: () => undefined });
  joiner.consider(archive.holdings.changedSince(0)[0]);
  joiner.work();
  await vi.waitFor(
    async () => expect(await archive.list()).toMatchObject([{ file, complete: true }]),
    60_000,
  );
  await joiner.stop();
  await archive.close();
  expect(await framesIn('post', 'recordings', file)).toEqual(await framesIn('clip.mp4'));
});

test('what was let go is still known', async () => {
  const path = join(folder, 'post', 'let-go.json');
  const letGo = new LetGo(path);
  await letGo.load();
  expect(letGo.of(JSON.parse(readFileSync(path, 'utf8')).streams[0][0])).toEqual([[0, 87_001]]);
});

test('the requests and their answers are read', () => {
  const [look, fetch] = JSON.parse(readFileSync(join(folder, 'exchanges.json'), 'utf8'));
  const read = (name, text) => decodeBackfill(name, Buffer.from(text, 'base64'));
  const stream = { user: 'sip:helmet@example.org', audience: 'sip:ops@example.org' };
  expect(read('Request', look.request)).toHaveProperty('catalogue');
  expect(read('Catalogue', look.answer).offers).toMatchObject([
    { stream, whole: [0, 357_001], endTicks: 357_001 },
  ]);
  expect(read('Request', fetch.request)).toMatchObject({
    piece: { stream, from: 90_000, to: 357_001 },
  });
  expect(read('Piece', fetch.answer).groups.map(({ frames }) => frames.length)).toEqual([
    30, 30, 30,
  ]);
});
