/**
 * The headers of IPv4 (RFC 791) and IPv6 (RFC 8200). Checksums are not checked, since a capture at
 * the sender comes before they are filled in.
 */
import { ipv6FromHex } from '../../runtime/ip.js';
import { RecentMap } from '../../runtime/recent.js';

export interface IpPayload {
  protocol: number;
  /** As much as was captured. */
  bytes: Buffer;
  /** As it was sent. */
  length: number;
}

export interface FragmentPlace {
  id: number;
  offset: number;
  isLast: boolean;
}

export interface IpPacket {
  from: string;
  to: string;
  payload: IpPayload;
  fragment?: FragmentPlace;
}

const IPV4_HEADER_BYTES = 20;
const IPV6_HEADER_BYTES = 40;
const MORE_FRAGMENTS = 0x2000;
const FRAGMENT_OFFSET = 0x1fff;
const Header = { hopByHop: 0, routing: 43, fragment: 44, authentication: 51, options: 60 } as const;
const SKIPPED: number[] = [Header.hopByHop, Header.routing, Header.authentication, Header.options];
const FRAGMENT_HEADER_BYTES = 8;

/** Spelling an IPv6 address costs more than all the rest of a packet. */
const spellings = new RecentMap<string, string>(1024);

function ipv6At(ip: Buffer, at: number): string {
  const hex = ip.toString('hex', at, at + 16);
  if (!spellings.has(hex)) spellings.set(hex, ipv6FromHex(hex));
  return spellings.get(hex)!;
}

const ipv4At = (ip: Buffer, at: number): string =>
  `${ip[at]}.${ip[at + 1]}.${ip[at + 2]}.${ip[at + 3]}`;

/** Every extension header starts with the protocol of what follows it. */
function afterHeader({ bytes, length }: IpPayload, size: number): IpPayload | undefined {
  if (size > bytes.length) return undefined;
  return { protocol: bytes[0]!, bytes: bytes.subarray(size), length: length - size };
}

/** Stops at a fragment header. Undefined if a header runs past the end. */
export function afterExtensions(first: IpPayload): IpPayload | undefined {
  let payload: IpPayload | undefined = first;
  while (payload && SKIPPED.includes(payload.protocol)) {
    const units: number = payload.bytes[1] ?? 0;
    const isAuthentication: boolean = payload.protocol === Header.authentication;
    payload = afterHeader(payload, isAuthentication ? 4 * (units + 2) : 8 * (units + 1));
  }
  return payload;
}

function readIpv4(ip: Buffer): IpPacket | undefined {
  const headerBytes = 4 * (ip[0]! & 15);
  if (headerBytes < IPV4_HEADER_BYTES || headerBytes > ip.length) return undefined;
  // With segmentation offload, a capture at the sender can have a length of 0.
  const end = ip.readUInt16BE(2) || ip.length;
  if (end < headerBytes) return undefined;
  const place = ip.readUInt16BE(6);
  const [offset, isLast] = [8 * (place & FRAGMENT_OFFSET), !(place & MORE_FRAGMENTS)];
  return {
    from: ipv4At(ip, 12),
    to: ipv4At(ip, 16),
    payload: { protocol: ip[9]!, bytes: ip.subarray(headerBytes, end), length: end - headerBytes },
    fragment: offset === 0 && isLast ? undefined : { id: ip.readUInt16BE(4), offset, isLast },
  };
}

function readIpv6(ip: Buffer): IpPacket | undefined {
  if (ip.length < IPV6_HEADER_BYTES) return undefined;
  const length = ip.readUInt16BE(4);
  const bytes = ip.subarray(IPV6_HEADER_BYTES, IPV6_HEADER_BYTES + length);
  const payload = afterExtensions({ protocol: ip[6]!, bytes, length });
  if (!payload) return undefined;
  const [from, to] = [ipv6At(ip, 8), ipv6At(ip, 24)];
  if (payload.protocol !== Header.fragment) return { from, to, payload };
  const part = afterHeader(payload, FRAGMENT_HEADER_BYTES);
  if (!part) return undefined;
  const place = payload.bytes.readUInt16BE(2);
  const fragment = { id: payload.bytes.readUInt32BE(4), offset: place & ~7, isLast: !(place & 1) };
  return { from, to, payload: part, fragment };
}

/** Undefined if its headers are broken, or were not captured whole. */
export function readIp(ip: Buffer): IpPacket | undefined {
  const version = ip[0]! >> 4;
  if (version === 4) return readIpv4(ip);
  return version === 6 ? readIpv6(ip) : undefined;
}
