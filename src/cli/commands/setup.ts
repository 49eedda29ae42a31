import type { Command } from 'commander';
import { socketToServe } from '../../daemon/socket-path.js';
import type { Unlocked } from '../../security/keyring.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { addCommand } from '../command.js';
import { interruption, whenAborted } from '../program.js';

async function loadUnlocked(file: string): Promise<Unlocked> {
  const { loadConfig } = await import('../../config/load.js');
  const { unlock } = await import('../../security/keyring.js');
  const config = loadConfig(file);
  try {
    return unlock(config);
  } catch (error) {
    throw new McvError('invalid', `${file}: ${causeOf(error)}`);
  }
}

export function addSetupCommands(program: Command): void {
  addCommand<{ name?: string; interface?: string; team?: boolean }>(program, {
    usage: 'init [file]',
    summary: 'write a commented starter file (default: mcv.yaml; - prints it)',
    examples: ['mcv init team.yaml --team', 'mcv init alice.yaml --name alice --interface wlan0'],
    options: {
      '--team':
        "a team file for provisioning, in place of one open peer's file (default: team.yaml)",
      '--name <name>': "the user's name (default: this machine's name)",
      '--interface <name>': 'the network interface to use',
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

  addCommand<{ out: string; finish?: boolean }>(program, {
    usage: 'provision <team>',
    summary: "write each member's file, with its keys; run it again after any change to the team",
    examples: ['mcv provision team.yaml --out keys'],
    options: { '--finish': 'every gateway has its latest file: drop the old keys and credentials' },
    async run(invocation, team) {
      const { provision, provisionedText } = await import('../provision.js');
      const result = provision(team, invocation.options.out, invocation.options.finish ?? false);
      invocation.print(result, provisionedText(result));
    },
  }).requiredOption('--out <dir>', "the folder for the members' files and the team's authority");

  addCommand(program, {
    usage: 'check <file>',
    summary: "validate a peer's file or a team file; --json prints it with every default",
    examples: ['mcv check alice.yaml'],
    async run(invocation, file) {
      const { kindOfFile, loadTeam } = await import('../../config/team.js');
      const kind = kindOfFile(file);
      if (kind === 'authority') {
        throw new McvError('invalid', `${file} holds a team's keys; only "mcv provision" reads it`);
      }
      if (kind === 'team') {
        const team = loadTeam(file);
        return invocation.print(
          team,
          `${file} is a valid team file, of ${team.members.map(({ name }) => name).join(', ')}`,
        );
      }
      const { config, keyring, warning } = await loadUnlocked(file);
      if (warning) process.stderr.write(`${file}: ${warning}\n`);
      const groups = config.groups
        .map(({ name, security }) => `${name} (${security === 'none' ? 'open' : 'protected'})`)
        .join(', ');
      const keys = keyring && { team: keyring.teamId, generation: keyring.generation };
      const where = config.interface ? `on ${config.interface}` : 'with no interface yet';
      const team = keys ? `; team ${keys.team}, key generation ${keys.generation}` : '';
      invocation.print(
        { ...config, keys },
        `${file} is valid: ${config.user.name} ${where}, in ${groups}${team}`,
      );
    },
  });

  addCommand<{ config: string; interface?: string; stateDir?: string }>(program, {
    usage: 'daemon',
    summary: 'run a peer in the foreground',
    examples: ['mcv daemon --config alice.yaml --interface wlan0'],
    options: {
      '--interface <name>': "the network interface, in place of the file's",
      '--state-dir <dir>': 'where to keep what must outlast a restart',
    },
    async run({ options }) {
      const interrupted = interruption();
      const { config, warning } = await loadUnlocked(options.config);
      const interfaceName = options.interface ?? config.interface;
      if (!interfaceName) {
        throw new McvError(
          'invalid',
          `${options.config}: interface: missing; add a line such as "interface: wlan0", or pass --interface`,
        );
      }
      const { startDaemon } = await import('../../daemon/daemon.js');
      const { createLog } = await import('../../daemon/log.js');
      const log = createLog(options.json ?? false);
      if (warning) log.warn(warning);
      const socketPath = socketToServe(options.socket);
      const { defaultStateFolder } = await import('../../daemon/state-folder.js');
      const stateFolder = options.stateDir ?? defaultStateFolder(options.config, config.user.id);
      const daemon = await startDaemon({ config, interfaceName, socketPath, stateFolder, log });
      await whenAborted(interrupted);
      await daemon.stop();
    },
  }).requiredOption('--config <file>', "the peer's file");
}
