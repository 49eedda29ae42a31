import type { Command } from 'commander';
import { socketToServe } from '../../daemon/api/socket-path.js';
import type { ConsoleAddresses, Daemon } from '../../daemon/daemon.js';
import type { WebOptions } from '../../daemon/web/port.js';
import { McvError } from '../../runtime/errors.js';
import { parseHostPort } from '../../runtime/host-port.js';
import { type CommonOptions, addCommand } from '../command.js';
import { interruption, whenAborted } from '../program.js';
import { tuneForVideo } from '../v8-flags.js';

const LINGER_MS = 3000;

interface DaemonFlags {
  config: string;
  interface?: string[];
  stateDir?: string;
  logAll?: boolean;
  http?: string;
  httpName?: string;
  tls?: string;
  tlsCert?: string;
  tlsKey?: string;
  map?: string;
}

function tlsOptions({ tls, tlsCert, tlsKey }: DaemonFlags): WebOptions['tls'] {
  if (tls === undefined) {
    if (!tlsCert !== !tlsKey) throw new McvError('invalid', 'give both --tls-cert and --tls-key');
    return tlsCert && tlsKey ? { certificate: tlsCert, key: tlsKey } : undefined;
  }
  if (tls !== 'auto') throw new McvError('invalid', `--tls: expected auto, not "${tls}"`);
  if (tlsCert ?? tlsKey)
    throw new McvError('invalid', 'give either --tls auto, or --tls-cert and --tls-key');
  return tls;
}

function webOptions(flags: DaemonFlags): WebOptions | undefined {
  const { http, httpName, tls, tlsCert, tlsKey, map } = flags;
  if (http === undefined) {
    if (tls !== undefined) throw new McvError('invalid', '--tls needs --http');
    if (httpName ?? tlsCert ?? tlsKey ?? map)
      throw new McvError('invalid', '--http-name, --map, --tls-cert and --tls-key need --http');
    return undefined;
  }
  const address = parseHostPort(http.replace(/^:?(\d+)$/, '127.0.0.1:$1'));
  if (!address)
    throw new McvError(
      'invalid',
      `--http: expected HOST:PORT, such as 127.0.0.1:8080, not "${http}"`,
    );
  return { address, names: httpName?.split(','), tls: tlsOptions(flags), map };
}

/** For a person at a terminal. A phone finds nothing at a loopback address, so that gets no code. */
async function phoneLines({ urls, fingerprint, authority }: ConsoleAddresses): Promise<string[]> {
  const url = urls.find((one) => !/^(127\.|localhost$|\[::1\]$)/.test(new URL(one).hostname));
  const lines = url ? [(await import('../qr.js')).qrCode(url)] : [];
  if (fingerprint) lines.push(`The console's certificate has the SHA-256 ${fingerprint}`);
  if (authority)
    lines.push(
      `To trust it, install ${new URL(authority.path, url ?? urls[0]).href}`,
      `That file has the SHA-256 ${authority.fingerprint}`,
    );
  return lines;
}

async function runDaemon(options: DaemonFlags & CommonOptions): Promise<void> {
  const interrupted = interruption();
  let started: Promise<Daemon> | undefined = undefined;
  // From the first moment, since SIGHUP would otherwise end the process. The daemon logs a failure.
  process.on('SIGHUP', () => void started?.then((daemon) => daemon.reload()).catch(() => {}));
  tuneForVideo();
  const [{ Daemon }, { createLog }] = await Promise.all([
    import('../../daemon/daemon.js'),
    import('../../daemon/log.js'),
  ]);
  const { log, flush } = createLog({ json: options.json, everyLine: options.logAll });
  try {
    started = Daemon.start({
      configFile: options.config,
      interfaceNames: options.interface,
      socketPath: socketToServe(options.socket),
      stateFolder: options.stateDir,
      web: webOptions(options),
      log,
    });
    const daemon = await started;
    await whenAborted(interrupted);
    await daemon.stop();
    flush();
    log.info('daemon stopped');
  } finally {
    flush();
    // All is released and written by now, so nothing that lingers may keep the process.
    setTimeout(() => process.exit(), LINGER_MS).unref();
  }
}

export function addDaemonCommands(program: Command): void {
  addCommand<DaemonFlags>(program, {
    usage: 'daemon',
    summary: 'run a peer in the foreground',
    examples: ['mcv daemon --config alice.yaml --interface wlan0'],
    options: {
      '--interface <name>':
        "the network interface, in place of the file's; repeat it for several radios",
      '--state-dir <dir>': 'where to keep what must outlast a restart',
      '--http <host:port>': 'serve the console there; a port alone is on loopback',
      '--http-name <names>': 'other names by which browsers reach it, with commas between',
      '--tls <mode>': 'with "auto", serve it over TLS with a certificate that the gateway makes',
      '--tls-cert <file>': 'serve it over TLS, with this certificate (PEM)',
      '--tls-key <file>': "the certificate's key (PEM)",
      '--map <file>': "the console's map: a PMTiles or MBTiles file",
      '--log-all': 'log every line, without summing up repeats',
    },
    run: ({ options }) => runDaemon(options),
  }).requiredOption('--config <file>', "the peer's file");

  addCommand<{ viewOnly?: boolean }>(program, {
    usage: 'console',
    summary: "print the console's address, token included",
    examples: ['mcv console', 'xdg-open "$(mcv console | head -n 1)"'],
    options: { '--view-only': 'print the address for a wall screen, which can only watch' },
    async run(invocation) {
      const found = await invocation.client.get<ConsoleAddresses>('console', {
        viewOnly: invocation.options.viewOnly,
      });
      invocation.print(found, found.urls.join('\n'));
      if (invocation.options.json || !process.stdout.isTTY) return;
      for (const line of await phoneLines(found)) invocation.print(found, line);
    },
  });

  addCommand(program, {
    usage: 'reload',
    summary: 'have the daemon read its file again, as SIGHUP does, and say if it is wrong',
    examples: ['mcv reload'],
    async run(invocation) {
      const answer = await invocation.client.post<{ warning?: string }>('reload');
      invocation.print(answer, answer.warning ? `Reloaded, but ${answer.warning}` : 'Reloaded');
    },
  });
}
