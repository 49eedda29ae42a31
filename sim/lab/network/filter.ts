import type { IpVersion } from '../../../src/runtime/ip.js';
import { run } from '../../programs.js';
import {
  CHANNEL_PORT,
  CHANNEL_QUEUE,
  HUB,
  macOf,
  pairOf,
  portOf,
  RELAY_PORT,
  type Link,
} from './layout.js';
import type { Namespaces } from './namespaces.js';
import { tool } from './tools.js';

const TABLE = 'bridge lab';
const INGRESS_TABLE = 'netdev lab';

// nftables cannot compare a random number with a value from a map, and a chain for each loss is
// slow to load. So a link has a fade, of which each bit is one independent chance of loss:
// together they let exp(-fade * FADE_STEP) of the packets through.
const FADE_STEP = 1e-6;
const FADE_BITS = 24;
const TOTAL_FADE = 2 ** FADE_BITS;
const DICE_SIDES = 1e9;

const FADE_RULES = Array.from({ length: FADE_BITS }, (_, bit) => {
  const losing = Math.round(-Math.expm1(-(2 ** bit) * FADE_STEP) * DICE_SIDES);
  return `meta mark & ${2 ** bit} != 0 numgen random mod ${DICE_SIDES} < ${losing} drop`;
});

// Of what the hosts' kernels say by themselves, only address resolution crosses the bridge.
const CHATTER_RULES = {
  4: 'ether type != { ip, arp } drop; ip protocol igmp drop',
  6: 'ether type != ip6 drop; icmpv6 type != { nd-neighbor-solicit, nd-neighbor-advert } drop',
};
const TRAFFIC = { 4: 'ip protocol != igmp', 6: 'meta protocol ip6 meta l4proto != ipv6-icmp' };

// The forward hook sees a multicast frame once for each port, so it can decide for each pair.
// It knows the sender by its address, since the shared channel brings all senders in by one port.
// The input hook feeds the capture, which must not see a relayed packet a second time.
// The priority must be below 0, as `filter` is: br_netfilter, once loaded, skips a chain at 0.
const rulesFor = (version: IpVersion): string => `table ${TABLE} {
  map fades { type ether_addr . ifname : mark; }
  chain fade { meta mark ${TOTAL_FADE} drop; ${FADE_RULES.join('; ')}; }
  chain prerouting {
    type filter hook prerouting priority filter;
    ${CHATTER_RULES[version]}
  }
  chain forward {
    type filter hook forward priority filter;
    oifname { "${RELAY_PORT}", "${CHANNEL_PORT}" } drop
    iifname "${RELAY_PORT}" accept
    meta mark set ether saddr . oifname map @fades goto fade
  }
  chain input { type filter hook input priority filter; iifname "${RELAY_PORT}" drop; }
  chain output { type filter hook output priority filter; policy drop; }
}`;

/** A link whose packets the bridge either hands to the relay, or passes on with random loss. */
export interface FilteredLink extends Link {
  relayed: boolean;
}

/** The bridge's nftables rules: reachability, random loss and the turn-offs to the channel and relay. */
export class Filter {
  readonly #namespaces: Namespaces;
  readonly #hosts: number[];
  readonly #version: IpVersion;
  #links = new Map<number, FilteredLink>();
  #feedsRelay = false;
  #feedsChannel = false;

  constructor(namespaces: Namespaces, hosts: number[], version: IpVersion) {
    this.#version = version;
    this.#hosts = hosts;
    this.#namespaces = namespaces;
  }

  async install(): Promise<void> {
    await this.#nft('filter the bridge (kernel module nf_tables with bridge support)', [
      rulesFor(this.#version),
    ]);
  }

  /** A snooping bridge has to hear the hosts' membership reports. */
  async admitChatter(): Promise<void> {
    await this.#nft('filter the bridge', [`flush chain ${TABLE} prerouting`]);
  }

  /** Turns the hosts' packets off to the channel's queue. It has to come before `feedRelay`. */
  async feedChannel(): Promise<void> {
    // A copy has no socket. The packet itself would fill its sender's buffer while it waited.
    const rule = `${TRAFFIC[this.#version]} dup to ${CHANNEL_QUEUE} drop`;
    const echoes = this.#hosts.map((host) => `${keyOf({ from: host, to: host })} : ${TOTAL_FADE}`);
    await this.#nft('feed the shared channel (kernel module nf_tables with netdev support)', [
      ingressChain('to_channel', this.#hosts.map(portOf)),
      `add rule ${INGRESS_TABLE} to_channel ${rule}`,
      ...elements('add', echoes),
    ]);
    this.#feedsChannel = true;
  }

  /** Prepares to copy packets to the relay's port as they come to the bridge. */
  async feedRelay(): Promise<void> {
    if (this.#feedsRelay) return;
    await this.#nft('feed the relay (kernel module nf_tables with netdev support)', [
      ingressChain('to_relay', this.#feedsChannel ? [CHANNEL_PORT] : this.#hosts.map(portOf)),
    ]);
    this.#feedsRelay = true;
  }

  /** Changes all of the links at one instant, or none. */
  async apply(changes: FilteredLink[], revision: number): Promise<void> {
    const links = new Map(this.#links);
    for (const link of changes) links.set(pairOf(link), link);
    const oldFade = (link: Link): number => fadeOf(this.#links.get(pairOf(link)));
    const changed = changes.filter((link) => fadeOf(link) !== oldFade(link));
    const before = changed.filter((link) => oldFade(link) > 0);
    const after = changed.filter((link) => fadeOf(link) > 0);
    await this.#nft('change the links', [
      ...elements('delete', before.map(keyOf)),
      ...elements('add', after.map(keyAndFade)),
      ...(this.#feedsRelay ? relayRules([...links.values()], revision, this.#version) : []),
    ]);
    this.#links = links;
  }

  #nft(purpose: string, lines: string[]): Promise<string> {
    return run(purpose, this.#namespaces.command(HUB, [tool('nft'), '--file', '-']), lines);
  }
}

function ingressChain(name: string, devices: string[]): string {
  const hook = `hook ingress devices = { ${devices.join(', ')} }`;
  return `table ${INGRESS_TABLE} { chain ${name} { type filter ${hook} priority filter; }; }`;
}

function fadeOf(link: FilteredLink | undefined): number {
  if (!link) return 0;
  if (link.relayed || !link.conditions.reachable) return TOTAL_FADE;
  return Math.min(TOTAL_FADE, Math.ceil(-Math.log1p(-link.conditions.loss) / FADE_STEP));
}

function relayRules(links: FilteredLink[], revision: number, version: IpVersion): string[] {
  const senders = new Set(links.filter((link) => link.relayed).map((link) => macOf(link.from)));
  const flush = `flush chain ${INGRESS_TABLE} to_relay`;
  if (senders.size === 0) return [flush];
  const match = `ether saddr { ${[...senders].join(', ')} } ${TRAFFIC[version]}`;
  return [
    flush,
    `add rule ${INGRESS_TABLE} to_relay ${match} meta mark set ${revision} dup to ${RELAY_PORT}`,
  ];
}

const keyOf = ({ from, to }: Pick<Link, 'from' | 'to'>): string => `${macOf(from)} . ${portOf(to)}`;
const keyAndFade = (link: FilteredLink): string => `${keyOf(link)} : ${fadeOf(link)}`;

function elements(verb: 'add' | 'delete', items: string[]): string[] {
  return items.length === 0 ? [] : [`${verb} element ${TABLE} fades { ${items.join(', ')} }`];
}
