import { ipVersionFor } from '../config/links.js';
import { groupKeys } from '../config/schema.js';
import type { Endpoint } from '../protocol/parties.js';
import { addressesOf, interfaceOf } from '../runtime/interfaces.js';
import { type IpVersion, ipVersionOf } from '../runtime/ip.js';
import { HOP_GROUPS } from '../wire/hop.js';
import type { Subject } from './subject.js';
import { type Reading, jsonFrom } from './system.js';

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
  addresses: Partial<Record<IpVersion, string>>;
  groups: { address: string; mediaPort: number }[];
  /** Those of the groups. */
  ipVersions: IpVersion[];
  /** Where hop packets go, if the gateway sends any. */
  hopGroup?: Endpoint;
}

/** Tried where no group is known. */
const STAND_IN: Record<IpVersion, string> = { 4: '239.77.0.1', 6: 'ff12::77:1' };

export async function readRadio(
  named: string,
  { config, daemon, interfaceNames }: Subject,
): Promise<Radio> {
  const addresses: Radio['addresses'] = {
    4: addressesOf(named, 4)[0],
    6: addressesOf(named, 6).find((address) => address.startsWith('fe80:')),
  };
  // An address's label may stand for its interface.
  const name = addresses[4] ? interfaceOf(named) : named;
  const devices = await jsonFrom<Device[]>('ip', '-d', 'link', 'show');
  const device =
    'value' in devices ? devices.value.find(({ ifname }) => ifname === name) : undefined;
  const standIn = { address: STAND_IN[addresses[6] && !addresses[4] ? 6 : 4] };
  const mediaPort = groupKeys.mediaPort.parse(undefined);
  const groups = (config?.groups ?? daemon?.status.groups ?? [standIn]).map((group) => ({
    mediaPort,
    ...group,
  }));
  const versions = new Set(groups.map(({ address }) => ipVersionOf(address)));
  const ipVersions = groups[0] ? [...versions] : [ipVersionFor(config ?? { groups: [standIn] })];
  const hasUplinks = Boolean(config?.uplinks[0] ?? config?.uplinkListen);
  const relays = daemon
    ? daemon.status.relay
    : (config?.maxHops ?? 1) > 1 || hasUplinks || interfaceNames[1];
  const hopGroup = relays ? HOP_GROUPS[ipVersions[0]!] : undefined;
  return { name, devices, device, addresses, groups, ipVersions, hopGroup };
}
