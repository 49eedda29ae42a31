import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { SAMPLES } from './samples.js';

const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join('\n');
const levels = (count, inner) =>
  `a0: &a0 { x: y }\n${lines(count, (n) => `a${n + 1}: &a${n + 1} ${inner(`*a${n}`)}`)}`;

const TOO_MANY = 'more than 100000 values';
const TOO_DEEP = 'nested more than 32 levels deep';

const HOSTILE = [
  ['an oversized file', `#${'x'.repeat(300_000)}`, 'larger than the limit of 256 KB'],
  ['aliases of aliases', levels(30, (alias) => `[${alias}, ${alias}, ${alias}]`), TOO_MANY],
  ['merges of merges', levels(30, (alias) => `{ <<: [${alias}, ${alias}, ${alias}] }`), TOO_MANY],
  [
    'many aliases of a long list',
    `a: &a [${'x,'.repeat(9000)}]\nb: [${'*a,'.repeat(900)}]`,
    TOO_MANY,
  ],
  [
    'many aliases of a long text',
    `a: &a ${'x'.repeat(99_000)}\nb: [${'*a,'.repeat(900)}]`,
    TOO_MANY,
  ],
  ['an alias within itself', 'groups: &a [*a]', TOO_DEEP],
  ['a chain of aliases', levels(200, (alias) => `[${alias}]`), TOO_DEEP],
  ['nested brackets', '['.repeat(250_000), TOO_DEEP],
  ['nested dashes', '- '.repeat(120_000), TOO_DEEP],
  ['nested sections', lines(600, (n) => `${' '.repeat(n)}a:`), TOO_DEEP],
  ['thousands of keys', lines(25_000, (n) => `k${n}: 1`), 'keys in one section'],
  ['a list as a key', '? [a]\n: b', 'a key must be a word'],
];

describe.each(SAMPLES)('as a $kind file', ({ read }) => {
  test.each(HOSTILE)('%s: refused', (_form, content, cause) => {
    expect(() => read(content)).toThrow(
      expect.objectContaining({ kind: 'invalid', message: expect.stringContaining(cause) }),
    );
  });
});

test('a file with no end is refused', () => {
  expect(() => loadConfig('/dev/zero')).toThrow('larger than the limit');
});

test('the largest team can share its settings by an alias', () => {
  const member = (n) => `- { <<: *usual, name: m${n}, id: 'sip:m${n}' }`;
  const { members } = SAMPLES[1].read(`version: 1
groups: [{ name: ops, id: 'sip:ops', address: 239.77.0.1 }]
members:
- &usual { name: first, id: 'sip:first', groups: [ops], priority: 7, may: [alert, push, pull] }
${lines(999, member)}`);
  expect(members).toHaveLength(1000);
  expect(members[999]).toMatchObject({ name: 'm998', priority: 7, may: ['alert', 'push', 'pull'] });
});

test('a time padded with a file of spaces is refused', () => {
  const text = `version: 1\npeers: 1\nduration: 1${' '.repeat(250_000)}1`;
  expect(() => SAMPLES[2].read(text)).toThrow(':3: duration: expected a time');
});
