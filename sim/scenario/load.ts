import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { checked, readDocument } from '../../src/config/document.js';
import { McvError } from '../../src/runtime/errors.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { suggest } from '../../src/runtime/text.js';
import type { Scenario } from './scenario.js';
import { scenarioSchema } from './schema.js';

const BUILT_IN_FOLDER = packageFile('sim/scenarios');

export function builtInScenarios(): string[] {
  return readdirSync(BUILT_IN_FOLDER)
    .filter((file) => file.endsWith('.yaml'))
    .map((file) => basename(file, '.yaml'))
    .sort();
}

/** Reads a built-in scenario by its name, or else a file. Each problem is named with its line. */
export function loadScenario(nameOrFile: string): Scenario {
  const builtIn = builtInScenarios();
  const file = builtIn.includes(nameOrFile)
    ? join(BUILT_IN_FOLDER, `${nameOrFile}.yaml`)
    : nameOrFile;
  if (!/[./]/.test(file) && !existsSync(file)) {
    throw new McvError('invalid', `no scenario or file "${file}"; ${suggest(file, builtIn)}`);
  }
  return {
    ...readDocument(file, scenarioSchema(file), { keepNullUnder: ['match', 'returns'] }),
    file,
  };
}

/** Checks a scenario that a program made, with the keys and units of a file. */
export function parseScenario(written: object, name = 'scenario'): Scenario {
  return checked(scenarioSchema(name), written, () => name);
}
