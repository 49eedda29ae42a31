import { Ajv } from 'ajv';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { builtInScenarios } from '../../sim/scenario/load.js';
import { starterFile, teamStarter } from '../../src/config/starter.js';
import { MCV, run } from '../support/commands.js';
import { scratchFolder } from '../support/scratch.js';
import { SAMPLES } from './samples.js';

const folder = scratchFolder();
const schemaOf = (kind) => JSON.parse(readFileSync(`schemas/${kind}.schema.json`, 'utf8'));
const ajv = new Ajv({ keywords: ['patternErrorMessage'], strictTypes: false, strictTuples: false });
for (const { kind } of SAMPLES) ajv.addSchema(schemaOf(kind), kind);

const problems = (kind, text) => (ajv.validate(kind, parse(text)) ? '' : ajv.errorsText());

test('the schemas are current', async () => {
  const check = run([process.execPath, 'scripts/editor-schemas.js', '--check']);
  expect(await check.done).toMatchObject({ status: 0, stderr: '' });
});

test('they carry the meanings and defaults of the reference', () => {
  const { groups } = schemaOf('peer').properties;
  expect(groups.items.properties.maxTransmitters).toMatchObject({
    default: 2,
    description: 'How many users may transmit at once.',
  });
  expect(schemaOf('team').properties.members.items.properties.priority.description).toBe(
    'When users compete for a slot, the higher priority wins.',
  );
});

test('they accept the starter files, with every example in use, and a provisioned file', async () => {
  const starter = starterFile({ name: 'alice' });
  expect(problems('peer', starter)).toBe('');
  expect(problems('peer', starter.replace(/^( *)# ( *[a-z]\w+:( |$))/gm, '$1$2'))).toBe('');
  const team = teamStarter({ interface: ['lo'] });
  expect(problems('team', team)).toBe('');
  writeFileSync(join(folder, 'team.yaml'), team);
  await run([...MCV, 'provision', 'team.yaml', '--out', 'keys'], { cwd: folder }).done;
  expect(problems('peer', readFileSync(join(folder, 'keys/alice.yaml'), 'utf8'))).toBe('');
});

test.each(builtInScenarios())('they accept the scenario %s', (name) => {
  expect(problems('scenario', readFileSync(`sim/scenarios/${name}.yaml`, 'utf8'))).toBe('');
});

describe.each(SAMPLES)('the $kind schema', ({ kind, text, read }) => {
  test('accepts a right file', () => {
    expect(problems(kind, `$schema: here.json\n${text}`)).toBe('');
  });

  const step = (keys) => ['do: transmit, for: 3s', keys];
  const ofSteps = [
    [...step('do: transmitt'), 'do must be equal to one of'],
    [...step('do: transmit, for: 3 weeks'), 'for must match pattern'],
    [...step('do: kill, for: 3s'), 'must NOT have additional properties'],
    [...step('do: announce, type: grave'), 'type must be equal to one of'],
    ['at: 1.5s, ', '', "required property 'at'"],
    ['timeline:', 'expect: [{ that: event, match: { type: x } }]\ntimeline:', 'type must be equal'],
  ];

  test.each([
    ['version: 1\n', '', "required property 'version'"],
    ['version: 1', 'version: 2', 'version must be equal to constant'],
    ['priority: 10', 'priority: 300', 'priority must be <= 255'],
    ['priority: 10', 'priorty: 10', 'must NOT have additional properties'],
    ['self', 'both', 'arbitration must be equal to one of'],
    ['true', 'perhaps', 'acknowledge must be boolean'],
    ['- name: ops', '- answer: ask', "required property 'name'"],
    ...(kind === 'scenario' ? ofSteps : []),
  ])('and the reader both reject %j changed to %j', (right, wrong, problem) => {
    expect(problems(kind, text.replace(right, wrong))).toContain(problem);
    expect(() => read(text.replace(right, wrong))).toThrow();
  });
});
