import type { Endpoint } from '../../src/link/link.js';
import { ipv6FromHex } from '../../src/runtime/ip.js';

const UDP_HEADER_BYTES = 8;
const MORE_FRAGMENTS = 0x2000;
const FRAGMENT_OFFSET = 0x1fff;
const IPV6_FRAGMENT_HEADER = 44;

export interface Datagram {
  source: Endpoint;
  destination: Endpoint;
  datagram: Uint8Array;
}

interface Fragment {
  from: string;
  to: string;
  offset: number;
  isLast: boolean;
  payload: Buffer;
}

function readIpv4(ip: Buffer): Fragment | undefined {
  if (ip.length < 20) return undefined;
  const place = ip.readUInt16BE(6);
  return {
    from: ip.subarray(12, 16).join('.'),
    to: ip.subarray(16, 20).join('.'),
    offset: (place & FRAGMENT_OFFSET) * 8,
    isLast: !(place & MORE_FRAGMENTS),
    payload: ip.subarray((ip[0]! & 15) * 4, ip.readUInt16BE(2)),
  };
}

function readIpv6(ip: Buffer): Fragment | undefined {
  if (ip.length < 48) return undefined;
  const isPart = ip[6] === IPV6_FRAGMENT_HEADER;
  const place = isPart ? ip.readUInt16BE(42) : 0;
  return {
    from: ipv6FromHex(ip.toString('hex', 8, 24)),
    to: ipv6FromHex(ip.toString('hex', 24, 40)),
    offset: place & ~7,
    isLast: !(place & 1),
    payload: ip.subarray(isPart ? 48 : 40, 40 + ip.readUInt16BE(4)),
  };
}

/** Takes UDP out of captured IP. Each host's fragments come in order, as its kernel sent them. */
export class DatagramReader {
  readonly #unfinished = new Map<string, Buffer>();

  /** Returns nothing for a fragment before the last, or for a packet that is not whole. */
  read(packet: Uint8Array): Datagram | undefined {
    const ip = Buffer.from(packet.buffer, packet.byteOffset, packet.length);
    const fragment = ip[0]! >> 4 === 6 ? readIpv6(ip) : readIpv4(ip);
    if (!fragment) return undefined;
    const { from, to, offset, isLast, payload } = fragment;
    const before = offset === 0 ? Buffer.alloc(0) : this.#unfinished.get(from);
    this.#unfinished.delete(from);
    if (before?.length !== offset) return undefined;

    const udp = Buffer.concat([before, payload]);
    if (!isLast) return void this.#unfinished.set(from, udp);
    if (udp.length < UDP_HEADER_BYTES || udp.readUInt16BE(4) !== udp.length) return undefined;
    return {
      source: { address: from, port: udp.readUInt16BE(0) },
      destination: { address: to, port: udp.readUInt16BE(2) },
      datagram: udp.subarray(UDP_HEADER_BYTES),
    };
  }
}
