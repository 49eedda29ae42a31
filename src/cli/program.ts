/** What `mcv` and `mcv-sim` share: errors, exit statuses and the shape of a command. */
import { Command, CommanderError } from 'commander';
import { readFileSync } from 'node:fs';
import { type ErrorKind, McvError, causeOf, errorCode } from '../runtime/errors.js';
import { packageFile } from '../runtime/package-file.js';
import { printable } from '../runtime/text.js';

const EXIT_STATUS: Record<ErrorKind, number> = {
  failed: 1,
  invalid: 2,
  refused: 3,
  'no-daemon': 4,
};

export function newProgram(name: string, description: string): Command {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as {
    version: string;
  };
  return new Command(name).description(description).version(version).exitOverride();
}

/** A subcommand whose help ends with examples. */
export function subcommand(
  parent: Command,
  usage: string,
  summary: string,
  ...examples: string[]
): Command {
  return parent
    .command(usage)
    .description(summary)
    .addHelpText(
      'after',
      `\nExample${examples.length > 1 ? 's' : ''}:\n  ${examples.join('\n  ')}`,
    );
}

/** Aborts at the first Ctrl-C or termination. A second one ends the process at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  const signals = ['SIGINT', 'SIGTERM'] as const;
  const abort = (): void => {
    for (const signal of signals) process.off(signal, abort);
    controller.abort();
  };
  for (const signal of signals) process.on(signal, abort);
  return controller.signal;
}

export function whenAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) =>
    signal.aborted ? resolve() : signal.addEventListener('abort', () => resolve()),
  );
}

export async function runProgram(program: Command): Promise<void> {
  // `mcv events | head` is no failure.
  process.stdout.on('error', (error) => {
    if (process.stdout.listenerCount('error') > 1) return;
    if (errorCode(error) === 'EPIPE') process.exit(0);
    process.stderr.write(`${program.name()}: cannot write the output: ${causeOf(error)}\n`);
    process.exit(EXIT_STATUS.failed);
  });
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : EXIT_STATUS.invalid;
      return;
    }
    const lines = causeOf(error).split('\n');
    for (const line of lines) process.stderr.write(`${program.name()}: ${printable(line)}\n`);
    process.exitCode = EXIT_STATUS[error instanceof McvError ? error.kind : 'failed'];
  }
}
