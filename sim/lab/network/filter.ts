import { HUB, pairOf, portOf, RELAY_PORT, type Link } from './layout.js';
import type { Namespaces } from './namespaces.js';
import { run, tool } from './tools.js';

const TABLE = 'bridge lab';
const RELAY_TABLE = 'netdev lab';
const LOSS_SCALE = 1_000_000;

// The forward hook sees a multicast frame once for each port, so it can decide for each pair.
// The input hook feeds the capture, which must not see a relayed packet a second time.
// The priority must be below 0, as `filter` is: br_netfilter, once loaded, skips a chain at 0.
const RULES = `table ${TABLE} {
  map impaired { type ifname . ifname : verdict; }
  chain prerouting {
    type filter hook prerouting priority filter;
    ether type != ip drop
    ip protocol igmp drop
  }
  chain forward {
    type filter hook forward priority filter;
    oifname "${RELAY_PORT}" drop
    iifname . oifname vmap @impaired
  }
  chain input { type filter hook input priority filter; iifname "${RELAY_PORT}" drop; }
  chain output { type filter hook output priority filter; policy drop; }
}`;

/** A link whose packets the bridge either hands to the relay, or passes on with random loss. */
export interface FilteredLink extends Link {
  relayed: boolean;
}

/** The bridge's nftables rules: reachability, random loss and the turn-off to the relay. */
export class Filter {
  readonly #namespaces: Namespaces;
  readonly #hosts: number[];
  readonly #lossChains = new Set<number>();
  #links = new Map<number, FilteredLink>();
  #feedsRelay = false;

  constructor(namespaces: Namespaces, hosts: number[]) {
    this.#hosts = hosts;
    this.#namespaces = namespaces;
  }

  async install(): Promise<void> {
    await this.#nft('filter the bridge (kernel module nf_tables with bridge support)', [RULES]);
  }

  /** Prepares to copy packets to the relay's port as they come from their sender. */
  async feedRelay(): Promise<void> {
    if (this.#feedsRelay) return;
    const hook = `hook ingress devices = { ${this.#hosts.map(portOf).join(', ')} }`;
    await this.#nft('feed the relay (kernel module nf_tables with netdev support)', [
      `table ${RELAY_TABLE} { chain to_relay { type filter ${hook} priority filter; }; }`,
    ]);
    this.#feedsRelay = true;
  }

  /** Changes all of the links at one instant, or none. */
  async apply(changes: FilteredLink[], revision: number): Promise<void> {
    const before = changes.flatMap((link) => this.#links.get(pairOf(link)) ?? []);
    const after = changes.filter((link) => droppedParts(link) > 0);
    const links = new Map(this.#links);
    for (const link of before) links.delete(pairOf(link));
    for (const link of after) links.set(pairOf(link), link);

    const newChains = [...new Set(after.map(droppedParts))].filter(
      (parts) => parts < LOSS_SCALE && !this.#lossChains.has(parts),
    );
    await this.#nft('change the links', [
      ...newChains.map(
        (parts) =>
          `table ${TABLE} { chain lose_${parts} { numgen random mod ${LOSS_SCALE} < ${parts} drop; }; }`,
      ),
      ...elements('delete', before.map(ports)),
      ...elements('add', after.map(portsAndVerdict)),
      ...(this.#feedsRelay ? relayRules([...links.values()], revision) : []),
    ]);
    this.#links = links;
    for (const parts of newChains) this.#lossChains.add(parts);
  }

  #nft(purpose: string, lines: string[]): Promise<string> {
    return run(purpose, this.#namespaces.command(HUB, [tool('nft'), '--file', '-']), lines);
  }
}

/** How many in LOSS_SCALE the bridge drops. Three digits keep the number of chains bounded. */
function droppedParts({ relayed, conditions: { reachable, loss } }: FilteredLink): number {
  return relayed || !reachable ? LOSS_SCALE : Math.ceil(Number((loss * LOSS_SCALE).toPrecision(3)));
}

function relayRules(links: FilteredLink[], revision: number): string[] {
  const senders = new Set(links.filter((link) => link.relayed).map((link) => portOf(link.from)));
  const flush = `flush chain ${RELAY_TABLE} to_relay`;
  if (senders.size === 0) return [flush];
  const match = `iifname { ${[...senders].join(', ')} } ip protocol != igmp`;
  return [
    flush,
    `add rule ${RELAY_TABLE} to_relay ${match} meta mark set ${revision} dup to ${RELAY_PORT}`,
  ];
}

const ports = ({ from, to }: Link): string => `${portOf(from)} . ${portOf(to)}`;

function portsAndVerdict(link: FilteredLink): string {
  const parts = droppedParts(link);
  return `${ports(link)} : ${parts === LOSS_SCALE ? 'drop' : `goto lose_${parts}`}`;
}

function elements(verb: 'add' | 'delete', items: string[]): string[] {
  return items.length === 0 ? [] : [`${verb} element ${TABLE} impaired { ${items.join(', ')} }`];
}
