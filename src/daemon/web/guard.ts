/** Who may use the console's port. */
import type { X509Certificate } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { hostname } from 'node:os';
import { parseHostPort } from '../../runtime/host-port.js';
import { type Tickets, isSameSecret, passFor, viewTokenOf } from './token.js';

export interface Site {
  scheme: 'http' | 'https';
  token: string;
  tickets: Tickets;
  /** What it may be called, beside the address that a request came to. */
  names: string[];
  certificate?: X509Certificate;
}

export interface Denial {
  status: 401 | 403;
  message: string;
}

const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '::1'];

/** A page elsewhere can point a name of its own at our address, so only ours are taken. */
function isOurHost({ headers, socket }: IncomingMessage, { names, certificate }: Site): boolean {
  const { host = '' } = headers;
  const name = (parseHostPort(host) ?? parseHostPort(`${host}:0`))?.host.toLowerCase();
  if (!name) return false;
  const address = socket.localAddress?.replace(/^::ffff:|%.*/g, '') ?? '';
  const ours = [...LOOPBACK_NAMES, address, hostname(), `${hostname()}.local`, ...names];
  return (
    ours.some((other) => other.toLowerCase() === name) || certificate?.checkHost(name) !== undefined
  );
}

export function deniedSite(request: IncomingMessage, site: Site): Denial | undefined {
  const { host, origin } = request.headers;
  if (!isOurHost(request, site))
    return {
      status: 403,
      message: 'this is not a name of the gateway; use its address, or give the daemon --http-name',
    };
  if (origin !== undefined && origin.toLowerCase() !== `${site.scheme}://${host}`.toLowerCase())
    return { status: 403, message: 'requests from other pages are not served' };
  return undefined;
}

/** What a wall screen needs. `watch` is not among them, since it can turn on a camera. */
const VIEWING = /^GET \/v1\/(status|peers|events|receptions|map(\/.*)?)$/;

export function accessOf({ headers }: IncomingMessage, site: Site): 'full' | 'view' | undefined {
  const [, bearer = ''] = /^bearer (.*)$/i.exec(headers.authorization ?? '') ?? [];
  if (isSameSecret(bearer, site.token)) return 'full';
  return isSameSecret(bearer, viewTokenOf(site.token)) ? 'view' : undefined;
}

export function deniedToken(request: IncomingMessage, url: URL, site: Site): Denial | undefined {
  const route = `${request.method} ${url.pathname}`;
  const { file = '', pass = '', ticket = '' } = Object.fromEntries(url.searchParams);
  const access = accessOf(request, site);
  const isAllowed =
    access === 'full' ||
    (access === 'view' && VIEWING.test(route)) ||
    (route === 'GET /v1/recording' && isSameSecret(pass, passFor(site.token, file))) ||
    (route === 'GET /v1/export' && site.tickets.redeem(ticket));
  if (isAllowed) return undefined;
  return access
    ? { status: 403, message: 'this token is for viewing only' }
    : { status: 401, message: 'the token is missing or wrong; "mcv console" prints it' };
}
