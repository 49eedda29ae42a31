import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from 'node:child_process';
import type { Readable } from 'node:stream';
import { findProgram } from '../runtime/find-program.js';

const LONGEST_LINE = 1000;

/**
 * Node cannot ask the kernel to kill a child when we die, but util-linux's setpriv can. It is tried
 * first, because an old one lacks the option, and a filter that denies capset makes it fail.
 */
function dieWithParent(): string[] {
  const setpriv = findProgram('setpriv');
  if (!setpriv) return [];
  const args = ['--pdeathsig', 'KILL', '--'];
  const { status } = spawnSync(setpriv, [...args, setpriv, '--version'], { stdio: 'ignore' });
  return status === 0 ? [setpriv, ...args] : [];
}

export interface Program {
  child: ChildProcessWithoutNullStreams;
  /** What it writes to file descriptor 3. It is lost unless it is listened to at once. */
  secondOutput: Readable;
  /** Resolves once it has ended and all that it logged is reported, with whether it succeeded. */
  ended: Promise<boolean>;
  kill(): Promise<void>;
}

/** Runs a program with no shell, and reports its standard error as printable lines. */
export function startProgram(
  path: string,
  args: string[],
  onLine: (line: string) => void,
): Program {
  const [command, ...rest] = [...dieWithParent(), path, ...args];
  // In a process group of its own, Ctrl-C reaches only us, and we end it in order.
  const child = spawn(command!, rest, { detached: true, stdio: ['pipe', 'pipe', 'pipe', 'pipe'] });
  const secondOutput = (child.stdio[3] as Readable).on('error', () => {}).resume();
  // A write to a program that has gone reports that through its callback.
  child.stdin.on('error', () => {});

  let partial = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    const lines = (partial + text).split(/[\r\n]/).map((line) => line.slice(0, LONGEST_LINE));
    partial = lines.pop()!;
    for (const line of lines) if (line.trim()) onLine(line.replace(/\p{Cc}/gu, ' ').trim());
  });

  let running = true;
  const ended = new Promise<boolean>((resolve) => {
    child.on('error', (error) => onLine(error.message));
    child.on('close', (code) => {
      running = false;
      resolve(code === 0);
    });
  });

  const kill = async (): Promise<void> => {
    try {
      // The whole group, because the program may be a wrapper script.
      if (running && child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
    } catch {
      // It ended just now.
    }
    child.stdout.destroy();
    child.stderr.destroy();
    secondOutput.destroy();
    await ended;
  };
  return { child, secondOutput, ended, kill };
}
