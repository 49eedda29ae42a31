import { run } from '../../programs.js';
import type { Namespaces } from './namespaces.js';
import { tool } from './tools.js';

/** Runs lines of one of iproute2's programs in a namespace, and returns their output. */
export function runBatch(
  purpose: string,
  namespaces: Namespaces,
  index: number,
  program: 'ip' | 'bridge' | 'tc',
  lines: string[],
  options: string[] = [],
): Promise<string> {
  return run(purpose, namespaces.command(index, [tool(program), ...options, '-batch', '-']), lines);
}
