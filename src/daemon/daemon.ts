import { createHash } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Logger } from 'pino';
import { problemLines } from '../config/document.js';
import { ownFaults } from '../config/faults.js';
import { flag, section } from '../config/fields.js';
import { systemClock } from '../runtime/clock.js';
import { McvError, causeOf } from '../runtime/errors.js';
import { SerialQueue } from '../runtime/serial-queue.js';
import { serveClients } from './api/clients.js';
import { ControlSocket } from './api/control-socket.js';
import { type Exchange, type Handler, queryOf } from './api/exchange.js';
import { ROUTES } from './api/routes.js';
import { type FolderLock, lockFolder } from './folder-lock.js';
import { Gateway, type GatewayOptions } from './gateway.js';
import { followPeer } from './incident/follow.js';
import { MetricsPort } from './metrics-port.js';
import { logPeer, warnOfLink } from './peer-log.js';
import { loadRoles } from './roles/roles.js';
import { type Settings, loadSettings } from './settings.js';
import { Upkeep } from './upkeep.js';
import type { WebOptions, WebPort } from './web/port.js';
import type { WebConsole } from './web/web-console.js';

/** One for each peer's file and user, so that several peers can share a machine. */
function defaultStateFolder(configFile: string, user: string): string {
  const base =
    process.env.XDG_STATE_HOME ||
    (process.getuid?.() === 0 ? '/var/lib' : join(homedir(), '.local', 'state'));
  const label = createHash('sha256')
    .update(`${resolve(configFile)}\n${user}`)
    .digest('hex');
  return join(base, 'mcvideo-direct', label.slice(0, 12));
}

export interface DaemonOptions {
  configFile: string;
  /** In place of the file's. */
  interfaceNames?: string[];
  socketPath: string;
  stateFolder?: string;
  log: Logger;
  web?: WebOptions;
  /** The demo's: a link with a range, and the routes that make it lose more. */
  openLink?: GatewayOptions['openLink'];
  routes?: Record<string, Handler>;
}

export interface ConsoleAddresses {
  url: string;
  urls: string[];
  /** The SHA-256 of the certificate, with TLS. */
  fingerprint?: string;
  /** What a phone installs, with `--tls auto`. */
  authority?: { path: string; fingerprint: string };
}

const consoleParameters = section({ viewOnly: flag().optional() });

interface OpenWeb {
  port: WebPort;
  WebConsole: typeof WebConsole;
}

/** Its code is loaded only when the console is asked for. */
async function openWeb(options: WebOptions, stateFolder: string, log: Logger): Promise<OpenWeb> {
  const [{ openWebPort }, { WebConsole }] = await Promise.all([
    import('./web/port.js'),
    import('./web/web-console.js'),
  ]);
  return { WebConsole, port: await openWebPort(options, stateFolder, log) };
}

const isFolderMade = (folder: string): Promise<boolean> =>
  mkdir(folder, { recursive: true, mode: 0o700 }).then(
    () => true,
    () => false,
  );

/** A Gateway behind the control API: its start, its reloads and its end, one at a time. */
export class Daemon {
  readonly gateway: Gateway;
  readonly #options: DaemonOptions;
  readonly #socket: ControlSocket;
  readonly #metricsPort: MetricsPort;
  readonly #routes: Record<string, Handler>;
  readonly #queue = new SerialQueue();
  readonly #closeIncidentLog: () => Promise<void>;
  #lock: FolderLock;
  #upkeep: Upkeep[] = [];
  #web: WebConsole | undefined;
  #webPort: WebPort | undefined;
  #isStopping = false;

  private constructor(
    options: DaemonOptions,
    gateway: Gateway,
    socket: ControlSocket,
    lock: FolderLock,
  ) {
    this.gateway = gateway;
    this.#options = options;
    this.#socket = socket;
    this.#lock = lock;
    this.#metricsPort = new MetricsPort(gateway);
    const routes = (this.#routes = {
      ...ROUTES,
      'POST /v1/reload': () => this.reload(),
      'GET /v1/console': (exchange: Exchange) =>
        this.console(queryOf(exchange, consoleParameters).viewOnly),
      ...options.routes,
    });
    serveClients(gateway, { name: 'the control socket', server: socket.server, routes });
    logPeer(options.log, gateway.peer);
    this.#closeIncidentLog = followPeer(gateway.incident, gateway.peer, systemClock, () => {
      const { id: user, name } = gateway.config.user;
      return { user, name };
    });
  }

  static async start(options: DaemonOptions): Promise<Daemon> {
    const { socketPath, log, openLink } = options;
    const settings = loadSettings(options.configFile, options.interfaceNames);
    const { config } = settings;
    const configFile = resolve(options.configFile);
    const stateFolder = resolve(
      options.stateFolder ?? defaultStateFolder(configFile, config.user.id),
    );
    const lock = await lockFolder(stateFolder, log);
    let socket: ControlSocket | undefined;
    let web: OpenWeb | undefined;
    let daemon: Daemon;
    try {
      // Before the peer, so that a daemon that cannot start is never on the air.
      await loadRoles(config);
      web = options.web && (await openWeb(options.web, stateFolder, log));
      socket = await ControlSocket.open(socketPath);
      const gateway = new Gateway(settings, { configFile, stateFolder, log, openLink, socketPath });
      daemon = new Daemon(options, gateway, socket, lock);
    } catch (error) {
      socket?.server.close();
      web?.port.server.close();
      lock.release();
      throw error;
    }
    try {
      await daemon.#queue.run(() => daemon.#begin(settings, web, stateFolder));
    } catch (error) {
      web?.port.server.close();
      await daemon.stop();
      throw error;
    }
    const { link, links } = daemon.gateway.peer.status();
    log.info(
      {
        user: config.user.id,
        link,
        ...(links.length > 1 && { links }),
        socket: socketPath,
        state: stateFolder,
      },
      'daemon started',
    );
    for (const one of daemon.gateway.links.all) warnOfLink(log, one.status());
    return daemon;
  }

  console(viewOnly = false): ConsoleAddresses {
    const urls = this.#web?.urls(viewOnly);
    if (!urls?.[0])
      throw new McvError(
        'failed',
        'the console is off; start the daemon with --http 127.0.0.1:8080',
      );
    const { certificate, authority } = this.#webPort!;
    return {
      url: urls[0],
      urls,
      fingerprint: certificate?.fingerprint256,
      authority: authority && {
        path: authority.path,
        fingerprint: authority.certificate.fingerprint256,
      },
    };
  }

  /** Reads the file again. If it is wrong, this rejects and the settings in force stay. */
  reload(): Promise<{ warning?: string }> {
    const { configFile, interfaceNames, log } = this.#options;
    const { problems } = this.gateway;
    return this.#queue.run(async () => {
      if (this.#isStopping) throw new McvError('failed', 'the daemon is shutting down');
      let settings: Settings;
      try {
        settings = loadSettings(configFile, interfaceNames);
      } catch (error) {
        problems.raise(
          'config',
          `the old settings stay in force: ${causeOf(error).replaceAll('\n', '; ')}`,
        );
        throw error;
      }
      const [was, is] = [this.gateway.config.user, settings.config.user];
      await this.gateway.reconfigure(settings);
      await this.#settle(settings);
      problems.clear('config');
      log.info(`reloaded ${configFile}`);
      const other = `this gateway is now ${is.name} (${is.id}), and was ${was.name} (${was.id})`;
      const warnings = [settings.warning, was.id !== is.id && other].filter(Boolean);
      return { warning: warnings.join('; ') || undefined };
    });
  }

  /** Releases any transmission, then ends every client's request. */
  stop(): Promise<void> {
    this.#isStopping = true;
    return this.#queue.run(async () => {
      const [socketUpkeep, stateUpkeep] = this.#upkeep;
      await socketUpkeep?.stop();
      this.#socket.server.close();
      this.#web?.close();
      await this.#metricsPort.follow(undefined);
      await this.gateway.close();
      this.#socket.server.closeAllConnections();
      await stateUpkeep?.stop();
      await this.gateway.store.keep();
      await this.#closeIncidentLog();
      this.#lock.release();
    });
  }

  async #begin(settings: Settings, web: OpenWeb | undefined, stateFolder: string): Promise<void> {
    this.#web = web && new web.WebConsole(this.gateway, this.#routes, web.port);
    this.#webPort = web?.port;
    this.#web?.logAddress();
    await this.gateway.roles.follow(settings.config);
    await this.#settle(settings);
    await this.gateway.store.keep();
    // Apart, so that a disk that hangs does not keep the socket from coming back.
    this.#upkeep = [
      new Upkeep(() => this.#keepSocket()),
      new Upkeep(() => this.#keepState(stateFolder)),
    ];
  }

  #keepSocket(): Promise<void> {
    const { socketPath, log } = this.#options;
    return this.gateway.problems.during('socket', async () => {
      if (await this.#socket.restore()) log.warn(`${socketPath} was removed, and is made again`);
    });
  }

  #keepState(folder: string): Promise<void> {
    const { problems, store, log } = this.gateway;
    return problems.during('state folder', async () => {
      if (!(await this.#lock.isInPlace()) && (await isFolderMade(folder))) {
        this.#lock.release();
        this.#lock = await lockFolder(folder, log);
      }
      await store.keep();
    });
  }

  async #settle({ config, warning }: Settings): Promise<void> {
    if (warning) this.#options.log.warn(warning);
    const { problems } = this.gateway;
    const faults = problemLines(ownFaults(config), () => '');
    if (faults.length > 0) problems.raise('settings', faults.join('; '));
    else problems.clear('settings');
    await this.#metricsPort.follow(config.metrics);
  }
}
