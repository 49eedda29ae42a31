import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { delimiter, dirname } from 'node:path';
import { isatty } from 'node:tty';
import { askOwner } from './place.js';

const FROM_KEYBOARD: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT'];
const PASSED_ON: NodeJS.Signals[] = [...FROM_KEYBOARD, 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2'];

function hasTheKeyboard(): boolean {
  const stat = readFileSync('/proc/self/stat', 'utf8');
  const [, , group, , , foregroundGroup] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return isatty(0) && group === foregroundGroup;
}

/**
 * Runs a program as one of the lab's peers, and resolves with its exit status. A signal must reach
 * it once only, since a second Ctrl-C ends `mcv` and ffmpeg before they have closed a recording.
 * So it shares our terminal and hears the keyboard by itself, or else hears everything through us.
 */
export async function labExec(peer: string, command: string[]): Promise<number> {
  const { argv, socket, bin } = await askOwner('enter', peer);
  const [program, ...args] = [...argv, ...command];
  const path = [bin, process.env.PATH, dirname(process.execPath)].filter(Boolean).join(delimiter);
  const sharesKeyboard = hasTheKeyboard();
  for (const signal of PASSED_ON) {
    process.on(signal, () => {
      if (!(sharesKeyboard && FROM_KEYBOARD.includes(signal))) pass(signal);
    });
  }
  const child = spawn(program!, args, {
    stdio: 'inherit',
    detached: !sharesKeyboard,
    env: { ...process.env, PATH: path, MCV_SOCKET: socket },
  });

  function pass(signal: NodeJS.Signals): void {
    if (child.exitCode !== null || child.signalCode !== null) return;
    // Its own process group holds whatever a script has started.
    process.kill(sharesKeyboard ? child.pid! : -child.pid!, signal);
  }

  const [status, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
  return status ?? 128 + constants.signals[signal];
}
