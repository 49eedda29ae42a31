import { join } from 'node:path';
import { packageFile } from '../../../src/runtime/package-file.js';
import { run } from '../../programs.js';
import { requireProgram } from './contender.js';

/** Builds one of this folder's C++ programs into `folder`, and returns its path. */
export async function compile(name: string, library: string, folder: string): Promise<string> {
  const packages = `g++ lib${library}-dev`;
  requireProgram('g++', packages);
  const program = join(folder, `${name}-${crypto.randomUUID()}`);
  const source = packageFile(`sim/bench/video/${name}.cpp`);
  await run(`compile ${name} (apt install ${packages})`, [
    'g++',
    '-O1',
    '-o',
    program,
    source,
    `-l${library}`,
  ]);
  return program;
}
