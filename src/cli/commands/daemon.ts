import type { Command } from 'commander';
import type { Daemon } from '../../daemon/daemon.js';
import type { Recording } from '../../daemon/recordings/archive.js';
import { socketToServe } from '../../daemon/socket-path.js';
import { printable } from '../../runtime/text.js';
import { type CommonOptions, addCommand } from '../command.js';
import { interruption, whenAborted } from '../program.js';
import { size } from '../units.js';

interface DaemonFlags {
  config: string;
  interface?: string;
  stateDir?: string;
  logAll?: boolean;
}

async function runDaemon(options: DaemonFlags & CommonOptions): Promise<void> {
  const interrupted = interruption();
  let started: Promise<Daemon> | undefined = undefined;
  // From the first moment, since SIGHUP would otherwise end the process. The daemon logs a failure.
  process.on('SIGHUP', () => void started?.then((daemon) => daemon.reload()).catch(() => {}));
  const [{ Daemon }, { createLog }] = await Promise.all([
    import('../../daemon/daemon.js'),
    import('../../daemon/log.js'),
  ]);
  const { log, flush } = createLog({ json: options.json, everyLine: options.logAll });
  try {
    started = Daemon.start({
      configFile: options.config,
      interfaceName: options.interface,
      socketPath: socketToServe(options.socket),
      stateFolder: options.stateDir,
      log,
    });
    const daemon = await started;
    await whenAborted(interrupted);
    await daemon.stop();
    flush();
    log.info('daemon stopped');
  } finally {
    flush();
  }
}

function recordingRow({ file, bytes, callType, reason }: Recording): string {
  const notes = [
    size(bytes),
    callType !== 'normal' && callType,
    reason === null ? 'running' : ['interrupted', 'failed'].includes(reason) && reason,
  ];
  return printable(`${file}  ${notes.filter(Boolean).join(', ')}`);
}

export function addDaemonCommands(program: Command): void {
  addCommand<DaemonFlags>(program, {
    usage: 'daemon',
    summary: 'run a peer in the foreground',
    examples: ['mcv daemon --config alice.yaml --interface wlan0'],
    options: {
      '--interface <name>': "the network interface, in place of the file's",
      '--state-dir <dir>': 'where to keep what must outlast a restart',
      '--log-all': 'log every line, without summing up repeats',
    },
    run: ({ options }) => runDaemon(options),
  }).requiredOption('--config <file>', "the peer's file");

  addCommand(program, {
    usage: 'reload',
    summary: 'have the daemon read its file again, as SIGHUP does, and say if it is wrong',
    examples: ['mcv reload'],
    run: async (invocation) => invocation.print(await invocation.client.post('reload'), 'Reloaded'),
  });

  addCommand(program, {
    usage: 'recordings',
    summary: 'list what the daemon has recorded by itself, newest first',
    examples: ['mcv recordings --json'],
    async run(invocation) {
      const all = await invocation.client.get<Recording[]>('recordings');
      const none =
        'No recordings. With "record: true" in its file, the daemon records all that it receives.';
      invocation.print(all, all.map(recordingRow).join('\n') || none);
    },
  });
}
