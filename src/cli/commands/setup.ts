import type { Command } from 'commander';
import { addCommand, listOf } from '../command.js';

const warn = (lines: string[]): void => lines.forEach((line) => process.stderr.write(`${line}\n`));

export function addSetupCommands(program: Command): void {
  addCommand<{ name?: string; interface?: string[]; team?: boolean }>(program, {
    usage: 'init [file]',
    summary: 'write a commented starter file (default: mcv.yaml; - prints it)',
    examples: ['mcv init team.yaml --team', 'mcv init alice.yaml --name alice --interface wlan0'],
    options: {
      '--team':
        "a team file for provisioning, in place of one open peer's file (default: team.yaml)",
      '--name <name>': "the user's name (default: this machine's name)",
      '--interface <name>': 'the network interface to use; repeat it for several radios',
    },
    async run(invocation, file = invocation.options.team ? 'team.yaml' : 'mcv.yaml') {
      const { options } = invocation;
      const { starterFile, teamStarter, writeNewFile } = await import('../../config/starter.js');
      const text = options.team ? teamStarter(options) : starterFile(options);
      if (file === '-') return void process.stdout.write(text);
      writeNewFile(file, text);
      const next = options.team
        ? `mcv provision ${file} --out keys`
        : `mcv daemon --config ${file}${options.interface ? '' : ' --interface NAME'}\nIts group is open to anyone in range. For a private team, start with: mcv init --team`;
      invocation.print({ file }, `Wrote ${file}. Edit it, then run: ${next}`);
    },
  });

  addCommand<{
    out: string;
    finish?: boolean;
    rekey?: boolean;
    decisions?: string;
    reinstate?: string;
  }>(program, {
    usage: 'provision <team>',
    summary: "write each member's file, with its keys; run it again after any change to the team",
    examples: ['mcv provision team.yaml --out keys', 'mcv provision team.yaml --out keys --rekey'],
    options: {
      '--finish': 'every gateway has its latest file: drop the old keys and credentials',
      '--rekey':
        "replace the team's, every group's and every member's key, as after restoring a backup",
      '--decisions <file>': 'take in what managers decided over the air, from: mcv decisions --out',
      '--reinstate <users>': 'overrule the removal of these members, with commas between',
    },
    async run(invocation, team) {
      const { provision, provisionedText } = await import('../provision.js');
      const { out, reinstate, ...options } = invocation.options;
      const result = provision(team, out, { ...options, reinstate: listOf(reinstate) });
      warn(result.warnings);
      invocation.print(result, provisionedText(result));
    },
  }).requiredOption('--out <dir>', "the folder for the members' files and the team's authority");

  addCommand(program, {
    usage: 'check <file>',
    summary:
      "validate a peer's file or a team file; --json prints it with every default, and no secret",
    examples: ['mcv check alice.yaml'],
    async run(invocation, file) {
      const { settings, summary, warnings } = await (await import('../check.js')).check(file);
      warn(warnings);
      invocation.print(settings, summary);
    },
  });
}
