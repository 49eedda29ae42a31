import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { networkInterfaces } from 'node:os';
import { type HostPort, hostPortText } from '../../runtime/host-port.js';
import { serveClients } from '../api/clients.js';
import { type Handler, answer, urlOf } from '../api/exchange.js';
import type { Gateway } from '../gateway.js';
import { type Asset, contentPolicy } from './assets.js';
import { type Site, deniedSite, deniedToken } from './guard.js';
import type { MapPart } from './map.js';
import { Phones } from './phones.js';
import { type WebPort, isAnyAddress } from './port.js';
import { webRoutes } from './routes.js';
import { Tickets, tokenIn, viewTokenOf } from './token.js';
import { serveTunnels } from './tunnel.js';

/** The console's page and the control API on a TCP port, behind a token. */
export class WebConsole {
  readonly #gateway: Gateway;
  readonly #server: Server;
  readonly #site: Site;
  readonly #assets: Map<string, Asset>;
  readonly #policy: string;
  readonly #address: HostPort;
  readonly #phones: Phones;
  readonly #map: MapPart;
  readonly #closeTunnels: () => void;

  constructor(gateway: Gateway, routes: Record<string, Handler>, port: WebPort) {
    const { server, address, names, certificate, assets } = port;
    const token = tokenIn(gateway.status().daemon.stateFolder, gateway.log);
    this.#gateway = gateway;
    this.#address = address;
    this.#site = {
      scheme: certificate ? 'https' : 'http',
      token,
      tickets: new Tickets(),
      names,
      certificate,
    };
    this.#assets = assets;
    this.#policy = contentPolicy(assets.get('/')!);
    this.#server = server;
    this.#phones = new Phones(gateway);
    this.#map = port.map;
    void this.#map.check(gateway.problems);
    this.#closeTunnels = serveTunnels(server);
    // Whoever came while the peer was starting has no one listening, and should try again.
    server.closeAllConnections();
    serveClients(gateway, {
      name: "the console's port",
      server,
      routes: { ...webRoutes(routes, this.#site), ...this.#phones.routes, ...this.#map.routes },
      intercept: (request, response) => this.#intercept(request, response),
    });
  }

  logAddress(): void {
    const { log } = this.#gateway;
    const { scheme } = this.#site;
    log.info(
      `the console is on ${hostPortText(this.#address)}; "mcv console" prints its address with the token`,
    );
    if (scheme === 'http' && !/^(127\.|::1$)/.test(this.#address.host))
      log.warn("the console's video and token cross the network in the clear; give --tls auto");
  }

  /** Each address that it can be opened at. The token is in the fragment, which is never sent. */
  urls(viewOnly = false): string[] {
    const { scheme, names } = this.#site;
    const token = viewOnly ? viewTokenOf(this.#site.token) : this.#site.token;
    const { host, port } = this.#address;
    const everywhere = Object.values(networkInterfaces())
      .flatMap((addresses) => addresses ?? [])
      .filter(({ family }) => family === 'IPv4')
      .sort((a, b) => Number(a.internal) - Number(b.internal))
      .map(({ address }) => address);
    const hosts = new Set([...names, ...(isAnyAddress(this.#address) ? everywhere : [host])]);
    return [...hosts].map((host) => `${scheme}://${hostPortText({ host, port })}/#token=${token}`);
  }

  close(): void {
    this.#server.close().closeAllConnections();
    this.#closeTunnels();
    this.#phones.close();
    this.#map.close();
  }

  #intercept(request: IncomingMessage, response: ServerResponse): boolean {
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
    return Boolean(denial ?? asset);
  }
}
