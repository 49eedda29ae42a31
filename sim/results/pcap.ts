/** A run's packets as a pcap file of bare IP datagrams. */
import { ipVersionOf } from '../../src/runtime/ip.js';
import type { Packet, RunRecord } from './record.js';

const MAGIC_FOR_MICROSECONDS = 0xa1b2c3d4;
const LINKTYPE_RAW = 101;
const SNAPSHOT_BYTES = 65_535;
const IPV4_HEADER_BYTES = 20;
const UDP_HEADER_BYTES = 8;
const UDP = 17;
/** As a UdpLink sends them. */
const TTL = 255;

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32LE(value, 4 * index));
  return bytes;
}

/** RFC 1071. */
function checksum(bytes: Buffer): number {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) sum += (bytes[at]! << 8) + (bytes[at + 1] ?? 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return sum ^ 0xffff;
}

/** The UDP checksum stays 0, which IPv4 allows. */
function ipv4HeadersOf({ source, destination, datagram }: Packet): Buffer {
  const length = UDP_HEADER_BYTES + datagram.length;
  const headers = Buffer.alloc(IPV4_HEADER_BYTES + UDP_HEADER_BYTES);
  headers[0] = 0x45;
  headers.writeUInt16BE(IPV4_HEADER_BYTES + length, 2);
  headers.set([TTL, UDP], 8);
  headers.set(`${source.address}.${destination.address}`.split('.').map(Number), 12);
  headers.writeUInt16BE(checksum(headers.subarray(0, IPV4_HEADER_BYTES)), 10);
  headers.writeUInt16BE(source.port, 20);
  headers.writeUInt16BE(destination.port, 22);
  headers.writeUInt16BE(length, 24);
  return headers;
}

function ipv6Bytes(address: string): Buffer {
  const [head = '', tail = ''] = address.split('::').map((side) =>
    side
      .split(':')
      .map((word) => word.padStart(4, '0'))
      .join(''),
  );
  return Buffer.from(head.padEnd(32 - tail.length, '0') + tail, 'hex');
}

/** RFC 8200 8.1: the UDP checksum is required, and covers the addresses, protocol and length. */
function ipv6HeadersOf({ source, destination, datagram }: Packet): Buffer {
  const length = UDP_HEADER_BYTES + datagram.length;
  const headers = Buffer.alloc(40 + UDP_HEADER_BYTES);
  headers[0] = 0x60;
  headers.writeUInt16BE(length, 4);
  headers.set([UDP, TTL, ...ipv6Bytes(source.address), ...ipv6Bytes(destination.address)], 6);
  headers.writeUInt16BE(source.port, 40);
  headers.writeUInt16BE(destination.port, 42);
  headers.writeUInt16BE(length, 44);
  const covered = [Buffer.of(0, UDP), headers.subarray(4, 6), headers.subarray(8), datagram];
  headers.writeUInt16BE(checksum(Buffer.concat(covered)) || 0xffff, 46);
  return headers;
}

export function pcapOf({ packets, epochMs }: Pick<RunRecord, 'packets' | 'epochMs'>): Buffer {
  const version = 2 | (4 << 16);
  const records = packets.flatMap((packet) => {
    const time = Math.round(epochMs * 1000) + Math.round(packet.atMs * 1000);
    const isIpv6 = ipVersionOf(packet.destination.address) === 6;
    const headers = isIpv6 ? ipv6HeadersOf(packet) : ipv4HeadersOf(packet);
    const length = headers.length + packet.datagram.length;
    const head = words(Math.floor(time / 1e6), time % 1e6, length, length);
    return [head, headers, packet.datagram];
  });
  const head = words(MAGIC_FOR_MICROSECONDS, version, 0, 0, SNAPSHOT_BYTES, LINKTYPE_RAW);
  return Buffer.concat([head, ...records]);
}
