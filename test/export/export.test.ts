import { existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { recordingRow } from '../../src/cli/commands/incident.js';
import { cautionsOf } from '../../src/export/cautions.js';
import { textCell } from '../../src/export/csv.js';
import { writeExport } from '../../src/export/export.js';
import { pageLine } from '../../src/export/page.js';
import { safeName } from '../../src/export/recordings.js';
import { verifyExport } from '../../src/index.js';
import { RELEASED_VIDEO, at, entryOf, recordingOf, sourceOf } from '../support/export.js';
import { scratchFolder } from '../support/scratch.js';

const scratch = scratchFolder();
let made = 0;
const newFolder = () => join(scratch, String(made++));

async function exported(source, options) {
  const folder = newFolder();
  const summary = await writeExport(source, folder, {}, options);
  expect(await verifyExport(folder)).toMatchObject({ ok: true });
  const read = (path) => readFileSync(join(folder, path));
  return { summary, read, ...JSON.parse(read('recordings.json')) };
}

/** Has the archive change just before the file of that number is fetched. */
function changing(source, number, change) {
  const { download } = source;
  source.download = (file) => {
    if (parseInt(file) === number) [source.held, source.download] = [change(source.held), download];
    return download(file);
  };
  return source;
}

test('a folder that is not empty is refused, and left as it is', async () => {
  const folder = newFolder();
  mkdirSync(folder);
  writeFileSync(join(folder, 'index.html'), 'mine');
  await expect(writeExport(sourceOf(), folder, {})).rejects.toThrow(/not empty/);
  expect(readFileSync(join(folder, 'index.html'), 'utf8')).toBe('mine');
});

test('an export has no manifest until its end, and one that is interrupted is removed', async () => {
  const [folder, controller] = [newFolder(), new AbortController()];
  const source = sourceOf([recordingOf(1)]);
  const { sign } = source;
  source.sign = async (...args) => {
    expect((await verifyExport(folder)).differences).toMatchObject([
      { path: 'manifest.json', kind: 'removed' },
    ]);
    controller.abort();
    return sign(...args).finally(() => (source.wasAsked = true));
  };
  await expect(writeExport(source, folder, {}, controller)).rejects.toThrow(/interrupted/);
  expect([source.wasAsked, existsSync(folder)]).toEqual([true, false]);
});

test('a failure leaves a folder that was there empty again', async () => {
  const folder = newFolder();
  mkdirSync(folder);
  const source = { ...sourceOf([recordingOf(1)]), sign: () => Promise.reject(new Error('gone')) };
  await expect(writeExport(source, folder, {})).rejects.toThrow(/gone/);
  expect(readdirSync(folder)).toEqual([]);
});

test('progress rises to its totals', async () => {
  const steps = [];
  await exported(sourceOf([recordingOf(1), recordingOf(2)]), {
    onProgress: (step) => steps.push(step),
  });
  expect(steps[0]).toMatchObject({ files: 0, totalFiles: 2 });
  expect(steps.at(-1)).toEqual({ files: 2, totalFiles: 2, bytes: 3110, totalBytes: 3110 });
});

test('parts that are joined during the export come once, as the joined file', async () => {
  const part = (number, from, to) =>
    recordingOf(number, undefined, { stream: 's', startedAt: at(from), endedAt: at(to) });
  const source = changing(sourceOf([part(1, 0, 5), part(2, 9, 12)]), 2, () => [part(3, 0, 12)]);
  expect(await exported(source)).toMatchObject({
    recordings: [{ file: '000003_ops_alice.mp4' }],
    missing: [],
  });
});

test('what the quota deletes is kept if it was copied, and named if it was not', async () => {
  const source = changing(sourceOf([1, 2, 3].map((number) => recordingOf(number))), 2, (held) =>
    held.slice(2),
  );
  const { summary } = await exported(source);
  expect(summary).toMatchObject({ videos: 2, missing: ['000002_ops_alice.mp4'] });
});

test('a file that is replaced under its name gets its new description', async () => {
  const before = recordingOf(1, Buffer.alloc(9), {
    complete: false,
    gaps: [{ startedAt: at(0), durationMs: 9 }],
  });
  const { recordings } = await exported(changing(sourceOf([before]), 1, () => [recordingOf(1)]));
  expect(recordings).toMatchObject([{ complete: true, gaps: [] }]);
});

test('one that is being written is cut to whole fragments, and one that is empty is named', async () => {
  const running = { reason: null, endedAt: null, complete: null };
  const torn = Buffer.concat([RELEASED_VIDEO, Buffer.from('\0\0\x01\0moof')]);
  const { recordings, missing } = await exported(
    sourceOf([recordingOf(1, torn, running), recordingOf(2, Buffer.alloc(0), running)]),
  );
  expect(recordings).toMatchObject([{ complete: false, durationMs: 200 }]);
  expect(missing).toMatchObject([{ file: '000002_ops_alice.mp4' }]);
});

test('a damaged recording never fails the export, and is kept byte for byte if it cannot be indexed', async () => {
  const damage = fc.tuple(fc.nat(RELEASED_VIDEO.length - 1), fc.nat(255), fc.boolean());
  let kept = 0;
  await fc.assert(
    fc.asyncProperty(damage, async ([offset, byte, isCut]) => {
      const content = Buffer.from(RELEASED_VIDEO.subarray(0, isCut ? offset : undefined));
      content[offset] = byte;
      const { recordings, read } = await exported(sourceOf([recordingOf(1, content)]));
      const [{ damage, path, complete }] = recordings;
      if (damage === undefined) return void expect(isCut).toBe(false);
      kept++;
      expect([complete, read(path).equals(content)]).toEqual([false, true]);
    }),
    { numRuns: 60 },
  );
  expect(kept).toBeGreaterThan(10);
});

test('a track breaks where the position was not known, and an alert is a point', async () => {
  const place = (sequence, latitude, stale) =>
    entryOf(sequence, 'position', {
      user: 'a',
      name: 'alice',
      location: { latitude, longitude: 6, stale },
    });
  const alert = { ...place(5, 43), type: 'alert-raised' };
  const { read } = await exported(
    sourceOf([], [place(1, 41), place(2, 42), place(3, 42, true), place(4, 43), alert]),
  );
  expect(JSON.parse(read('tracks.geojson')).features).toMatchObject([
    {
      geometry: {
        type: 'LineString',
        coordinates: [
          [6, 41],
          [6, 42],
        ],
      },
      properties: { coordTimes: [at(1), at(2)] },
    },
    {
      geometry: { type: 'Point', coordinates: [6, 43] },
      properties: { kind: 'alert', name: 'alice' },
    },
    { geometry: { type: 'Point' }, properties: { kind: 'track', time: at(4) } },
  ]);
});

const pieces = [
  ...'=+-@;,"\'\t\r\n /\\.<é＝\u202e\x1b1a',
  '</script>',
  '<!--',
  '..',
  '😀'.repeat(40),
  '語'.repeat(90),
];
const names = fc.array(fc.constantFrom(...pieces), { minLength: 1 }).map((parts) => parts.join(''));

test('no name begins a formula, whether cells are split at commas or at semicolons', () => {
  expect(textCell('=1+1')).toBe(`"'=1+1"`);
  expect(textCell('Zoë "Z", rope team; north')).toBe('"Zoë ""Z"", rope team; north"');
  fc.assert(
    fc.property(names, (name) => {
      const cell = textCell(name);
      expect(cell).toMatch(/^"([^"\p{Cc}]|"")+"$/u);
      for (const part of cell.slice(1).split(';')) expect(part).toMatch(/^('| ?\p{L})/u);
    }),
  );
});

test('no name leaves its folder, its line in the page or its line on a terminal', () => {
  const taken = new Set();
  fc.assert(
    fc.property(names, (file) => {
      const { size } = taken;
      const name = safeName({ file, kind: 'video' }, taken);
      expect(name).toMatch(/^\d[\p{L}\p{N}_-]*\.mp4$/u);
      expect([Buffer.byteLength(name) < 255, taken.size]).toEqual([true, size + 1]);
      const line = pageLine({ head: { gateway: file } });
      expect(line).toMatch(/^[^<\n]+\n$/);
      expect(JSON.parse(line).head.gateway).toBe(file);
      expect(recordingRow(recordingOf(1, undefined, { file }))).not.toMatch(/[\p{Cc}\u202e]/u);
    }),
  );
});

test('a listing says whose a recording is, and what it lacks', () => {
  const rowOf = (rest) => recordingRow(recordingOf(1, undefined, rest)).split('  ')[1];
  const gaps = [22_000, null].map((durationMs) => ({ startedAt: at(0), durationMs }));
  expect(rowOf({ own: true })).toBe('2 kB, own, complete');
  expect(rowOf({ complete: null })).toBe('2 kB');
  expect(rowOf({ complete: false, gaps })).toBe(
    '2 kB, INCOMPLETE, 1 gap of 22.0 s, its end is missing',
  );
  expect(rowOf({ complete: false, reason: null })).toBe('2 kB, running');
});

test('an export says what its gateway is still fetching, has deleted, or cannot find', async () => {
  const streams = ['ana', 'bo'].map((name) => ({
    ...{ user: `sip:${name}`, name, group: 'ops', kind: 'video', urgency: 'emergency' },
    ...{ missingMs: 29_000, from: 'medic' },
  }));
  const status = {
    groups: [],
    daemon: { recording: { backfill: { missingMs: 58_000, joining: 0, streams } } },
  };
  const source = {
    ...sourceOf(),
    cautions: async (filter) => cautionsOf(status, filter),
    entries: () => [{ ...entryOf(1), type: 'recording-deleted' }],
  };
  const folder = newFolder();
  const { cautions } = await writeExport(source, folder, { user: 'ana' });
  expect(cautions).toEqual([
    "29 s of ana's emergency video had not been fetched from medic yet.",
    expect.stringMatching(/^No recording matches "ana"/),
    expect.stringMatching(/deleted to make room: 1/),
  ]);
  for (const file of ['index.html', 'recordings.json'])
    expect(readFileSync(join(folder, file), 'utf8')).toContain('had not been fetched from medic');
  expect((await verifyExport(folder)).cautions).toContain(cautions[0]);
  await expect(verifyExport(join(folder, 'index.html'))).rejects.toThrow('unpack it first');
  expect(cautionsOf({ daemon: { recording: null } }, {})).toEqual([
    expect.stringMatching(/"record" off/),
  ]);
});
