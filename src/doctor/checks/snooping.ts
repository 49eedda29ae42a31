import type { PeerInfo } from '../../peer/status.js';
import type { IpVersion } from '../../runtime/ip.js';
import { shellWord } from '../../runtime/text.js';
import { type Verdict, ok, problem, unchecked, warning } from '../finding.js';
import { igmpVersion, numbersAfter } from '../kernel-tables.js';
import type { Radio } from '../radio.js';
import { jsonFrom, kernelFile } from '../system.js';

const EFFECT = 'so memberships lapse, and video can stop after about 260 s';
const ELSEWHERE =
  'on any switch, bridge or access point between the peers, turn multicast snooping off or its querier on';

function hasHeardQuerier(name: string, version: IpVersion): boolean {
  if (version === 6) {
    const counters = kernelFile(`/proc/net/dev_snmp6/${name}`);
    return (numbersAfter(counters, 'Icmp6InGroupMembQueries')?.[0] ?? 0) > 0;
  }
  const isForced = ['all', name].some((scope) =>
    /^[12]/.test(kernelFile(`/proc/sys/net/ipv4/conf/${scope}/force_igmp_version`)),
  );
  return !isForced && (igmpVersion(kernelFile('/proc/net/igmp'), name) ?? 3) < 3;
}

/** A bridge marks the port by which a querier is heard, whatever its version. */
async function hasRouterPort(bridge: string): Promise<boolean> {
  const tables = await jsonFrom<{ router?: object }[]>('bridge', '-d', 'mdb', 'show');
  return 'value' in tables && tables.value.some(({ router = {} }) => bridge in router);
}

export async function checkSnooping(radio: Radio, peers: PeerInfo[]): Promise<Verdict> {
  const { name, device, devices, ipVersions } = radio;
  if ('failure' in devices) return unchecked(devices.failure, 'apt install iproute2');
  if (device?.flags.includes('LOOPBACK')) return ok(`${name} passes through no switch`);
  if (ipVersions.every((version) => hasHeardQuerier(name, version)))
    return ok(`a querier has been heard on ${name}`);

  const bridge = devices.value.find(
    ({ ifname, linkinfo }) =>
      linkinfo?.info_kind === 'bridge' && (ifname === name || ifname === device?.master),
  );
  const settings = bridge?.linkinfo?.info_data;
  if (bridge && settings?.mcast_querier && settings.mcast_snooping)
    return ok(`the bridge ${bridge.ifname} is a querier`);
  if (bridge && settings?.mcast_snooping) {
    if (await hasRouterPort(bridge.ifname))
      return ok(`the bridge ${bridge.ifname} snoops, and hears a querier`);
    return problem(
      `the bridge ${bridge.ifname} snoops on multicast and has no querier, ${EFFECT}`,
      `ip link set dev ${shellWord(bridge.ifname)} type bridge mcast_snooping 0`,
    );
  }

  // Snooping spares mDNS, while capabilities come to a group's address.
  const cutOff = peers.filter((peer) => peer.hearsUs && !peer.capabilities && !peer.onlyRelays);
  if (cutOff.length > 0 && radio.groups.length > 0) {
    const names = cutOff.map((peer) => peer.name).join(', ');
    return warning(
      `no querier is heard on ${name}, and discovery hears ${names} but no group does. If we share a group, a switch may be snooping with no querier, ${EFFECT}`,
      ELSEWHERE,
    );
  }
  const blindSpot = ipVersions.includes(4) ? ' (one of IGMPv3 would not show)' : '';
  return unchecked(
    `no querier is heard on ${name}${blindSpot}. That does harm only if a switch elsewhere snoops, which cannot be seen from here`,
    `if video stops after about 260 s: ${ELSEWHERE}`,
  );
}
