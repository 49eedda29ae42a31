import type { Command } from 'commander';
import { socketToCall } from '../daemon/api/socket-path.js';
import { Client } from './client.js';
import { subcommand } from './program.js';

export interface CommonOptions {
  socket?: string;
  json?: boolean;
}

/** Every command of `mcv` takes these two options, before or after its name. */
export function addCommonOptions(program: Command): Command {
  return program
    .option('--socket <path>', "the daemon's control socket (or set MCV_SOCKET)")
    .option('--json', 'print JSON for scripts')
    .configureHelp({ showGlobalOptions: true });
}

/** What a command's action gets besides its arguments. */
export class Invocation<Options = object> {
  readonly options: Options & CommonOptions;
  readonly client: Client;

  constructor(command: Command) {
    this.options = command.optsWithGlobals();
    this.client = new Client(socketToCall(this.options.socket));
  }

  /** Prints a result as JSON or in words, as the user asked. */
  print(result: unknown, inWords: string): void {
    process.stdout.write(`${this.options.json ? JSON.stringify(result) : inWords}\n`);
  }
}

export interface CommandSpec<Options> {
  usage: string;
  summary: string;
  examples: string[];
  /** Flags and their descriptions. */
  options?: Record<string, string>;
  run(invocation: Invocation<Options>, ...args: string[]): Promise<void> | void;
}

const REPEATABLE = /--interface /;

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addCommand<Options = object>(
  program: Command,
  spec: CommandSpec<Options>,
): Command {
  const command = subcommand(program, spec.usage, spec.summary, ...spec.examples);
  for (const [flags, description] of Object.entries(spec.options ?? {}))
    if (REPEATABLE.test(flags)) command.option(flags, description, collect);
    else command.option(flags, description);
  return command.action(() => spec.run(new Invocation<Options>(command), ...command.args));
}

/** An option's values, with commas between. */
export const listOf = (text: string | undefined): string[] | undefined =>
  text
    ?.split(',')
    .map((one) => one.trim())
    .filter(Boolean);
