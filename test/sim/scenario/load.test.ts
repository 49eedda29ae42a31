import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { clipsOf } from '../../../sim/scenario/clips.js';
import { loadScenario, parseScenario } from '../../../sim/scenario/load.js';
import * as quantities from '../../../sim/scenario/quantities.js';
import { ACTIONS } from '../../../src/daemon/api/actions.js';
import { McvError, parseConfig } from '../../../src/index.js';
import { scratchFolder } from '../../support/scratch.js';
import { scenarioOf, transmit } from '../support.js';

const folder = scratchFolder();
const file = join(folder, 'team.yaml');
const HEAD = 'version: 1\npeers: [alice, bob]\n';

function load(text) {
  writeFileSync(file, text);
  return loadScenario(file);
}

describe('a mistake is named with its line', () => {
  const step = (keys) => `${HEAD}timeline:\n  - { at: 1s, ${keys} }`;
  const check = (keys) => `${HEAD}expect:\n  - { ${keys} }`;
  test.each([
    [step('peer: alise, do: transmit'), 4, 'no peer "alise"; did you mean "alice"?'],
    [step('peer: bob, do: transmt'), 4, 'did you mean "transmit"?'],
    [step('peer: bob, do: transmit, queu: true'), 4, 'unknown key; did you mean "queue"?'],
    [step('peer: bob, do: announce, confirm: maybe'), 4, 'expected true or false'],
    [step('peer: bob, do: announce, group: opps'), 4, 'no group "opps"'],
    [step('peer: bob, do: transmit, for: 3'), 4, 'a time such as 2s'],
    [step('peer: bob, do: transmit, source: gone.mp4'), 4, `no file ${folder}/gone.mp4`],
    [step('do: leave'), 4, 'peer: missing'],
    [step('peer: bob'), 4, 'do: missing'],
    [step('peer: bob, do: walk, to: [1m, 1m], for: 1s'), 4, 'without a range'],
    [step('do: partition, sides: [alice, [alice, bob]]'), 4, 'each peer on one side'],
    [`${step('peer: bob, do: kill')}\n  - { at: 2s, peer: bob, do: join }`, 5, 'not running at 2s'],
    [`${step('do: heal')}\nduration: 1s`, 4, 'the run ends at 1s'],
    [`${HEAD}timeline:\n  - at: 1s\n    do: kill\n    peer:\n      - bob\n      - eve`, 8, '"eve"'],
    [`${HEAD}timelin: []`, 3, 'did you mean "timeline"?'],
    [`${HEAD}links:\n  - { loss: 0.1 }`, 4, 'a share from 0% to 100%'],
    [`${HEAD}links:\n  - { between: bob, loss: 1% }`, 4, 'two different peers'],
    [`${HEAD}links:\n  - { from: bob }`, 4, 'add one of: reachable'],
    [`${HEAD}groups:\n  - { name: a, maxTransmitters: 0 }`, 4, 'from 1 to 32'],
    [check('that: same-cal'), 4, 'did you mean "same-call"?'],
    [check('that: event, never: true, match: { type: call-joind }'), 4, '"call-joined"?'],
    [check('that: event, never: true, count: 1, match: { type: affiliated }'), 4, 'only one of'],
    [
      check('that: event, never: true, match: { type: transmit-ended, reason: x }'),
      4,
      'unknown key',
    ],
    [check('that: event, never: true, match: { type: transmit-ended, by: alise }'), 4, '"alice"?'],
    [check('that: event, match: { type: alert-ended, by: { name: eve } }'), 4, 'no peer "eve"'],
    [check('that: event, match: { type: call-joined, call: { typ: normal } }'), 4, '"type"?'],
    [check('that: event, match: { type: private-call-ended, by: bob }'), 4, 'them'],
    [`${HEAD}everyPeer: { keys: x }`, 3, 'unknown key'],
    [check('that: access-time, atMost: 1s, after: 2s, before: 1s'), 4, 'make it later'],
    ['version: 1\npeers:\n  - alice\n  - Alice', 4, 'already used'],
    ['version: 1\npeers:\n  - { name: a, id: "a:b" }\n  - { name: b, id: "a:b" }', 4, 'already'],
    ['version: 1\npeers:\n  - { name: a, groups: [fire] }', 3, 'no group "fire"'],
    ['version: 1\npeers: 501', 2, 'from 1 to 500'],
    ['version: 2\npeers: 2', 1, 'reads version 1'],
  ])('%s', (text, line, cause) => {
    expect(() => load(text)).toThrow(`${file}:${line}: `);
    expect(() => load(text)).toThrow(cause);
  });
});

test.each([
  [
    `${HEAD}timeline:\n  - { at: 1s, peer: bob, do: transmit, source: team.yaml }`,
    '4: timeline[0].source',
  ],
  ['version: 1\npeers:\n  - alice\n  - { name: drone, camera: gone.mp4 }', '4: peers[1].camera'],
  [`${HEAD}everyPeer: { camera: team.yaml }`, '3: everyPeer.camera'],
])('a bad clip is named with its line: %s', async (text, place) => {
  await expect(clipsOf(load(text))).rejects.toThrow(`${file}:${place}: cannot read`);
});

test('two lines make a team, and each peer has a whole file', () => {
  const { peers, groups, durationMs } = load('version: 1\npeers: 50');
  expect([peers.length, peers[49].name, groups, durationMs]).toEqual([50, 'peer50', ['ops'], 3000]);
  expect(parseConfig(peers[0].config)).toEqual(peers[0].config);
});

test("a peer's own keys win over everyPeer's and its groups'", () => {
  const { peers, timeline } = scenarioOf({
    groups: [{ name: 'ops', maxTransmitters: 3 }, 'fire'],
    everyPeer: { priority: 4, timers: { announceMs: 500 } },
    peers: [
      { name: 'Zoë K', priority: 9, groups: [{ name: 'OPS', answer: 'ask' }] },
      { name: 'drone', count: 2, tags: ['thermal'] },
    ],
    timeline: [{ at: '1s', peer: ['drone', 'zoë k'], do: 'Leave' }],
  });
  expect(peers[0].config).toMatchObject({
    user: { id: 'sip:Zoë%20K@example.org', priority: 9 },
    groups: [{ name: 'ops', maxTransmitters: 3, answer: 'ask' }],
    timers: { announceMs: 500 },
  });
  expect(peers[2].config).toMatchObject({
    user: { name: 'drone2', priority: 4 },
    tags: ['thermal'],
    groups: [{ answer: 'auto' }, { name: 'fire', address: '239.77.0.2' }],
  });
  expect(timeline.map(({ peer }) => peer)).toEqual(['drone1', 'drone2', 'Zoë K']);
});

test('a step is in the first group of its own peer unless it says otherwise', () => {
  const { timeline } = scenarioOf({
    groups: ['ops', 'fire'],
    peers: ['alice', { name: 'bob', groups: ['fire'] }],
    timeline: [transmit('1s', ['alice', 'bob']), { at: '2s', peer: 'bob', do: 'leave' }],
  });
  expect(timeline).toMatchObject([
    { target: 'ops' },
    { target: 'fire' },
    { parameters: { group: 'fire' } },
  ]);
});

test('no action of the control API has a parameter that a step keeps for itself', () => {
  const parameters = Object.values(ACTIONS).flatMap(({ parameters }) =>
    Object.keys(parameters.shape),
  );
  for (const key of ['at', 'do', 'peer', 'refused', 'returns'])
    expect(parameters).not.toContain(key);
});

test('null is kept in a pattern, and is an unset key elsewhere', () => {
  const { expectations } = load(
    `${HEAD}expect:\n  - { that: status, at: null, match: { a: null } }`,
  );
  expect(expectations[0]).toEqual({ that: 'status', match: { a: null } });
});

test.each([
  ['time', '1.1s', 1100],
  ['time', '2 MIN', 120_000],
  ['timeShift', '-1h', -3_600_000],
  ['share', '7%', 0.07],
  ['bitRate', '1.5Mbit/s', 1500],
  ['distance', '2km', 2000],
])('%s reads %s', (kind, text, value) => expect(quantities[kind].parse(text)).toBe(value));

test('any value in any place gives a scenario or a McvError', () => {
  const written = ['group-call', 'late-join', 'call-merge'].map((name) =>
    parse(readFileSync(`sim/scenarios/${name}.yaml`, 'utf8')),
  );
  const places = (node) =>
    typeof node === 'object' && node !== null
      ? Object.keys(node).flatMap((key) => [[node, key], ...places(node[key])])
      : [];
  const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom([], {}, [[]], '0s', 'bob'));
  const property = fc.property(fc.constantFrom(...written), fc.nat(), value, (audio, at, value) => {
    const changed = structuredClone(audio);
    const [node, key] = places(changed)[at % places(changed).length];
    node[key] = value;
    try {
      parseScenario(changed);
    } catch (error) {
      expect(error).toBeInstanceOf(McvError);
    }
  });
  fc.assert(property, { numRuns: 200 });
});

test('the scenarios in the manual are sound', () => {
  const blocks = [
    ...readFileSync('docs/reference/simulator.md', 'utf8').matchAll(/```yaml\n(version[^`]*)/g),
  ];
  expect(blocks.map(([, text]) => load(text).peers.length)).toEqual([3, 22, 3]);
});
