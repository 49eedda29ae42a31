import { setTimeout as pause } from 'node:timers/promises';
import { McvError } from '../../../src/runtime/errors.js';
import { addressOf, BRIDGE, BRIDGE_NUMBER, HUB, macOf, portOf, RADIO } from './layout.js';
import type { Namespaces } from './namespaces.js';
import { run, tool } from './tools.js';

const HOSTS_AT_ONCE = 8;
const PORT_POLL_MS = 10;
const MAX_PORT_POLLS = 500;

export function runBatch(
  purpose: string,
  namespaces: Namespaces,
  index: number,
  program: 'ip' | 'bridge' | 'tc',
  lines: string[],
): Promise<string> {
  return run(purpose, namespaces.command(index, [tool(program), '-batch', '-']), lines);
}

/** Joins each host's radio to one bridge, which floods multicast and learns nothing. */
export async function buildTopology(
  namespaces: Namespaces,
  hosts: number[],
  multicastRoute: boolean,
): Promise<void> {
  await runBatch('make the bridge (kernel modules bridge and veth)', namespaces, HUB, 'ip', [
    'link set lo up',
    `link add ${BRIDGE} address ${macOf(BRIDGE_NUMBER)} type bridge mcast_snooping 0`,
    `address add ${addressOf(BRIDGE_NUMBER)}/24 dev ${BRIDGE}`,
    `link set ${BRIDGE} up`,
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
    await Promise.all(some.map((host) => setUpHost(namespaces, host, hosts, multicastRoute)));
  }
  await untilForwarding(namespaces);
}

async function setUpHost(
  namespaces: Namespaces,
  host: number,
  hosts: number[],
  multicastRoute: boolean,
): Promise<void> {
  // A veth leaves checksums unfinished, which would spoil captured and relayed packets.
  const finishChecksums = [tool('ethtool'), '--offload', RADIO, 'tx', 'off'];
  await run(`set up ${RADIO}`, namespaces.command(host, finishChecksums));
  await runBatch(`set up ${RADIO}`, namespaces, host, 'ip', [
    'link set lo up',
    `address add ${addressOf(host)}/24 broadcast + dev ${RADIO}`,
    `link set ${RADIO} up`,
    ...(multicastRoute ? [`route add 224.0.0.0/4 dev ${RADIO}`] : []),
    // ARP cannot cross a one-way link. Permanent entries also do not count against
    // net.ipv4.neigh.default.gc_thresh3, whose default would stop a lab at 32 hosts.
    ...hosts
      .filter((other) => other !== host)
      .map((other) => `neighbour add ${addressOf(other)} lladdr ${macOf(other)} dev ${RADIO}`),
  ]);
}

/** The kernel notices a port's carrier in the background, and drops its packets until then. */
async function untilForwarding(namespaces: Namespaces): Promise<void> {
  for (let poll = 0; poll < MAX_PORT_POLLS; poll++) {
    const ports = await runBatch('read the bridge', namespaces, HUB, 'bridge', ['link show']);
    if (!/ state (?!forwarding)/.test(ports)) return;
    await pause(PORT_POLL_MS);
  }
  throw new McvError('failed', "the ports of the lab's bridge did not come up");
}
