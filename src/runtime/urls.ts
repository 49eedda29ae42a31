/** URLs as users write them, rightly or not. Any part but the host may hold a password. */
import { type HostPort, parseHostPort } from './host-port.js';

const PLAINLY_A_PATH = /^(\/(?!\/)|\.\.?\/|~)/;
const SIGNS_OF_A_URL = [
  /:\/\//,
  /^(rtsps?|rtp|rtmps?|https?|srt|udp)\s*(:|\/\/)/i,
  /^\d+(\.\d+){3}([:/]|$)/,
  /:.*@/s,
  /\?\w+=/,
];
const AFTER_SCHEME =
  /^([^/?#]*@)?((?:\[[\da-f:.]+\]|[\w.-]+)(?::\d{1,5})?)(?:(\/?)|([/?#][^@]*))$/i;

export const hasScheme = (text: string): boolean => /^[a-z][a-z0-9+.-]*:\/\//i.test(text);

export const isMeantAsUrl = (text: string): boolean =>
  !PLAINLY_A_PATH.test(text) && SIGNS_OF_A_URL.some((sign) => sign.test(text));

/** Text that is fit to show: of a URL, the scheme and the host, with … for the rest. */
export function withoutPassword(text: string): string {
  if (!isMeantAsUrl(text) || /^sips?:/i.test(text)) return text;
  const [scheme] = /^(\w+:\/\/)?/.exec(text)!;
  const [, user, host, slash] = AFTER_SCHEME.exec(text.slice(scheme.length)) ?? [];
  // With an @ further on, or no number for a port, there is no telling where a password ends.
  if (!host) return `${scheme || (/^rtsps?:/i.exec(text)?.[0] ?? '')}…`;
  return `${scheme}${user ? '…@' : ''}${host}${slash ?? '/…'}`;
}

/** Of an rtp:// or udp:// URL. */
export const addressOf = (to: string): HostPort | undefined =>
  parseHostPort(to.slice(6).replace(/\/$/, ''));

export const isDestination = (to: string): boolean =>
  /^(rtp|udp):\/\/[^[]/i.test(to) && Boolean(addressOf(to)?.port);

/** The URL parser knows which numbers make an address, as the resolver does. */
export const hostFault = (host: string): string | false =>
  /^[\d.]+$/.test(host) &&
  !URL.canParse(`http://${host}`) &&
  'its host is no IPv4 address; write four numbers from 0 to 255';

const SCHEMES = ['rtsp', 'rtsps', 'rtmp', 'srt', 'udp', 'rtp'] as const;
export type Scheme = (typeof SCHEMES)[number];
const SCHEMES_TEXT = 'rtsp://, rtsps://, rtmp://, srt://, udp:// or rtp://';

const LISTEN = /[?&]listen$/i;
const PIN = /^#sha256=((?:[\da-f]{2}:?){32})$/i;

export interface ReadUrl {
  scheme: Scheme;
  /** An IPv6 address has no brackets. */
  host: string;
  port: number | undefined;
  /** We wait for the camera to call. */
  listens: boolean;
  /** The SHA-256 of its certificate, in lower-case hex. */
  pin: string | undefined;
  /** Without what only we read. */
  url: string;
}

const schemeOf = (url: string): string => url.split(':')[0]!.toLowerCase();

/** For a URL that has no fault. */
export function readUrl(written: string): ReadUrl {
  const scheme = schemeOf(written) as Scheme;
  const { hostname, port, hash, searchParams } = new URL(written);
  const mayListen = scheme === 'rtmp' || scheme === 'srt';
  const pin = PIN.exec(hash)?.[1]?.replaceAll(':', '').toLowerCase();
  const rest = written.slice(scheme.length, pin ? -hash.length : undefined);
  return {
    scheme,
    host: hostname.replace(/^\[|\]$/g, ''),
    port: port ? Number(port) : undefined,
    listens: mayListen && (LISTEN.test(written) || searchParams.get('mode') === 'listener'),
    pin,
    url: scheme + (mayListen ? rest.replace(LISTEN, '') : rest),
  };
}

/** Why no source can be opened at this URL. */
export function urlFault(url: string): string | false {
  const scheme = schemeOf(url);
  if (!hasScheme(url) || !SCHEMES.some((one) => one === scheme))
    return `a URL must start with ${SCHEMES_TEXT}`;
  if (scheme === 'rtp' || scheme === 'udp') {
    if (isDestination(url)) return hostFault(addressOf(url)!.host);
    return `${scheme === 'rtp' ? 'an RTP' : 'a UDP'} address is ${scheme}://HOST:PORT, with an IPv4 host and a port from 1 to 65535`;
  }
  if (/\p{Cc}/u.test(url)) return 'remove the control characters or line breaks';
  if (!URL.canParse(url)) return 'not a valid URL; percent-encode any / ? or # in a password';
  const { host, port, pin, listens, url: forFfmpeg } = readUrl(url);
  const passphrase = scheme === 'srt' ? /[?&]passphrase=([^&]*)/.exec(forFfmpeg)?.[1] : undefined;
  if (passphrase !== undefined && (passphrase.length < 10 || passphrase.length > 79))
    return 'an SRT passphrase has 10 to 79 characters';
  if (!host)
    return `the URL has no host; write ${scheme}://HOST${scheme === 'srt' ? ':PORT' : '/PATH'}`;
  if (port === 0 || (scheme === 'srt' && !port)) return 'give it a port from 1 to 65535';
  if (/#sha/i.test(url) && !(pin && scheme === 'rtsps'))
    return 'a pin ends an rtsps:// URL, as #sha256= and 64 hexadecimal digits';
  if (!listens && /^rtsp/.test(scheme) && LISTEN.test(url))
    return '?listen is for rtmp:// and srt://';
  return hostFault(host);
}
