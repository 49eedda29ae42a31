/** Runs other programs, for the lab and the benchmarks. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { McvError, causeOf } from '../src/runtime/errors.js';

const MAX_COMPLAINT_LENGTH = 4096;

export interface Started {
  child: ChildProcessWithoutNullStreams;
  /** Never rejects. `complaint` is the standard error, or else the way that the program ended. */
  ended: Promise<{ ok: boolean; complaint: string }>;
}

/** Starts a program out of reach of Ctrl-C, with `descriptors` as its 3, 4 and so on. */
export function start([program = '', ...args]: string[], descriptors: number[] = []): Started {
  const child = spawn(program, args, {
    stdio: ['pipe', 'pipe', 'pipe', ...descriptors],
    env: { ...process.env, LC_ALL: 'C' },
    detached: true,
  }) as ChildProcessWithoutNullStreams;
  let stderr = '';
  const ended: Started['ended'] = new Promise((resolve) => {
    child.on('error', (error) => resolve({ ok: false, complaint: causeOf(error) }));
    child.on('close', (code, signal) =>
      resolve({ ok: code === 0, complaint: stderr.trim() || `it ended with ${signal ?? code}` }),
    );
  });
  child.stderr.on('data', (text) => (stderr = `${stderr}${text}`.slice(0, MAX_COMPLAINT_LENGTH)));
  // A broken pipe means that the program ended, which `ended` reports with the reason.
  child.stdin.on('error', () => {});
  return { child, ended };
}

export function cannot(purpose: string, complaint: string): McvError {
  const lines = complaint.split('\n');
  const cause = lines.find((line) => line.includes('Error')) ?? lines[0];
  return new McvError('failed', `cannot ${purpose}: ${cause}`);
}

/** Waits for a program's first output, its sign of being ready. */
export function ready(purpose: string, { child, ended }: Started): Promise<void> {
  return new Promise((resolve, reject) => {
    child.stdout.once('data', () => resolve());
    void ended.then(({ complaint }) => reject(cannot(purpose, complaint)));
  });
}

/** Runs a program to its end on some lines of input, and returns its output. */
export async function run(purpose: string, argv: string[], lines: string[] = []): Promise<string> {
  const { child, ended } = start(argv);
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  child.stdin.end(lines.map((line) => `${line}\n`).join(''));
  const { ok, complaint } = await ended;
  if (!ok) throw cannot(purpose, complaint);
  return output;
}
