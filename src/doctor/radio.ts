import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { groupKeys } from '../config/schema.js';
import type { Subject } from './subject.js';
import { type Reading, jsonFrom } from './system.js';

export type Family = 'IPv4' | 'IPv6';

export const ipFamilyOf = (address: string): Family => (isIPv6(address) ? 'IPv6' : 'IPv4');

/** An entry of `ip -j -d link show`. */
export interface Device {
  ifname: string;
  flags: string[];
  mtu: number;
  master?: string;
  linkinfo?: {
    info_kind?: string;
    info_data?: { mcast_snooping?: number; mcast_querier?: number };
  };
}

/** The named interface, and what the groups need of it. */
export interface Radio {
  name: string;
  devices: Reading<Device[]>;
  /** Absent where `devices` could not be read. */
  device: Device | undefined;
  /** Of IPv6, the link-local one. Empty while it is down. */
  addresses: Partial<Record<Family, string>>;
  groups: { address: string; mediaPort: number }[];
  /** Those of the groups. */
  families: Family[];
}

/** Tried where no group is known. */
const STAND_IN: Record<Family, string> = { IPv4: '239.77.0.1', IPv6: 'ff12::77:1' };

export async function readRadio(name: string, { config, daemon }: Subject): Promise<Radio> {
  const devices = await jsonFrom<Device[]>('ip', '-d', 'link', 'show');
  const device =
    'value' in devices ? devices.value.find(({ ifname }) => ifname === name) : undefined;
  const addresses: Radio['addresses'] = {};
  for (const { family, address } of networkInterfaces()[name] ?? []) {
    if (family === 'IPv4' || address.startsWith('fe80:')) addresses[family] ??= address;
  }
  const standIn = { address: STAND_IN[addresses.IPv6 && !addresses.IPv4 ? 'IPv6' : 'IPv4'] };
  const mediaPort = groupKeys.mediaPort.parse(undefined);
  const groups = (config?.groups ?? daemon?.status.groups ?? [standIn]).map((group) => ({
    mediaPort,
    ...group,
  }));
  const families = [...new Set(groups.map(({ address }) => ipFamilyOf(address)))];
  return { name, devices, device, addresses, groups, families };
}
