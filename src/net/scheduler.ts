import type { Endpoint } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import { headerBytesOf } from '../runtime/ip.js';
import { Pacer } from '../runtime/pacer.js';
import type { Link } from './link.js';
import { type LinkNews, RateFinder } from './rate-finder.js';

/**
 * Within one priority, lower leaves first. Audio is small, and a hole in it is worse than one in
 * the picture. Parity that was asked for goes ahead of the video, and copies for a late entry last.
 */
const LANES = { audio: -0.3, first: -0.25, 'in-order': 0, last: 0.25 };
export type Lane = keyof typeof LANES;

/** Where packets go, and how urgently. */
export interface Flow {
  to: Endpoint;
  /** From 1, the most urgent, to 8. */
  priority: number;
  /** Without one, as for control messages and reports, the packets are small and never wait. */
  lane?: Lane;
  /** No other program could read it. */
  isForPeers?: boolean;
  owner?: object;
  onSent?(datagram: Uint8Array): void;
}

const rankOf = ({ priority, lane }: Flow): number => priority + LANES[lane!];

const bytesOf = ({ to }: Flow, datagram: Uint8Array): number =>
  datagram.length + headerBytesOf(to.address);

/** Media leaves this much of a configured rate for what never waits. */
const MEDIA_SHARE = 0.92;
/** In milliseconds of the link's time. */
const PACE = { perMs: 1, burst: 5, tickMs: 1 };
const MAX_WAITING = 4096;

/**
 * Decides what goes on a link next: the most urgent first, at the link's rate. The rate is
 * configured, or is found when receivers see a queue build up or overflow. With neither, nothing waits.
 */
export class Scheduler {
  readonly #link: Link;
  readonly #clock: Clock;
  readonly #pacer: Pacer;
  readonly #finder = new RateFinder();
  #configuredKbps = Infinity;
  #waiting: { flow: Flow; datagram: Uint8Array }[] = [];
  #mediaBytes = 0;

  constructor(link: Link, clock: Clock) {
    this.#link = link;
    this.#clock = clock;
    this.#pacer = new Pacer(clock, PACE, () => this.#sendNext());
  }

  /** 0 where it is not known. */
  set linkKbps(kbps: number) {
    this.#configuredKbps = MEDIA_SHARE * kbps || Infinity;
  }

  get kbps(): number {
    return Math.min(this.#configuredKbps, this.#finder.kbps);
  }

  /** All that has left, with IP and UDP headers. */
  get mediaBytes(): number {
    return this.#mediaBytes;
  }

  send(flow: Flow, datagrams: Uint8Array[]): void {
    const isFree = this.kbps === Infinity && this.#waiting.length === 0;
    if (isFree || !flow.lane) return this.#dispatch(flow, datagrams);
    const place = 1 + this.#waiting.findLastIndex((other) => rankOf(other.flow) <= rankOf(flow));
    this.#waiting.splice(place, 0, ...datagrams.map((datagram) => ({ flow, datagram })));
    this.#waiting.splice(MAX_WAITING);
    this.#pacer.sendDue();
  }

  /** How long a packet of this priority would wait. */
  backlogMs(priority: number): number {
    let bytes = 0;
    for (const { flow, datagram } of this.#waiting)
      if (flow.priority <= priority) bytes += bytesOf(flow, datagram);
    return (8 * bytes) / this.kbps;
  }

  discard(owner: object): void {
    this.#waiting = this.#waiting.filter(({ flow }) => flow.owner !== owner);
  }

  noteNews(news: LinkNews): void {
    this.#finder.note(news, this.#mediaBytes, this.#clock.now());
  }

  close(): void {
    this.#pacer.stop();
    this.#waiting = [];
  }

  #dispatch(flow: Flow, datagrams: Uint8Array[]): void {
    const link = this.#link;
    for (const datagram of datagrams) {
      if (flow.isForPeers && link.sendToPeers) link.sendToPeers(flow.to, datagram, flow.priority);
      else link.send(flow.to, datagram, flow.priority);
      if (flow.lane) this.#mediaBytes += bytesOf(flow, datagram);
      flow.onSent?.(datagram);
    }
  }

  #sendNext(): number | undefined {
    const next = this.#waiting.shift();
    if (!next) return undefined;
    this.#dispatch(next.flow, [next.datagram]);
    return (8 * bytesOf(next.flow, next.datagram)) / this.kbps;
  }
}
