import { readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { Archive } from '../../src/daemon/recordings/archive.js';
import { cutToWholeFragments } from '../../src/daemon/recordings/folder.js';
import { INFO_FILE, stemOf } from '../../src/daemon/recordings/info.js';
import { mp4Fragment } from '../../src/io/containers/mp4-writer.js';
import { scratchFolder } from '../support/scratch.js';

const scratch = scratchFolder();
const infoOf = (name, rest) => ({
  ...{ version: 1, user: `sip:${name}`, name, group: 'ops', callType: 'normal', urgency: 'normal' },
  ...{ part: 1, startedAt: '2026-01-01T00:00:00.000Z', endedAt: null, reason: null, ...rest },
});

/** With room for three recordings. */
function open(name) {
  const archive = new Archive(join(scratch, name), 350_000, pino({ enabled: false }));
  onTestFinished(() => archive.close());
  return archive;
}

async function add(archive, name, rest = {}, reason = 'released') {
  const { entry, file } = await archive.create(infoOf(name, rest));
  try {
    await archive.reserve(entry, 100_000);
    await file.writeFile(Buffer.alloc(100_000));
  } finally {
    await file.close();
  }
  entry.info.reason = reason;
  await archive.save(entry);
}

const names = async (archive) => (await archive.list()).map(({ name }) => name).reverse();

test('the oldest goes first, whatever the clock said, and emergencies last, also after a restart', async () => {
  const before = open('order');
  await add(before, 'a', { urgency: 'emergency' });
  await add(before, 'b', { startedAt: '2030-01-01T00:00:00.000Z' });
  await add(before, 'c', { startedAt: '1970-01-01T00:00:00.000Z' });
  await before.close();
  const archive = open('order');
  writeFileSync(join(archive.folder, 'notes.mp4'), 'not ours');
  await add(archive, 'd', { urgency: 'imminent-peril' });
  expect(await names(archive)).toEqual(['a', 'c', 'd']);
  await add(archive, 'e', { urgency: 'emergency' });
  expect(await names(archive)).toEqual(['a', 'd', 'e']);
  await add(archive, 'f', { urgency: 'emergency' });
  await add(archive, 'g', { urgency: 'emergency' });
  expect(await names(archive)).toEqual(['e', 'f', 'g']);
  expect(readdirSync(archive.folder).filter((name) => !name.startsWith('lock'))).toHaveLength(7);
  expect(readFileSync(join(archive.folder, 'notes.mp4'), 'utf8')).toBe('not ours');
});

test('what was taken away by hand makes room, and what is running is never deleted', async () => {
  const archive = open('hand');
  for (const name of 'abc') await add(archive, name);
  rmSync(join(archive.folder, (await archive.list())[0].file));
  await add(archive, 'd', {}, null);
  expect(await names(archive)).toEqual(['a', 'b', 'd']);
  for (const name of 'ef') await add(archive, name, {}, null);
  await expect(add(archive, 'g')).rejects.toThrow('the running streams alone fill the quota');
});

test('a running normal recording gives way to an emergency, and to nothing less', async () => {
  const archive = open('running');
  const start = async (name, urgency) => (await archive.create(infoOf(name, { urgency }))).entry;
  const [a, b] = [await start('a', 'normal'), await start('b', 'normal')];
  const c = await start('c', 'emergency');
  await archive.append(a, Buffer.alloc(300_000));
  await expect(archive.append(b, Buffer.alloc(100_000))).rejects.toThrow('fill the quota');
  await archive.append(c, Buffer.alloc(100_000));
  expect(await names(archive)).toEqual(['b', 'c']);
  await expect(archive.append(a, Buffer.alloc(1))).rejects.toThrow('a more urgent recording');
});

test('a second daemon cannot record in the same folder', async () => {
  await open('shared').list();
  await expect(open('shared').list()).rejects.toThrow('another daemon is using');
});

test('no name from the air leaves the folder or outgrows a file name', () => {
  const text = fc.string({ unit: 'binary', maxLength: 64 });
  fc.assert(
    fc.property(text, text, (name, group) => {
      const file = `${stemOf(1, infoOf(name, { group }))}.json`;
      expect(file).toMatch(INFO_FILE);
      expect(file).not.toMatch(/[/\\\s]|\.\./);
      expect(Buffer.byteLength(`${file}.new`)).toBeLessThan(256);
    }),
  );
});

test('a file that ends anywhere is cut to its last whole fragment', async () => {
  const fragment = mp4Fragment(1, [
    [{ data: Buffer.alloc(50, 1), decodeTime: 0, duration: 1, delay: 0 }],
  ]);
  const whole = Buffer.concat(Array(4).fill(fragment));
  const path = join(scratch, 'torn.mp4');
  await fc.assert(
    fc.asyncProperty(fc.nat(whole.length), async (length) => {
      writeFileSync(path, whole.subarray(0, length));
      const left = await cutToWholeFragments(path);
      expect([left, readFileSync(path).length]).toEqual(
        Array(2).fill(length - (length % fragment.length)),
      );
    }),
  );
});

test('live video takes the room of a patch that is being written before that of an emergency', async () => {
  const archive = open('patch');
  const deleted = [];
  archive.onDeleted = ({ name }) => deleted.push(name);
  await add(archive, 'a', { urgency: 'emergency' });
  const footage = {
    stream: '0'.repeat(16),
    audience: 'ops',
    startTicks: 0,
    held: [],
    whole: [],
    role: 'patch',
  };
  await add(archive, 'b', { footage }, null);
  for (const name of 'cd') await add(archive, name, {}, null);
  expect([await names(archive), deleted]).toEqual([['a', 'c', 'd'], []]);
  await add(archive, 'e', {}, null);
  expect(deleted).toEqual(['a']);
});
