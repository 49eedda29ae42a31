import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { UNWRITTEN } from '../scripts/manual/markdown.js';
import { parseConfig } from '../src/config/load.js';
import { groupKeys, peerSchema, userKeys } from '../src/config/schema.js';
import { DROP_CAUSES } from '../src/peer/status.js';
import { PAGES } from './support/pages.js';
import { OPS } from './support/team.js';

const page = (name) => readFileSync(`docs/reference/${name}.md`, 'utf8');
const all = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);
const rowsOf = (text, start) =>
  all(text, new RegExp(`^\\| (${start}.*) \\|$`, 'gm')).map((row) =>
    row.split('|').map((cell) => cell.trim()),
  );
const commands = all(
  String(execFileSync(process.execPath, ['bin/mcv.js', '--help'])),
  /^ {2}(?!help|mcv)([a-z]+) /gm,
);

test('each clause of coverage.md names commands and tests that exist', () => {
  const rows = rowsOf(page('coverage'), '\\d');
  expect(rows.length).toBeGreaterThan(30);
  for (const [clause, procedure, used, tests] of rows) {
    const [named, files] = [all(used, /`([a-z]+)/g), all(tests, /\]\((.*?)\)/g)];
    expect([procedure.length, named.length, files.length], clause).not.toContain(0);
    expect(commands, clause).toEqual(expect.arrayContaining(named));
    expect(files.filter((file) => !existsSync(join('docs/reference', file)))).toEqual([]);
  }
});

test('settings.md has every key, and coverage.md names no other', () => {
  const defaults = parseConfig({ version: 1, user: { id: 'sip:a', name: 'a' }, groups: [OPS] });
  const under = (prefix, keys) => Object.keys(keys).map((key) => `${prefix}.${key}`);
  const keys = [
    ...Object.keys({ ...peerSchema.shape, ...groupKeys }),
    ...under('user', userKeys),
    ...['capabilities', 'privateCalls'].flatMap((key) => under(key, defaults[key])),
  ];
  expect(keys.filter((key) => !new RegExp(`\`${key}[\`.]`).test(page('settings')))).toEqual([]);
  const named = rowsOf(page('coverage'), 'A').flatMap(([, , cell]) =>
    all(cell.split(':')[0], /`(?:groups\[\]\.)?(.*?)`/g),
  );
  expect(keys).toEqual(expect.arrayContaining(named));
});

test('api.md explains every event', () => {
  const unions = all(readFileSync('src/peer/events.ts', 'utf8'), /\btype: ('[^;}]*)/g);
  const progress = ['queued', 'granted', 'warning'];
  const types = unions
    .flatMap((union) => all(union, /'(.*?)'/g))
    .flatMap((type) => (progress.includes(type) ? [`talk-${type}`, `transmit-${type}`] : type));
  const [section] = all(page('api'), /^## Events$(.*)/gms);
  const named = rowsOf(section, '`').flatMap(([cell]) => all(cell, /`(.*?)`/g));
  expect(named.sort()).toEqual(types.sort());
});

test('security.md explains every drop counter', () => {
  expect(DROP_CAUSES.filter((cause) => !page('security').includes(`| \`${cause}\``))).toEqual([]);
});

test('library.md names exactly what the package exports', () => {
  const source = readFileSync('src/index.ts', 'utf8');
  const exported = all(source, /\{(.*?)\}/gs).flatMap((names) => all(names, /(\w+)\s*(?:,|$)/g));
  const [section] = all(page('library'), /^## Exports$(.*)/gms);
  const named = [
    ...rowsOf(section, '`').flatMap(([cell]) => all(cell, /`(\w+)/g)),
    ...all(section.split('The types are')[1].split('A program')[0], /`(\w+)`/g),
  ];
  expect(named.sort()).toEqual(exported.sort());
});

test('every generated part is current, and has its meanings written', () => {
  const check = spawnSync(process.execPath, ['scripts/manual/generate.js', '--check']);
  expect(check.status, String(check.stderr)).toBe(0);
  expect(PAGES.filter((file) => readFileSync(file, 'utf8').includes(`| ${UNWRITTEN}`))).toEqual([]);
});

const proseOf = (file) => readFileSync(file, 'utf8').replace(/^```[^]*?^```$/gm, '');
const linksOf = (file) => all(proseOf(file), /\]\((?!https?:)(.*?)\)/g);
/** As GitHub makes them from the headings. */
const anchorsOf = (file) =>
  all(proseOf(file), /^#+ (.*)/gm).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(PAGES)('every link and anchor of %s resolves', (file) => {
  const broken = linksOf(file).filter((link) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(file), path) : file;
    return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test('the README links to every page', () => {
  expect(['README.md', ...linksOf('README.md')]).toEqual(expect.arrayContaining(PAGES));
});

test('every page that the code names exists', () => {
  const files = ['src', 'sim', 'scripts', 'deploy', 'schemas']
    .flatMap((folder) => readdirSync(folder, { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
  const named = files.flatMap((file) =>
    all(readFileSync(file, 'utf8'), /\b(docs\/[\w/-]+\.(?:md|svg|png))/g),
  );
  expect(named).not.toEqual([]);
  expect(named.filter((path) => !existsSync(path))).toEqual([]);
});

test('every file that the contributing pages name exists', () => {
  const named = PAGES.filter((file) => file.includes('/contributing/')).flatMap((file) =>
    all(proseOf(file), /`((?:src|sim|test|scripts|assets)\/[\w./-]+)`/g),
  );
  expect(named).not.toEqual([]);
  expect(named.filter((path) => !existsSync(path))).toEqual([]);
});

test("the README's figures are those of the performance page", () => {
  const figures = (text) =>
    rowsOf(text, '\\d+%.*\\(\\+').map((cells) => cells.slice(0, 4).join(' '));
  expect(figures(page('performance'))).not.toEqual([]);
  expect(figures(readFileSync('README.md', 'utf8'))).toEqual(figures(page('performance')));
});
