import { InvalidArgumentError } from 'commander';
import { newProgram, runProgram, subcommand } from '../src/cli/program.js';

function positiveNumber(text: string): number {
  const value = Number(text);
  if (!(value > 0 && value <= 1e6)) throw new InvalidArgumentError('Give a number above 0.');
  return value;
}

const program = newProgram('mcv-sim', 'Run a whole mcvideo-direct team on one machine.');

subcommand(
  program,
  'demo',
  'three peers on loopback: one sends, two record',
  'mcv-sim demo --seconds 10',
)
  .option('--seconds <n>', 'send for this long (default: one pass of the clip)', positiveNumber)
  .action(async (options: { seconds?: number }) => (await import('./demo.js')).demo(options));

await runProgram(program);
