import type { Server } from 'node:http';
import { resolve } from 'node:path';
import type { Logger } from 'pino';
import { McvError, causeOf } from '../runtime/errors.js';
import { Turns } from '../runtime/turns.js';
import { listenOnSocket } from './api/control-socket.js';
import type { Handler } from './api/exchange.js';
import { ROUTES } from './api/routes.js';
import { serve } from './api/server.js';
import { lockFolder } from './folder-lock.js';
import { Gateway, type GatewayOptions } from './gateway.js';
import { MetricsPort } from './metrics-port.js';
import { logPeer, warnOfLink } from './peer-log.js';
import { type Settings, loadSettings } from './settings.js';
import { defaultStateFolder } from './state-folder.js';
import type { WebOptions, WebPort } from './web/port.js';
import type { WebConsole } from './web/web-console.js';

export interface DaemonOptions {
  configFile: string;
  /** In place of the file's. */
  interfaceName?: string;
  socketPath: string;
  stateFolder?: string;
  log: Logger;
  web?: WebOptions;
  /** The demo's: a link that loses packets, and the routes that set how many. */
  openLink?: GatewayOptions['openLink'];
  routes?: Record<string, Handler>;
}

interface OpenWeb {
  port: WebPort;
  WebConsole: typeof WebConsole;
}

/** Its code is loaded only when the console is asked for. */
async function openWeb(options: WebOptions): Promise<OpenWeb> {
  const [{ openWebPort }, { WebConsole }] = await Promise.all([
    import('./web/port.js'),
    import('./web/web-console.js'),
  ]);
  return { WebConsole, port: await openWebPort(options) };
}

/** A Gateway behind the control API: its start, its reloads and its end, one at a time. */
export class Daemon {
  readonly gateway: Gateway;
  readonly #options: DaemonOptions;
  readonly #server: Server;
  readonly #metricsPort: MetricsPort;
  readonly #unlock: () => void;
  readonly #routes: Record<string, Handler>;
  readonly #turns = new Turns();
  #web: WebConsole | undefined;
  #isStopping = false;

  private constructor(
    options: DaemonOptions,
    gateway: Gateway,
    server: Server,
    unlock: () => void,
  ) {
    this.gateway = gateway;
    this.#options = options;
    this.#server = server;
    this.#unlock = unlock;
    this.#metricsPort = new MetricsPort(gateway);
    const routes = (this.#routes = {
      ...ROUTES,
      'POST /v1/reload': () => this.reload(),
      'GET /v1/console': () => this.console(),
      ...options.routes,
    });
    server.on('request', (request, response) => void serve(gateway, routes, request, response));
    logPeer(options.log, gateway.peer);
  }

  static async start(options: DaemonOptions): Promise<Daemon> {
    const { socketPath, log, openLink } = options;
    const settings = loadSettings(options.configFile, options.interfaceName);
    const { config } = settings;
    const configFile = resolve(options.configFile);
    const stateFolder = resolve(
      options.stateFolder ?? defaultStateFolder(configFile, config.user.id),
    );
    const unlock = await lockFolder(stateFolder, log);
    let server: Server | undefined;
    let web: OpenWeb | undefined;
    let daemon: Daemon;
    try {
      // Before the peer, so that a daemon that cannot start is never on the air.
      web = options.web && (await openWeb(options.web));
      server = await listenOnSocket(socketPath);
      const gateway = new Gateway(settings, { configFile, stateFolder, log, openLink });
      daemon = new Daemon(options, gateway, server, unlock);
    } catch (error) {
      server?.close();
      web?.port.server.close();
      unlock();
      throw error;
    }
    try {
      await daemon.#turns.take(() => daemon.#begin(settings, web));
    } catch (error) {
      web?.port.server.close();
      await daemon.stop();
      throw error;
    }
    const { link } = daemon.gateway.peer.status();
    log.info(
      { user: config.user.id, link, socket: socketPath, state: stateFolder },
      'daemon started',
    );
    warnOfLink(log, link);
    return daemon;
  }

  console(): { url: string; urls: string[] } {
    const urls = this.#web?.urls();
    if (urls?.[0]) return { url: urls[0], urls };
    throw new McvError('failed', 'the console is off; start the daemon with --http 127.0.0.1:8080');
  }

  /** Reads the file again. If it is wrong, this rejects and the settings in force stay. */
  reload(): Promise<{ warning?: string }> {
    const { configFile, interfaceName, log } = this.#options;
    const { problems } = this.gateway;
    return this.#turns.take(async () => {
      if (this.#isStopping) throw new McvError('failed', 'the daemon is shutting down');
      let settings: Settings;
      try {
        settings = loadSettings(configFile, interfaceName);
      } catch (error) {
        problems.raise(
          'config',
          `the old settings stay in force: ${causeOf(error).replaceAll('\n', '; ')}`,
        );
        throw error;
      }
      await this.gateway.reconfigure(settings);
      await this.#settle(settings);
      problems.clear('config');
      log.info(`reloaded ${configFile}`);
      return { warning: settings.warning };
    });
  }

  /** Releases any transmission, then ends every client's request. */
  stop(): Promise<void> {
    this.#isStopping = true;
    return this.#turns.take(async () => {
      this.#server.close();
      this.#web?.close();
      await this.#metricsPort.follow(undefined);
      await this.gateway.close();
      this.#server.closeAllConnections();
      this.#unlock();
    });
  }

  async #begin(settings: Settings, web: OpenWeb | undefined): Promise<void> {
    this.#web = web && new web.WebConsole(this.gateway, this.#routes, web.port);
    this.#web?.logAddress();
    await this.gateway.roles.follow(settings.config);
    await this.#settle(settings);
  }

  async #settle({ config, warning }: Settings): Promise<void> {
    if (warning) this.#options.log.warn(warning);
    await this.#metricsPort.follow(config.metrics);
  }
}
