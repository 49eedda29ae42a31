import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { kindOfFile } from '../../src/config/team.js';
import { NAME, SAMPLES, file } from './samples.js';

const [peer, team, scenario] = SAMPLES;

const json = (text, indent = '  ') => JSON.stringify(parse(text), null, indent);
const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (one) => one.codePointAt(0)).buffer);
const swap = (from, to) => (text) => text.replaceAll(from, to);

const ALIKE = {
  'a byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'big-endian UTF-16 with no mark': (text) => Buffer.from(text, 'utf16le').swap16(),
  'UTF-32': (text) => utf32(`\ufeff${text}`),
  CRLF: swap('\n', '\r\n'),
  CR: swap('\n', '\r'),
  'mixed line ends': (text) => text.replace('\n', '\r\n').trimEnd(),
  'a document marker': (text) => `---\n${text}...\n`,
  'a Markdown fence': (text) => `\`\`\`yaml\n${text}\`\`\`\n`,
  JSON: (text) => json(text, '\t'),
  'JSON on one line': (text) => json(text, ''),
  'JSON with escapes': (text) => json(text).replace(/[^\n -~]/g, escaped),
  'JSON with a last comma': (text) => json(text).replace(/\n}$/, ',\n}'),
  'JSON with comments': (text) =>
    `// it's ours\n${json(text).replace(',', ', /* "one"\n */ // two')}`,
  'JSON that names its schema': (text) => json(text).replace('{', '{ "$schema": "../a//b.json",'),
  'decomposed accents': (text) => text.normalize('NFD'),
  'spaces and tabs at the ends of lines': swap('\n', ' \t\n\t\n'),
  'tabs after colons': swap(': ', ':\t'),
  'no-break spaces': swap(' ', '\u00a0'),
  'spaces within quotes': swap(NAME, `" ${NAME} "`),
  'invisible marks around a value': swap(NAME, `\u200e${NAME}\u200b`),
  'capitals in keywords': (text) =>
    text.replace(/self|true|transmit/g, (word) => word.toUpperCase()),
  'full-width keywords': swap('self', 'ｓｅｌｆ'),
  'yes for true': swap('true', 'Yes'),
  'quoted numbers': (text) => text.replace(/: (\d+)$/gm, ': "$1"'),
  'a whole number with a point': swap(': 10', ': 10.0'),
  'a leading zero': swap(': 10', ': 010'),
  'an exponent': swap(': 10', ': 1e1'),
  'full-width digits': (text) => text.replace('10', '１０').replace('1.5s', '１．５ｓ'),
  'an empty optional key': swap('    acknowledge', '    maxTransmitters:\n    acknowledge'),
  'a merge key': swap(
    'arbitration: self',
    '<<: [{ arbitration: self, name: x }, { arbitration: single }]',
  ),
};

const UNCLEAR = [
  [
    'a code page',
    (text) => Buffer.from(swap(NAME, 'Zoë')(text), 'latin1'),
    4,
    'save the file as UTF-8',
  ],
  ['a tab as indentation', swap(/ +priority/g, '\tpriority'), 5, 'indent with spaces'],
  ['curly quotes', swap(NAME, '“Zoë”'), 4, 'use straight quotes'],
  ['a decimal comma', swap(': 10', ': 1,000'), 5, 'nothing between thousands'],
  ['a raised digit', swap(': 10', ': 10²'), 5, 'expected a whole number'],
  ['no space after a colon', swap('version: ', 'version:'), 1, 'a space after the key'],
  ['a full-width colon', swap('priority: ', 'priority：'), 5, 'a plain colon'],
  ['a colon in a value', swap(NAME, 'Unit: 4'), 4, 'put quotes around'],
  ['a value that starts with a star', swap(NAME, '*star'), 4, 'put quotes around'],
  ['a misspelt key', swap('priority', 'priorty'), 5, 'did you mean "priority"?'],
  ['a key in capitals', swap('priority', 'Priority'), 5, 'did you mean "priority"?'],
  ['a key twice, once with a space', swap('priority: 10', '"name ": x'), 5, 'must be unique'],
];

describe.each(SAMPLES)('a $kind file', ({ text, read, partsOf }) => {
  test.each(Object.entries(ALIKE))('with %s reads as the clean one', (_form, save) => {
    expect(save(text)).not.toBe(text);
    const result = read(save(text));
    expect(partsOf(result)).toMatchObject({
      user: { name: NAME, priority: 10 },
      group: { name: 'ops', arbitration: 'self', acknowledge: true, maxTransmitters: 2 },
    });
    expect(result).toEqual(read(text));
  });

  test.each(UNCLEAR)('with %s is refused with the line and the fix', (_form, save, line, fix) => {
    expect(() => read(save(text))).toThrow(`${file}:${line}: `);
    expect(() => read(save(text))).toThrow(fix);
  });
});

test('what braces would split into a value and an empty key is refused', () => {
  const location = 'location: { latitude: 46,52, longitude: 6,63 }';
  expect(() => peer.read(peer.text + location)).toThrow(/:13: .* a point in a decimal/);
  expect(() => scenario.read(scenario.text.replace('for: ', 'for:'))).toThrow(
    /:11: .* a space after each colon/,
  );
});

test('a typeset minus is a minus', () => {
  const { location } = peer.read(`${peer.text}location: { latitude: −33.9, longitude: 18.4 }`);
  expect(location).toEqual({ latitude: -33.9, longitude: 18.4 });
});

test('slashes within a JSON string are no comment', () => {
  const camera = 'rtsp://camera/a // b /* c */';
  expect(peer.read(json(`${peer.text}camera: ${camera}`)).camera).toBe(camera);
});

test('a fence and comments leave the numbers of lines as they are', () => {
  const text = '```json\n/* one\ntwo */ {\n"verson": 1 }\n```';
  expect(() => peer.read(text)).toThrow(`${file}:4: verson: unknown key`);
});

test('a team file is known as one when "members" is misspelt', () => {
  expect(() => team.read(team.text.replace('members', 'membres'))).toThrow('mean "members"?');
  expect(kindOfFile(file)).toBe('team');
});

test.each(['EMERGENCY', 'ｅｍｅｒｇｅｎｃｙ'])(
  'a step of type %s leaves the group to the peer',
  (type) => {
    const { timeline } = scenario.read(
      scenario.text.replace('transmit, for: 3s', `announce, type: ${type}`),
    );
    expect(timeline[0].parameters).toEqual({ type });
  },
);
