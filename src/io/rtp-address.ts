import { lookup } from 'node:dns/promises';
import { isIPv6 } from 'node:net';
import { McvError } from '../runtime/errors.js';
import { addressesOf, interfaceNames } from '../runtime/interfaces.js';
import { isMulticast } from '../runtime/ip.js';

export interface RtpAddress {
  host: string;
  port: number;
}

/** Reads `rtp://HOST:PORT`, or the same after `udp://`. */
export function parseRtpUrl(url: string): RtpAddress {
  const [, host, port] = /^(?:rtp|udp):\/\/([\w.-]+):(\d{1,5})\/?$/i.exec(url) ?? [];
  if (!host || Number(port) < 1 || Number(port) > 65535) {
    const form = /^udp/i.test(url) ? 'a UDP address is udp' : 'an RTP address is rtp';
    throw new McvError(
      'invalid',
      `${form}://HOST:PORT, with an IPv4 host and a port from 1 to 65535`,
    );
  }
  return { host, port: Number(port) };
}

/** The link's own address is IPv6 when its groups are, but its interface may have both kinds. */
function ipv4Beside(own: string | undefined): string | undefined {
  if (!own || !isIPv6(own)) return own;
  const name = interfaceNames().find((each) => addressesOf(each, 6).includes(own));
  return name && addressesOf(name, 4)[0];
}

/** A host's IPv4 address and, if that is a multicast group, the interface to pin it to. */
export async function resolveHost(
  host: string,
  interfaceAddress: string | undefined,
): Promise<{ address: string; multicastInterface?: string }> {
  const { address } = await lookup(host, 4).catch(() => {
    throw new McvError('invalid', `cannot find the host ${host}`);
  });
  if (!isMulticast(address)) return { address };
  // Unpinned multicast follows the default route, which may be a network that nobody named.
  const multicastInterface = ipv4Beside(interfaceAddress);
  if (multicastInterface) return { address, multicastInterface };
  throw new McvError(
    'failed',
    `${host} is a multicast address, and there is no interface with an IPv4 address to use it on`,
  );
}
