import type { Endpoint } from '../../src/link/link.js';

const UDP_HEADER_BYTES = 8;
const MORE_FRAGMENTS = 0x2000;
const FRAGMENT_OFFSET = 0x1fff;

export interface Datagram {
  source: Endpoint;
  destination: Endpoint;
  datagram: Uint8Array;
}

/** Takes UDP out of captured IPv4. Each host's fragments come in order, as its kernel sent them. */
export class DatagramReader {
  readonly #unfinished = new Map<string, Buffer>();

  /** Returns nothing for a fragment before the last, or for a packet that is not whole. */
  read(packet: Uint8Array): Datagram | undefined {
    const ip = Buffer.from(packet.buffer, packet.byteOffset, packet.length);
    if (ip.length < 20) return undefined;
    const [from, to] = [ip.subarray(12, 16).join('.'), ip.subarray(16, 20).join('.')];
    const fragment = ip.readUInt16BE(6);
    const offset = (fragment & FRAGMENT_OFFSET) * 8;
    const before = offset === 0 ? Buffer.alloc(0) : this.#unfinished.get(from);
    this.#unfinished.delete(from);
    if (before?.length !== offset) return undefined;

    const udp = Buffer.concat([before, ip.subarray((ip[0]! & 15) * 4, ip.readUInt16BE(2))]);
    if (fragment & MORE_FRAGMENTS) return void this.#unfinished.set(from, udp);
    if (udp.length < UDP_HEADER_BYTES || udp.readUInt16BE(4) !== udp.length) return undefined;
    return {
      source: { address: from, port: udp.readUInt16BE(0) },
      destination: { address: to, port: udp.readUInt16BE(2) },
      datagram: udp.subarray(UDP_HEADER_BYTES),
    };
  }
}
