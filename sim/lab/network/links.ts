import { causeOf } from '../../../src/runtime/errors.js';
import type { IpVersion } from '../../../src/runtime/ip.js';
import { PERFECT_LINK, type LinkConditions } from '../../link-conditions.js';
import { runBatch } from './batch.js';
import { addChannel, type Channel } from './channel.js';
import { Filter, type FilteredLink } from './filter.js';
import { BRIDGE, HUB, portOf, type Link } from './layout.js';
import type { Namespaces } from './namespaces.js';
import { NetemPlan } from './netem.js';
import { Relay } from './relay.js';

/** Revisions count from 1 and wrap. What the relay's port says by itself bears 0. */
const REVISIONS = 255;

/**
 * Gives each link to the cheapest part that can impair it: nftables for reachability and random
 * loss, netem for delay and jitter where the kernel has it, and the relay for everything else.
 * Netem's bursts, duplicates and queue differ from the virtual engine's; the relay's are the same.
 */
export class Links {
  readonly #namespaces: Namespaces;
  readonly #filter: Filter;
  readonly #version: IpVersion;
  #netem: Promise<NetemPlan | undefined> | undefined;
  #relay: Relay | undefined;
  #revision = 0;
  #lastChange: Promise<unknown> = Promise.resolve();

  private constructor(namespaces: Namespaces, hosts: number[], version: IpVersion) {
    this.#version = version;
    this.#namespaces = namespaces;
    this.#filter = new Filter(namespaces, hosts, version);
  }

  static async create(namespaces: Namespaces, hosts: number[], version: IpVersion): Promise<Links> {
    const links = new Links(namespaces, hosts, version);
    await links.#filter.install();
    return links;
  }

  /** Takes each pair at most once. Calls take effect in their order. */
  set(changes: Link[]): Promise<void> {
    const change = this.#lastChange.then(() => this.#apply(changes));
    this.#lastChange = change.catch(() => {});
    return change;
  }

  /** It has to come before any link is set. */
  async share(channel: Channel): Promise<void> {
    await addChannel(this.#namespaces, channel);
    await this.#filter.feedChannel();
  }

  admitChatter(): Promise<void> {
    return this.#filter.admitChatter();
  }

  async overflowed(): Promise<number> {
    return (await this.#relay?.overflowed()) ?? 0;
  }

  async #apply(changes: Link[]): Promise<void> {
    if (changes.some((link) => isDelayed(link.conditions))) this.#netem ??= this.#tryNetem();
    const netem = await this.#netem;
    const links = changes.map((link) => ({
      ...link,
      relayed: needsModel(link.conditions) || (!netem && isDelayed(link.conditions)),
    }));
    if (links.some((link) => link.relayed)) this.#relay ??= await this.#startRelay();
    await this.#steer(links);

    const delays = links.flatMap(
      (link) => netem?.commands(link.relayed ? { ...link, conditions: PERFECT_LINK } : link) ?? [],
    );
    if (delays.length > 0) await this.#tc(delays);
  }

  async #steer(links: FilteredLink[]): Promise<void> {
    const revision = (this.#revision % REVISIONS) + 1;
    const changes = links.map(({ relayed, ...link }) =>
      relayed ? link : { from: link.from, to: link.to },
    );
    await this.#relay?.update({ base: this.#revision, revision, changes });
    try {
      await this.#filter.apply(links, revision);
      this.#revision = revision;
    } catch (error) {
      // Without root, net.core.wmem_max bounds the size of one nftables transaction.
      if (links.length < 2 || !causeOf(error).includes('Message too long')) throw error;
      const half = Math.floor(links.length / 2);
      await this.#steer(links.slice(0, half));
      await this.#steer(links.slice(half));
    }
  }

  async #startRelay(): Promise<Relay> {
    await this.#filter.feedRelay();
    return Relay.start(this.#namespaces);
  }

  /** Tries the very commands that a link would need, on a device that carries no host's packets. */
  async #tryNetem(): Promise<NetemPlan | undefined> {
    const conditions = { ...PERFECT_LINK, delayMs: 2, jitterMs: 1 };
    const trial = new NetemPlan(() => BRIDGE, this.#version).commands({
      from: 1,
      to: 2,
      conditions,
    });
    return this.#tc(trial).then(
      () => new NetemPlan(portOf, this.#version),
      () => undefined,
    );
  }

  #tc(lines: string[]): Promise<string> {
    return runBatch('delay packets with netem', this.#namespaces, HUB, 'tc', lines);
  }
}

function isDelayed({ reachable, delayMs, jitterMs }: LinkConditions): boolean {
  return reachable && (delayMs > 0 || jitterMs > 0);
}

function needsModel({ reachable, loss, burst, duplicate, rateKbps }: LinkConditions): boolean {
  return reachable && ((loss > 0 && burst > 1) || duplicate > 0 || rateKbps > 0);
}
