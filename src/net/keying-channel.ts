import { type Endpoint, isSameEndpoint } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import { type IpVersion, endpointText } from '../runtime/ip.js';
import { RecentMap } from '../runtime/recent.js';
import { KEYING_GROUPS, isKeyingPacket } from '../wire/keying.js';
import type { Link } from './link.js';

/** Behind only an emergency's signalling. */
const PRIORITY = 2;
const MAX_CALLERS = 64;
const CALLER_MS = 10_000;

/** Where a packet came from. */
export interface Origin {
  send(datagram: Uint8Array): void;
  /** It was from our team, so its sender may be sent more than an answer. */
  trust(): void;
}

export interface KeyingChannelOptions {
  clock: Clock;
  links: Link[];
  version: IpVersion;
  /** Those who are connected to us over that uplink. */
  callersOn?(link: Link): Endpoint[];
  onPacket(datagram: Uint8Array, from: Origin): void;
}

/** Reaches the neighbours on every link. It lies below the relays, which need the keys that it brings. */
export class KeyingChannel {
  readonly #options: KeyingChannelOptions;
  readonly #stops: (() => void)[];
  readonly #callers = new RecentMap<string, { link: Link; at: Endpoint; heardAt: number }>(
    MAX_CALLERS,
  );

  constructor(options: KeyingChannelOptions) {
    const { links, version } = options;
    this.#options = options;
    this.#stops = links.map((link) => {
      const handler = (datagram: Uint8Array, source: Endpoint): void =>
        this.#receive(link, datagram, source);
      return link.uplink
        ? link.listenDirect(handler)
        : link.listen(KEYING_GROUPS[version], handler);
    });
  }

  send(datagram: Uint8Array, links = this.#options.links): void {
    for (const link of links)
      for (const to of this.#endsOf(link)) link.send(to, datagram, PRIORITY);
  }

  close(): void {
    for (const stop of this.#stops) stop();
  }

  #endsOf(link: Link): Endpoint[] {
    const { clock, version } = this.#options;
    if (!link.uplink) return [KEYING_GROUPS[version]];
    if (link.uplink.calls) return [link.uplink.calls];
    const recent = [...this.#callers.values()].filter(
      (caller) => caller.link === link && clock.now() - caller.heardAt < CALLER_MS,
    );
    const all = [...recent.map(({ at }) => at), ...(this.#options.callersOn?.(link) ?? [])];
    return [...new Map(all.map((one) => [endpointText(one), one])).values()];
  }

  #receive(link: Link, datagram: Uint8Array, source: Endpoint): void {
    const { clock, version } = this.#options;
    const calls = link.uplink?.calls;
    if (!isKeyingPacket(datagram) || (calls && !isSameEndpoint(calls, source))) return;
    this.#options.onPacket(datagram, {
      send: (answer) => link.send(link.uplink ? source : KEYING_GROUPS[version], answer, PRIORITY),
      trust: () => {
        if (link.uplink)
          this.#callers.set(endpointText(source), { link, at: source, heardAt: clock.now() });
      },
    });
  }
}
