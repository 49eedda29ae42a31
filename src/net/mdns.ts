import { type Packet, decode } from 'dns-packet';
import type { Endpoint } from '../protocol/parties.js';
import { asBuffer } from '../runtime/bytes.js';
import { attempt } from '../runtime/errors.js';

export const MDNS_GROUP: Endpoint = { address: '224.0.0.251', port: 5353 };
export const MDNS_GROUPS = { 4: MDNS_GROUP, 6: { ...MDNS_GROUP, address: 'ff02::fb' } };

export interface Mdns {
  send(packet: Packet): void;
  close(): void;
}

const HEADER_BYTES = 12;
const COUNT_OFFSETS = [4, 6, 8, 10];
const SHORTEST_ENTRY_BYTES = 5;

/** Undefined for a malformed datagram. */
export function readMdns(datagram: Uint8Array): Packet | undefined {
  if (datagram.length < HEADER_BYTES) return undefined;
  const bytes = asBuffer(datagram);
  // dns-packet makes room for as many entries as the header claims: up to 2 MB for any junk.
  const entries = COUNT_OFFSETS.reduce((sum, offset) => sum + bytes.readUInt16BE(offset), 0);
  if (entries * SHORTEST_ENTRY_BYTES > bytes.length) return undefined;
  return attempt(() => decode(bytes));
}
