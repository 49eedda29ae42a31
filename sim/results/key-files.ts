/** Each peer's file of one run, with which `mcv decode --config` opens the run's capture. */
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { McvError, causeOf } from '../../src/runtime/errors.js';
import { replacePrivateFile } from '../../src/runtime/files.js';
import type { Scenario } from '../scenario/scenario.js';

const HEAD =
  '# Written by "mcv-sim run". Its keys are for reading that run, and protect nothing.\n';

/** A name may be any text, so what a path cannot hold is written as in a URL. */
const fileOf = (folder: string, name: string): string =>
  join(folder, `${name.replace(/[%/\\]/g, encodeURIComponent)}.yaml`);

/** Before the run. A real team's files may be in that folder, and must never be replaced. */
export function prepareKeyFolder(folder: string, { peers }: Scenario): void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const foreign = peers
      .map(({ name }) => fileOf(folder, name))
      .find((file) => existsSync(file) && !readFileSync(file, 'utf8').startsWith(HEAD));
    if (foreign) throw new Error(`${foreign} is not from the simulator; name another folder`);
  } catch (error) {
    throw new McvError('invalid', `cannot write keys in ${folder}: ${causeOf(error)}`);
  }
}

export function saveKeyFiles(folder: string, { peers }: Scenario): void {
  try {
    for (const { name, config } of peers)
      replacePrivateFile(fileOf(folder, name), HEAD + stringify(config, { lineWidth: 0 }));
  } catch (error) {
    throw new McvError('failed', `cannot write keys in ${folder}: ${causeOf(error)}`);
  }
}
