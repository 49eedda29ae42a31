import { readFileSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';

const CLAUSE = String.raw`(?:[BC]|\d+)(?:\.\d+)+`;
const LIST = `${CLAUSE}(?:(?:, | to )${CLAUSE})*`;

/** In a range, only the last number changes. */
function clausesOf(list) {
  return list.split(', ').flatMap((range) => {
    const [first, last = first] = range.split(' to ').map((end) => /^(.*\.)(\d+)$/.exec(end));
    expect(last[1], range).toBe(first[1]);
    return Array.from({ length: last[2] - first[2] + 1 }, (_, n) => first[1] + (+first[2] + n));
  });
}

/** A title starts with its clauses, or takes them from a row of its table. */
const citedIn = (file) =>
  [...readFileSync(file, 'utf8').matchAll(new RegExp(`['"](${LIST})[:']`, 'g'))].flatMap(
    ([, list]) => clausesOf(list),
  );

const rows = [
  ...readFileSync('docs/reference/coverage.md', 'utf8').matchAll(
    /^\| § (.*?) +\|.*\]\(\.\.\/\.\.\/(test\/standard\/.*?)\)/gm,
  ),
];
const files = readdirSync('test/standard')
  .filter((name) => name.endsWith('.test.ts') && name !== 'coverage.test.ts')
  .map((name) => `test/standard/${name}`);

test.each(files)('%s cites each clause that coverage.md gives to it', (file) => {
  const given = rows.filter((row) => row[2] === file).flatMap(([, list]) => clausesOf(list));
  const cited = citedIn(file);
  expect(given).not.toEqual([]);
  expect(given.filter((clause) => !cited.includes(clause))).toEqual([]);
});
