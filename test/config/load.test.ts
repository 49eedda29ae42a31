import fc from 'fast-check';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadConfig, parseConfig } from '../../src/config/load.js';
import { starterFile } from '../../src/config/starter.js';
import { McvError } from '../../src/runtime/errors.js';
import { scratchFolder } from '../support/scratch.js';
import { OPEN_GROUPS } from './samples.js';

const folder = scratchFolder();
const file = join(folder, 'peer.yaml');
const load = (content) => (writeFileSync(file, content), loadConfig(file));

const CLEAN = `version: 1
interface: wlan0
user:
  id: sip:zoe@example.org
  name: Zoë 消防
  priority: 10
${OPEN_GROUPS}
`;

test('fills in the defaults', () => {
  expect(load(CLEAN)).toMatchObject({
    user: {
      name: 'Zoë 消防',
      may: ['emergency', 'alert', 'broadcast', 'private-call', 'push', 'query'],
    },
    groups: [{ arbitration: 'single', maxTransmitters: 2, wire: 'protobuf', answer: 'auto' }],
    timers: { probeWaitMs: 150 },
  });
});

test("a camera's path is relative to the file, and a name keeps its zeros", () => {
  const config = load(`${CLEAN.replace('Zoë 消防', '007')}camera: clip.mp4\n`);
  expect(config).toMatchObject({ camera: join(folder, 'clip.mp4'), user: { name: '007' } });
});

describe('a wrong file gets its name, line, key and the fix', () => {
  test.each([
    [
      CLEAN.replace('priority', 'prority'),
      ':6: user.prority: unknown key; did you mean "priority"?',
    ],
    [
      CLEAN.replace('10', '300'),
      ':6: user.priority: expected a whole number from 0 to 255, not "300"',
    ],
    [
      CLEAN.replace('10', '1,5'),
      ':6: user.priority: expected a whole number from 0 to 255, not "1,5"',
    ],
    [CLEAN.replace('239.77', '10.0'), ':10: groups[0].address: expected an IPv4 multicast address'],
    [
      CLEAN.replace('    security: none\n', ''),
      ':8: groups[0].security: missing; add "security: none"',
    ],
    [
      `${CLEAN}    arbitration: singel\n`,
      ':12: groups[0].arbitration: "singel" is not known; did you mean "single"?',
    ],
    [
      CLEAN.replace('version: 1', 'version: 2'),
      ':1: version: this release reads version 1, not "2"',
    ],
    [CLEAN.replace('sip:zoe', 'zoe'), ':4: user.id: expected a URI'],
    [CLEAN.replace('Zoë 消防', '"a\\e[2J"'), ':5: user.name: remove the control characters'],
    [
      CLEAN + CLEAN.slice(CLEAN.indexOf('  - name')),
      ':12: groups[1].name: "ops" is already used above',
    ],
    [`${CLEAN}version: 1\n`, ':12: not valid YAML: Map keys must be unique'],
    [CLEAN.replace('  priority', '\tpriority'), ':6: not valid YAML: Tabs'],
    [Buffer.from(CLEAN.replace(' 消防', ''), 'latin1'), ':5: not UTF-8 or UTF-16'],
    ['', ': the file is empty'],
  ])('%#', (content, message) => {
    expect(() => load(content)).toThrow(file + message);
  });
});

test('any edit gives a config or a clear error', () => {
  const insert = fc.oneof(
    fc.string({ maxLength: 4 }),
    fc.constantFrom('\n', ': ', '- ', '&a ', '*a', '!!binary ', '? ', '<<: ', '[', '\0'),
  );
  fc.assert(
    fc.property(fc.nat(CLEAN.length), fc.nat(20), insert, (at, cut, text) => {
      try {
        expect(load(CLEAN.slice(0, at) + text + CLEAN.slice(at + cut)).version).toBe(1);
      } catch (error) {
        expect(error).toBeInstanceOf(McvError);
        expect(error.message).toContain(file);
      }
    }),
    { numRuns: 500 },
  );
});

test('the starter file is valid, and its comments show the true defaults', () => {
  const starter = starterFile({ name: 'a: "b" #c', interface: ['lo'] });
  const uncommented = starter.replace(/^( +)# ([a-z]\w+: )/gm, '$1$2');
  expect(uncommented).toContain('    maxTransmitters: 2');
  expect(load(uncommented)).toEqual(load(starter));
  expect(load(starter).user.name).toBe('a: "b" #c');
});

test.each([
  ['wire', '3gpp', 'a group'],
  ['priority', 5, 'user'],
  ['id', 'sip:a', 'user or a group'],
])('%s at the top level is told where it belongs', (key, value, home) => {
  const group = { name: 'ops', id: 'sip:ops', address: '239.77.0.1', security: 'none' };
  const config = { version: 1, user: { id: 'sip:a', name: 'a' }, groups: [group], [key]: value };
  expect(() => parseConfig(config)).toThrow(`${key}: unknown key; it belongs under ${home}`);
});
