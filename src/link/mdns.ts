import { type Packet, decode, encode } from 'dns-packet';
import { keepingLastResult } from '../runtime/last-result.js';
import type { Endpoint, Link } from './link.js';

export const MDNS_GROUP: Endpoint = { address: '224.0.0.251', port: 5353 };

export type MdnsHandler = (packet: Packet, fromAddress: string) => void;

export interface Mdns {
  send(packet: Packet): void;
  close(): void;
}

const packetIn = keepingLastResult((datagram: Uint8Array): Packet | undefined => {
  try {
    return decode(Buffer.from(datagram.buffer, datagram.byteOffset, datagram.length));
  } catch {
    return undefined;
  }
});

/** On a real interface this is multicast-dns. That cannot run in virtual time, so other links carry the same packets themselves. */
export function openMdns(link: Link, onPacket: MdnsHandler): Mdns {
  if (link.openMdns) return link.openMdns(onPacket);
  const close = link.listen(MDNS_GROUP, (datagram, from) => {
    const packet = packetIn(datagram);
    if (packet) onPacket(packet, from.address);
  });
  return { close, send: (packet) => link.send(MDNS_GROUP, encode(packet)) };
}
