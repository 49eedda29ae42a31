import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { type Server, createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { hostname, networkInterfaces } from 'node:os';
import type { Logger } from 'pino';
import { McvError, causeOf } from '../../runtime/errors.js';
import type { HostPort } from '../../runtime/host-port.js';
import { listenOnPort } from '../../runtime/tcp-server.js';
import { type Asset, loadAssets } from './assets.js';
import { type MapPart, openMap } from './map.js';
import { TunnelRequest } from './tunnel.js';

interface PemFiles {
  certificate: string;
  key: string;
}

export interface WebOptions {
  address: HostPort;
  /** Other names by which browsers reach it. */
  names?: string[];
  /** PEM files, or `auto` for a certificate that the gateway makes. */
  tls?: PemFiles | 'auto';
  /** A PMTiles or MBTiles file. */
  map?: string;
}

export interface WebPort {
  server: Server;
  assets: Map<string, Asset>;
  map: MapPart;
  /** The one that it really has. */
  address: HostPort;
  /** What it may be called, beside the address that a request came to. */
  names: string[];
  /** Absent without TLS. */
  certificate?: X509Certificate;
  /** What a phone installs to trust a certificate that the gateway made, and the path that serves it. */
  authority?: { certificate: X509Certificate; path: string };
}

/** A tablet that walks out of range closes nothing, so the kernel has to notice. */
const SERVER_OPTIONS = {
  keepAlive: true,
  keepAliveInitialDelay: 10_000,
  headersTimeout: 10_000,
  IncomingMessage: TunnelRequest,
};

function readPem(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new McvError('invalid', `cannot read ${file}: ${causeOf(error)}`);
  }
}

function tlsServer({ certificate, key }: PemFiles): [Server, X509Certificate] {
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

export const isAnyAddress = ({ host }: HostPort): boolean => host === '0.0.0.0' || host === '::';

/** The names and addresses by which a browser may come. */
function hostsOf({ address, names = [] }: WebOptions): string[] {
  const everywhere = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    // A browser opens no link-local IPv6 address.
    .filter((one) => one.family === 'IPv4' || (address.host === '::' && !one.scopeid))
    .map((one) => one.address);
  const own = isAnyAddress(address) ? everywhere : [address.host];
  return [...names, ...own, 'localhost', hostname(), `${hostname()}.local`];
}

async function serverFor(
  options: WebOptions,
  stateFolder: string,
  log: Logger,
): Promise<Pick<WebPort, 'server' | 'certificate' | 'authority'>> {
  if (!options.tls) return { server: createServer(SERVER_OPTIONS) };
  if (options.tls !== 'auto') {
    const [server, certificate] = tlsServer(options.tls);
    return { server, certificate };
  }
  const { certificateIn } = await import('./certificate.js');
  const own = await certificateIn(stateFolder, hostsOf(options), Date.now(), log);
  return {
    server: createTlsServer({ ...SERVER_OPTIONS, cert: own.certificate, key: own.key }),
    certificate: new X509Certificate(own.certificate),
    authority: { certificate: new X509Certificate(own.authority), path: '/gateway.crt' },
  };
}

export async function openWebPort(
  options: WebOptions,
  stateFolder: string,
  log: Logger,
): Promise<WebPort> {
  const { address, names = [] } = options;
  const map = await openMap(options.map);
  const { server, certificate, authority } = await serverFor(options, stateFolder, log);
  const assets = loadAssets(map.files);
  if (authority)
    assets.set(authority.path, {
      type: 'application/x-x509-ca-cert',
      body: authority.certificate.raw,
    });
  return {
    ...{ server, certificate, authority, map, assets },
    address: await listenOnPort(server, address),
    names: isAnyAddress(address) ? names : [...names, address.host],
  };
}
