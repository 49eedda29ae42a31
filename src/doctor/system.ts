/** Reads the kernel's files and runs the system's tools. */
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { causeOf } from '../runtime/errors.js';
import { findTool } from '../runtime/find-program.js';

const TOOL_WAIT_MS = 20_000;
const MAX_OUTPUT_BYTES = 64 * 1024 * 1024;

export type Reading<Value> = { value: Value } | { failure: string };

/** Empty where there is no such file, or no right to read it. */
export function kernelFile(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

function outputOf(path: string, args: string[]): Promise<Reading<string>> {
  const env = { ...process.env, LC_ALL: 'C' };
  const options = { env, timeout: TOOL_WAIT_MS, maxBuffer: MAX_OUTPUT_BYTES };
  return new Promise((resolve) =>
    execFile(path, args, options, (error, stdout, stderr) =>
      resolve(
        error ? { failure: (stderr.trim() || causeOf(error)).split('\n')[0]! } : { value: stdout },
      ),
    ),
  );
}

export async function jsonFrom<Value>(
  tool: 'ip' | 'bridge' | 'nft',
  ...args: string[]
): Promise<Reading<Value>> {
  const path = findTool(tool);
  if (!path) return { failure: `${tool} is not installed` };
  const output = await outputOf(path, ['-j', ...args]);
  if ('failure' in output) return { failure: `${tool} failed: ${output.failure}` };
  try {
    return { value: JSON.parse(output.value) as Value };
  } catch {
    return { failure: `this ${tool} prints no JSON` };
  }
}
