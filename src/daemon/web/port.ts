import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { type Server, createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { McvError, causeOf } from '../../runtime/errors.js';
import type { HostPort } from '../../runtime/host-port.js';
import { listenOnPort } from '../../runtime/tcp-server.js';
import { type Asset, loadAssets } from './assets.js';
import { type MapPart, openMap } from './map.js';
import { TunnelRequest } from './tunnel.js';

export interface WebOptions {
  address: HostPort;
  /** Other names by which browsers reach it. */
  names?: string[];
  /** PEM files. */
  tls?: { certificate: string; key: string };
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
}

/** A tablet that walks out of range closes nothing, so the kernel has to notice. */
const SERVER_OPTIONS = { keepAlive: true, keepAliveInitialDelay: 10_000, headersTimeout: 10_000, IncomingMessage: TunnelRequest };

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

export const isAnyAddress = ({ host }: HostPort): boolean => host === '0.0.0.0' || host === '::';

export async function openWebPort(options: WebOptions): Promise<WebPort> {
  const { address, names = [], tls } = options;
  const map = await openMap(options.map);
  const [server, certificate] = tls ? tlsServer(tls) : [createServer(SERVER_OPTIONS)];
  return {
    server,
    certificate,
    map,
    assets: loadAssets(map.files),
    address: await listenOnPort(server, address),
    names: isAnyAddress(address) ? names : [...names, address.host],
  };
}
