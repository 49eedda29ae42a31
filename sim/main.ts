import { InvalidArgumentError, Option } from 'commander';
import { newProgram, runProgram, subcommand } from '../src/cli/program.js';
import { WIRES } from '../src/protocol/presence/shared-settings.js';
import type { DemoOptions } from './demo/demo.js';
import { addLabCommands } from './lab/commands.js';
import type { RunFlags } from './run-command.js';

function positiveNumber(text: string): number {
  const value = Number(text);
  if (!(value > 0 && value <= 1e6)) throw new InvalidArgumentError('Give a number above 0.');
  return value;
}

function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

const program = newProgram('mcv-sim', 'Run a whole mcvideo-direct team on one machine.');

subcommand(
  program,
  'demo',
  'play a small incident on loopback, with relays, a map and a mayday, and open its console',
  'mcv-sim demo --seconds 10',
)
  .option(
    '--seconds <n>',
    'end after this long (default: at Ctrl-C or, with no terminal, after one round)',
    positiveNumber,
  )
  .option('--no-open', 'only print the address of the console, and open no browser')
  .action(async (options: DemoOptions) => (await import('./demo/demo.js')).demo(options));

subcommand(
  program,
  'run <scenario>',
  'run a scenario file, or a built-in one by name; exit 1 if an expectation fails',
  'mcv-sim run group-call --report call.html',
  'mcv-sim run my-team.yaml --seeds 200 --loss 10%',
  'mcv-sim run hidden-node --engine lab --pcap air.pcap',
)
  .addOption(
    new Option('--engine <engine>', 'virtual time, or real daemons in network namespaces')
      .choices(['virtual', 'lab'])
      .default('virtual'),
  )
  .option(
    '--seed <n>',
    'decides all that is random in virtual time',
    wholeNumber(0, 2 ** 32 - 1),
    1,
  )
  .option('--seeds <n>', 'run this many seeds, counting up from --seed', wholeNumber(1, 100_000))
  .option('--loss <share>', 'add this loss, such as 10%, to every link; video is then not judged')
  .addOption(
    new Option('--wire <encoding>', 'code every group this way; 3gpp also makes them open').choices(
      WIRES,
    ),
  )
  .option('--report <file>', 'write a report as one HTML page')
  .option('--pcap <file>', 'write every packet that was sent')
  .option(
    '--keys <dir>',
    'write each peer\'s file, for opening the capture with "mcv decode --config"',
  )
  .option('--json', 'print the result as JSON')
  .action(async (scenario: string, flags: RunFlags) =>
    (await import('./run-command.js')).runCommand(scenario, flags),
  );

subcommand(program, 'list', 'the built-in scenarios', 'mcv-sim list')
  .option('--json', 'print them as JSON')
  .action(async ({ json }: { json?: boolean }) => {
    const { builtInScenarios, loadScenario } = await import('./scenario/load.js');
    const all = builtInScenarios().map((name) => ({
      name,
      description: loadScenario(name).description,
    }));
    const width = Math.max(...all.map(({ name }) => name.length));
    const lines = all.map(({ name, description }) => `${name.padEnd(width)}  ${description}`);
    console.log(json ? JSON.stringify(all) : lines.join('\n'));
  });

addLabCommands(program);

await runProgram(program);
