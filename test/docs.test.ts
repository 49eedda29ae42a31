import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseConfig } from '../src/config/load.js';
import { groupKeys, peerSchema, userKeys } from '../src/config/schema.js';
import { ACTIONS } from '../src/daemon/api/actions.js';
import { DROP_CAUSES } from '../src/peer/status.js';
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

test('commands.md has every command, and api.md every action', () => {
  expect(commands.filter((name) => !page('commands').includes(`\`${name}`))).toEqual([]);
  expect(Object.keys(ACTIONS).filter((name) => !page('api').includes(`/v1/${name}\``))).toEqual([]);
});

test('security.md explains every drop counter', () => {
  expect(DROP_CAUSES.filter((cause) => !page('security').includes(`| \`${cause}\``))).toEqual([]);
});

test('api.md names exactly what the package exports', () => {
  const source = readFileSync('src/index.ts', 'utf8');
  const exported = all(source, /\{(.*?)\}/gs).flatMap((names) => all(names, /(\w+)\s*(?:,|$)/g));
  const [section] = all(page('api'), /^### Exports$(.*?)^## /gms);
  const named = [
    ...rowsOf(section, '`').flatMap(([cell]) => all(cell, /`(\w+)/g)),
    ...all(section.split('The types are')[1].split('.')[0], /`(\w+)`/g),
  ];
  expect(named.sort()).toEqual(exported.sort());
});
