import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { type IncomingMessage, type Server, type ServerResponse, createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { networkInterfaces } from 'node:os';
import { McvError, causeOf } from '../../runtime/errors.js';
import { type HostPort, hostPortText } from '../../runtime/host-port.js';
import { type Handler, answer, urlOf } from '../exchange.js';
import type { Gateway } from '../gateway.js';
import { serve } from '../server.js';
import { listenOnPort } from '../tcp-server.js';
import { contentPolicy, loadAssets } from './assets.js';
import { type Site, deniedSite, deniedToken } from './guard.js';
import { webRoutes } from './routes.js';
import { tokenIn } from './token.js';

export interface WebOptions {
  address: HostPort;
  /** Other names by which browsers reach it. */
  names?: string[];
  /** PEM files. */
  tls?: { certificate: string; key: string };
}

/** A tablet that walks out of range closes nothing, so the kernel has to notice. */
const SERVER_OPTIONS = { keepAlive: true, keepAliveInitialDelay: 10_000, headersTimeout: 10_000 };

function readPem(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new McvError('invalid', `cannot read ${file}: ${causeOf(error)}`);
  }
}

function tlsServer({
  certificate,
  key,
}: NonNullable<WebOptions['tls']>): [Server, X509Certificate] {
  const pair = { cert: readPem(certificate), key: readPem(key) };
  try {
    return [createTlsServer({ ...SERVER_OPTIONS, ...pair }), new X509Certificate(pair.cert)];
  } catch (error) {
    throw new McvError(
      'invalid',
      `${certificate} and ${key} are not a certificate and its key, in PEM: ${causeOf(error)}`,
    );
  }
}

/** The console's page and the control API on a TCP port, behind a token. */
export class WebConsole {
  readonly #gateway: Gateway;
  readonly #server: Server;
  readonly #site: Site;
  readonly #routes: Record<string, Handler>;
  readonly #assets = loadAssets();
  readonly #policy = contentPolicy(this.#assets.get('/')!);
  #address: HostPort;

  constructor(
    gateway: Gateway,
    routes: Record<string, Handler>,
    { address, names = [], tls }: WebOptions,
  ) {
    const [server, certificate] = tls ? tlsServer(tls) : [createServer(SERVER_OPTIONS)];
    const token = tokenIn(gateway.status().daemon.stateFolder, gateway.log);
    const own = this.#isAny(address) ? [] : [address.host];
    this.#gateway = gateway;
    this.#address = address;
    this.#site = { scheme: tls ? 'https' : 'http', token, names: [...names, ...own], certificate };
    this.#routes = webRoutes(routes, token);
    this.#server = server.on('request', (request, response) => this.#serve(request, response));
  }

  async listen(): Promise<void> {
    const { log } = this.#gateway;
    this.#address = await listenOnPort(this.#server, this.#address);
    const { scheme } = this.#site;
    log.info(
      `the console is on ${hostPortText(this.#address)}; "mcv console" prints its address with the token`,
    );
    if (scheme === 'http' && !/^(127\.|::1$)/.test(this.#address.host))
      log.warn(
        "the console's video and token cross the network in the clear; give --tls-cert and --tls-key",
      );
  }

  /** Each address that it can be opened at. The token is in the fragment, which is never sent. */
  urls(): string[] {
    const { scheme, token, names } = this.#site;
    const { host, port } = this.#address;
    const everywhere = Object.values(networkInterfaces())
      .flatMap((addresses) => addresses ?? [])
      .filter(({ family }) => family === 'IPv4')
      .sort((a, b) => Number(a.internal) - Number(b.internal))
      .map(({ address }) => address);
    const hosts = new Set([...names, ...(this.#isAny(this.#address) ? everywhere : [host])]);
    return [...hosts].map((host) => `${scheme}://${hostPortText({ host, port })}/#token=${token}`);
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  #isAny({ host }: HostPort): boolean {
    return host === '0.0.0.0' || host === '::';
  }

  #serve(request: IncomingMessage, response: ServerResponse): void {
    response.setHeader('content-security-policy', this.#policy);
    response.setHeader('x-content-type-options', 'nosniff');
    response.setHeader('referrer-policy', 'no-referrer');
    response.setHeader('cache-control', 'no-store');
    const url = urlOf(request);
    // The page's own files hold nothing of the gateway, and a browser fetches them before it has the token.
    const asset = request.method === 'GET' ? this.#assets.get(url.pathname) : undefined;
    const denial =
      deniedSite(request, this.#site) ??
      (asset ? undefined : deniedToken(request, url, this.#site));
    if (denial)
      answer(response, denial.status, { error: { kind: 'refused', message: denial.message } });
    else if (asset) response.writeHead(200, { 'content-type': asset.type }).end(asset.body);
    else void serve(this.#gateway, this.#routes, request, response);
  }
}
