import { type Server, createServer } from 'node:http';
import { causeOf } from '../runtime/errors.js';
import { hostPortText, parseHostPort } from '../runtime/host-port.js';
import { serveClients } from './api/clients.js';
import { health, metrics } from './api/monitoring-routes.js';
import { listenOnPort } from '../runtime/tcp-server.js';
import type { Gateway } from './gateway.js';

const SUBJECT = 'metrics';
const RETRY_MS = 5000;
const ROUTES = { 'GET /metrics': metrics, 'GET /health': health };

/** Metrics and health on TCP, since Prometheus cannot read a Unix socket. It serves nothing else. */
export class MetricsPort {
  readonly #gateway: Gateway;
  #address: string | undefined;
  #server: Server | undefined;
  #retry: NodeJS.Timeout | undefined;

  constructor(gateway: Gateway) {
    this.#gateway = gateway;
  }

  async follow(address: string | undefined): Promise<void> {
    if (address === this.#address) return;
    this.#address = address;
    clearTimeout(this.#retry);
    this.#server?.close().closeAllConnections();
    this.#server = undefined;
    this.#gateway.problems.clear(SUBJECT);
    if (address) await this.#listen(address);
  }

  /** The address may be that of an interface that is not up yet. */
  async #listen(address: string): Promise<void> {
    const gateway = this.#gateway;
    const server = createServer();
    serveClients(gateway, { name: 'the metrics port', server, routes: ROUTES });
    this.#server = server;
    try {
      const bound = await listenOnPort(server, parseHostPort(address)!);
      gateway.problems.clear(SUBJECT);
      gateway.log.info(`metrics are at http://${hostPortText(bound)}/metrics`);
    } catch (error) {
      gateway.problems.raise(SUBJECT, causeOf(error));
      this.#retry = setTimeout(() => void this.#listen(address), RETRY_MS);
    }
  }
}
