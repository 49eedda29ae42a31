import { SocketAddress } from 'node:net';

export type IpVersion = 4 | 6;

export const ipVersionOf = (address: string): IpVersion => (address.includes(':') ? 6 : 4);

/** What IP and UDP add to a payload that is sent to this address. */
export const headerBytesOf = (address: string): number => (ipVersionOf(address) === 6 ? 48 : 28);

/** The one spelling of RFC 5952, which is also the kernel's. */
export const canonicalIpv6 = (address: string): string =>
  new SocketAddress({ address, family: 'ipv6' }).address;

/** From the 32 digits of its 16 bytes. */
export const ipv6FromHex = (hex: string): string => canonicalIpv6(hex.match(/.{4}/g)!.join(':'));

export const endpointText = ({ address, port }: { address: string; port: number }): string =>
  ipVersionOf(address) === 6 ? `[${address}]:${port}` : `${address}:${port}`;

export const isMulticast = (address: string): boolean => /^(2(2[4-9]|3\d)\.|ff..:)/i.test(address);
