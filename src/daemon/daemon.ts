import type { Server } from 'node:http';
import { resolve } from 'node:path';
import type { Logger } from 'pino';
import { McvError, causeOf } from '../runtime/errors.js';
import { listenOnSocket } from './control-socket.js';
import { lockFolder } from './folder-lock.js';
import { Gateway } from './gateway.js';
import { MetricsPort } from './metrics-port.js';
import { logPeer, warnOfLink } from './peer-log.js';
import { ROUTES } from './routes.js';
import { serve } from './server.js';
import { type Settings, loadSettings } from './settings.js';
import { defaultStateFolder } from './state-folder.js';

export interface DaemonOptions {
  configFile: string;
  /** In place of the file's. */
  interfaceName?: string;
  socketPath: string;
  stateFolder?: string;
  log: Logger;
}

/** A Gateway behind the control API: its start, its reloads and its end, one at a time. */
export class Daemon {
  readonly gateway: Gateway;
  readonly #options: DaemonOptions;
  readonly #server: Server;
  readonly #metricsPort: MetricsPort;
  readonly #unlock: () => void;
  #work: Promise<unknown> = Promise.resolve();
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
    const routes = { ...ROUTES, 'POST /v1/reload': () => this.reload().then(() => ({})) };
    server.on('request', (request, response) => void serve(gateway, routes, request, response));
    logPeer(options.log, gateway.peer);
  }

  static async start(options: DaemonOptions): Promise<Daemon> {
    const { socketPath, log } = options;
    const settings = loadSettings(options.configFile, options.interfaceName);
    const { config } = settings;
    const configFile = resolve(options.configFile);
    const stateFolder = resolve(
      options.stateFolder ?? defaultStateFolder(configFile, config.user.id),
    );
    const unlock = await lockFolder(stateFolder, log);
    let server: Server | undefined;
    let daemon: Daemon;
    try {
      server = await listenOnSocket(socketPath);
      daemon = new Daemon(
        options,
        new Gateway(settings, { configFile, stateFolder, log }),
        server,
        unlock,
      );
    } catch (error) {
      server?.close();
      unlock();
      throw error;
    }
    await daemon.#inTurn(async () => {
      await daemon.gateway.roles.follow(config);
      await daemon.#settle(settings);
    });
    const { link } = daemon.gateway.peer.status();
    log.info(
      { user: config.user.id, link, socket: socketPath, state: stateFolder },
      'daemon started',
    );
    warnOfLink(log, link);
    return daemon;
  }

  /** Reads the file again. If it is wrong, this rejects and the settings in force stay. */
  reload(): Promise<void> {
    const { configFile, interfaceName, log } = this.#options;
    const { problems } = this.gateway;
    return this.#inTurn(async () => {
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
    });
  }

  /** Releases any transmission, then ends every client's request. */
  stop(): Promise<void> {
    this.#isStopping = true;
    return this.#inTurn(async () => {
      this.#server.close();
      await this.#metricsPort.follow(undefined);
      await this.gateway.close();
      this.#server.closeAllConnections();
      this.#unlock();
    });
  }

  async #settle({ config, warning }: Settings): Promise<void> {
    if (warning) this.#options.log.warn(warning);
    await this.#metricsPort.follow(config.metrics);
  }

  #inTurn(task: () => Promise<void>): Promise<void> {
    const result = this.#work.then(task);
    this.#work = result.catch(() => {});
    return result;
  }
}
