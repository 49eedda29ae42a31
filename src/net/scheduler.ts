import type { Endpoint } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import { headerBytesOf } from '../runtime/ip.js';
import { Pacer } from '../runtime/pacer.js';
import { Budget } from './channel/budget.js';
import type { Link } from './link.js';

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
  /** `bytes` counts IP and UDP headers. */
  onSent?(datagram: Uint8Array, bytes: number): void;
}

const rankOf = ({ priority, lane }: Flow): number => priority + LANES[lane!];

const bytesOf = ({ to }: Flow, datagram: Uint8Array): number =>
  datagram.length + headerBytesOf(to.address);

/** In milliseconds of the link's time. */
const PACE = { perMs: 1, burst: 5, tickMs: 1 };
/** While packets wait, a late timer costs no rate: a starved processor is not a slow link. */
const LATE_PACE = { ...PACE, burst: 100 };
const MAX_WAITING = 4096;

/**
 * Decides what goes on a link next: the most urgent first, at the rate that the budget allows.
 * While the channel has room and no rate is configured, nothing waits.
 */
export class Scheduler {
  readonly budget: Budget;
  mediaBytes = 0;
  readonly #link: Link;
  readonly #pacer: Pacer;
  #waiting: { flow: Flow; datagram: Uint8Array }[] = [];
  #busyMs = 0;

  constructor(link: Link, clock: Clock) {
    this.#link = link;
    this.budget = new Budget(clock);
    this.#pacer = new Pacer(clock, PACE, () => this.#sendNext());
  }

  /** 0 where it is not known. */
  set linkKbps(kbps: number) {
    this.budget.linkKbps = kbps;
  }

  get kbps(): number {
    return this.budget.kbps;
  }

  /** The media that all senders have put on the channel, as far as we know. */
  get channelBytes(): number {
    return this.mediaBytes + this.budget.othersBytes;
  }

  /** All the time that media has taken at the rate that it was allowed. */
  get busyMs(): number {
    return this.#busyMs;
  }

  send(flow: Flow, datagrams: Uint8Array[]): void {
    const isFree = this.kbps === Infinity && this.#waiting.length === 0;
    if (isFree || !flow.lane) return this.#dispatch(flow, datagrams);
    const place = 1 + this.#waiting.findLastIndex((other) => rankOf(other.flow) <= rankOf(flow));
    this.#waiting.splice(place, 0, ...datagrams.map((datagram) => ({ flow, datagram })));
    this.#waiting.splice(MAX_WAITING);
    this.#pacer.sendDue();
  }

  /** How long a packet of this priority would wait in that lane. */
  backlogMs(priority: number, lane: Lane = 'last'): number {
    let bytes = 0;
    for (const { flow, datagram } of this.#waiting)
      if (rankOf(flow) <= priority + LANES[lane]) bytes += bytesOf(flow, datagram);
    return (8 * bytes) / this.kbps;
  }

  discard(owner: object): void {
    this.#waiting = this.#waiting.filter(({ flow }) => flow.owner !== owner);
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
      if (flow.lane) this.mediaBytes += bytesOf(flow, datagram);
      flow.onSent?.(datagram, bytesOf(flow, datagram));
    }
  }

  #sendNext(): number | undefined {
    const next = this.#waiting.shift();
    this.#pacer.pace = next ? LATE_PACE : PACE;
    if (!next) return undefined;
    this.#dispatch(next.flow, [next.datagram]);
    const costMs = (8 * bytesOf(next.flow, next.datagram)) / this.kbps;
    this.#busyMs += costMs;
    return costMs;
  }
}
