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

/** Why no source can be opened at this URL. */
export function urlFault(url: string): string | false {
  if (/^rtp:\/\//i.test(url)) {
    if (isDestination(url)) return hostFault(addressOf(url)!.host);
    return 'an RTP address is rtp://HOST:PORT, with an IPv4 host and a port from 1 to 65535';
  }
  if (!/^rtsps?:\/\//i.test(url)) return 'a URL must start with rtsp:// or rtp://';
  if (!URL.canParse(url)) return 'not a valid URL; percent-encode any / ? or # in a password';
  const { hostname } = new URL(url);
  return hostname ? hostFault(hostname) : 'the URL has no host; write rtsp://HOST/PATH';
}
