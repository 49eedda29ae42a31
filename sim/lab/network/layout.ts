// Hosts are numbered from 1. A host's number is that of its namespace, and ends its addresses.
import type { IpVersion } from '../../../src/runtime/ip.js';
import type { LinkConditions } from '../../link-conditions.js';

export const MAX_HOSTS = 250;

/** The namespace of the lab's own, which holds the bridge. */
export const HUB = 0;
export const BRIDGE = 'air';
export const RADIO = 'radio0';
export const RELAY_PORT = 'relay';
/** Where packets wait for the shared channel, and where they then enter the bridge. */
export const CHANNEL_QUEUE = 'bottleneck';
export const CHANNEL_PORT = 'channel';

/** Ends the bridge's own addresses, from which nothing reaches a host. */
export const BRIDGE_NUMBER = 254;
export const BROADCAST_NUMBER = 255;

export const ETHERNET_HEADER_BYTES = 14;

/** One direction of a link, between host numbers. */
export interface Link {
  from: number;
  to: number;
  conditions: LinkConditions;
}

const hex = (byte: number): string => byte.toString(16).padStart(2, '0');

export const portOf = (host: number): string => `port${host}`;
/** The IPv6 address is the one that the kernel derives from `macOf` the host. */
export const addressOf = (host: number, version: IpVersion = 4): string =>
  version === 6 ? `fe80::ff:fe00:${host.toString(16)}` : `10.88.0.${host}`;
export const macOf = (host: number): string => `02:00:00:00:00:${hex(host)}`;
export const pairOf = ({ from, to }: Link): number => from * 256 + to;

export const senderOf = (frame: Buffer): number => frame.readUInt8(11);

/** Undefined for a multicast or broadcast frame. */
export const addresseeOf = (frame: Buffer): number | undefined =>
  frame.readUInt8(0) & 1 ? undefined : frame.readUInt8(5);

/** Gives a frame the `macOf` a host as its destination. */
export function addressFrameTo(frame: Buffer, host: number): void {
  frame.set([2, 0, 0, 0, 0, host]);
}
