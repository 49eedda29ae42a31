import { setTimeout as pause } from 'node:timers/promises';
import { McvError } from '../../../src/runtime/errors.js';
import type { IpVersion } from '../../../src/runtime/ip.js';
import { run } from '../../programs.js';
import { runBatch } from './batch.js';
import { addressOf, BRIDGE, BRIDGE_NUMBER, HUB, macOf, portOf, RADIO } from './layout.js';
import type { Namespaces } from './namespaces.js';
import { tool } from './tools.js';

const HOSTS_AT_ONCE = 8;
const PORT_POLL_MS = 10;
const MAX_PORT_POLLS = 500;

export interface Wiring {
  namespaces: Namespaces;
  hosts: number[];
  ipVersion: IpVersion;
  multicastRoute: boolean;
}

/** Joins each host's radio to one bridge, which floods multicast and learns nothing. */
export async function wireUp(wiring: Wiring): Promise<void> {
  const { namespaces, hosts } = wiring;
  await runBatch('make the bridge (kernel module bridge)', namespaces, HUB, 'ip', [
    'link set lo up',
    `link add ${BRIDGE} address ${macOf(BRIDGE_NUMBER)} type bridge mcast_snooping 0`,
    `address add ${addressOf(BRIDGE_NUMBER)}/24 dev ${BRIDGE}`,
    `link set ${BRIDGE} up`,
  ]);
  await addRadios(wiring, hosts);
}

/** The bridge takes itself for the querier, but none of its queries reaches a host. */
export async function startSnooping({ namespaces }: Wiring, membershipMs: number): Promise<void> {
  const timers = `mcast_membership_interval ${Math.round(membershipMs / 10)} mcast_query_response_interval 1`;
  await runBatch('make the bridge snoop', namespaces, HUB, 'ip', [
    `address add fe80::1/64 dev ${BRIDGE} nodad`,
    `link set ${BRIDGE} type bridge ${timers}`,
    `link set ${BRIDGE} type bridge mcast_snooping 1`,
    `link set ${BRIDGE} type bridge mcast_querier 1`,
  ]);
}

export async function addRadios(wiring: Wiring, hosts: number[], up = true): Promise<void> {
  const { namespaces } = wiring;
  await runBatch('make the radios (kernel module veth)', namespaces, HUB, 'ip', [
    ...hosts.flatMap((host) => [
      `link add ${portOf(host)} type veth peer name ${RADIO} address ${macOf(host)} netns ${namespaces.path(host)}`,
      `link set ${portOf(host)} master ${BRIDGE} up`,
    ]),
  ]);
  await runBatch(
    'set up the bridge',
    namespaces,
    HUB,
    'bridge',
    hosts.flatMap((host) => [
      `link set dev ${portOf(host)} learning off flood off`,
      `fdb add ${macOf(host)} dev ${portOf(host)} master static`,
    ]),
  );
  for (let first = 0; first < hosts.length; first += HOSTS_AT_ONCE) {
    const some = hosts.slice(first, first + HOSTS_AT_ONCE);
    await Promise.all(some.map((host) => setUpHost(wiring, host, up)));
  }
  if (up) await untilForwarding(namespaces, hosts.length === 1 ? portOf(hosts[0]!) : undefined);
}

async function setUpHost(wiring: Wiring, host: number, up: boolean): Promise<void> {
  const { namespaces, hosts, ipVersion, multicastRoute } = wiring;
  const address = addressOf(host, ipVersion);
  // A veth leaves checksums unfinished, which would spoil captured and relayed packets.
  const finishChecksums = [tool('ethtool'), '--offload', RADIO, 'tx', 'off'];
  await run(`set up ${RADIO}`, namespaces.command(host, finishChecksums));
  await runBatch(`set up ${RADIO}`, namespaces, host, 'ip', [
    'link set lo up',
    `address add ${ipVersion === 6 ? `${address}/64 nodad` : `${address}/24 broadcast +`} dev ${RADIO}`,
    `link set ${RADIO} ${up ? 'up' : 'down'}`,
    ...(up && multicastRoute && ipVersion === 4 ? [`route add 224.0.0.0/4 dev ${RADIO}`] : []),
    // ARP cannot cross a one-way link. Permanent entries also do not count against
    // net.ipv4.neigh.default.gc_thresh3, whose default would stop a lab at 32 hosts.
    // A running neighbour may have made its own entry by now.
    ...hosts
      .filter((other) => other !== host)
      .map(
        (other) =>
          `neighbour replace ${addressOf(other, ipVersion)} lladdr ${macOf(other)} dev ${RADIO}`,
      ),
  ]);
}

/** The kernel notices a port's carrier in the background, and drops its packets until then. */
export async function untilForwarding(namespaces: Namespaces, onlyPort?: string): Promise<void> {
  const show = onlyPort ? `link show dev ${onlyPort}` : 'link show';
  for (let poll = 0; poll < MAX_PORT_POLLS; poll++) {
    const ports = await runBatch('read the bridge', namespaces, HUB, 'bridge', [show]);
    if (!/ state (?!forwarding)/.test(ports)) return;
    await pause(PORT_POLL_MS);
  }
  throw new McvError('failed', "the ports of the lab's bridge did not come up");
}
