import type { Command } from 'commander';
import { socketToServe } from '../../daemon/socket-path.js';
import { McvError } from '../../runtime/errors.js';
import { addCommand } from '../command.js';
import { interruption, whenAborted } from '../program.js';

export function addSetupCommands(program: Command): void {
  addCommand<{ name?: string; interface?: string }>(program, {
    usage: 'init [file]',
    summary: 'write a commented starter file (default: mcv.yaml; - prints it)',
    examples: ['mcv init alice.yaml --name alice --interface wlan0'],
    options: {
      '--name <name>': "the user's name (default: this machine's name)",
      '--interface <name>': 'the network interface to use',
    },
    async run(invocation, file = 'mcv.yaml') {
      const { starterFile, writeNewFile } = await import('../../config/starter.js');
      const text = starterFile(invocation.options);
      if (file === '-') return void process.stdout.write(text);
      writeNewFile(file, text);
      const flag = invocation.options.interface ? '' : ' --interface NAME';
      invocation.print(
        { file },
        `Wrote ${file}. Edit it, then run: mcv daemon --config ${file}${flag}`,
      );
    },
  });

  addCommand(program, {
    usage: 'check <file>',
    summary: "validate a peer's file; --json prints it with every default",
    examples: ['mcv check alice.yaml'],
    async run(invocation, file) {
      const { loadConfig } = await import('../../config/load.js');
      const config = loadConfig(file);
      const groups = config.groups.map(({ name }) => name).join(', ');
      const where = config.interface ? `on ${config.interface}` : 'with no interface yet';
      invocation.print(config, `${file} is valid: ${config.user.name} ${where}, in ${groups}`);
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
      const { loadConfig } = await import('../../config/load.js');
      const config = loadConfig(options.config);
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
      const socketPath = socketToServe(options.socket);
      const { defaultStateFolder } = await import('../../daemon/state-folder.js');
      const stateFolder = options.stateDir ?? defaultStateFolder(options.config, config.user.id);
      const daemon = await startDaemon({ config, interfaceName, socketPath, stateFolder, log });
      await whenAborted(interrupted);
      await daemon.stop();
    },
  }).requiredOption('--config <file>', "the peer's file");
}
