import { URGENCIES } from '../protocol/messages.js';
import type { Endpoint } from '../protocol/parties.js';
import type { Clock } from '../runtime/clock.js';
import { headerBytesOf } from '../runtime/ip.js';
import { Pacer } from '../runtime/pacer.js';

/**
 * Within one priority, lower leaves first. Audio is small, and a hole in it is worse than one in
 * the picture. Parity that was asked for goes ahead of the video, and copies for a late entry last.
 * Transfers take only what is spare.
 */
const LANES = { audio: -0.3, first: -0.25, 'in-order': 0, last: 0.25, spare: 0.5 };
export type Lane = keyof typeof LANES;

/** As the urgency of a stream, it puts a talk ahead of all video. */
export const VOICE_URGENCY = URGENCIES.length;

/** How the packets of a transfer go. Only its answers wait, in the lane `spare`. */
export const SPARE_PRIORITY = 8;

/** What relays need to know of a stream's packets. */
export interface StreamPart {
  /** That of its video. */
  ssrc: number;
  /** Parity and its marks serve the first hop. Feedback is what a receiver sends. */
  role: 'carried' | 'parity' | 'mark' | 'feedback';
  /** The place of its urgency in URGENCIES, or VOICE_URGENCY. */
  urgency?: number;
  keyframeStart?: Uint8Array;
}

/** Where packets go, and how urgently. */
export interface Flow {
  to: Endpoint;
  /** From 1, the most urgent, to 8. */
  priority: number;
  /** Without one, as for control messages, reports and voice, the packets are small and never wait. */
  lane?: Lane;
  /** No other program could read it. */
  isForPeers?: boolean;
  /** Absent for control messages. */
  stream?: StreamPart;
  /** It raises or cancels an alert. */
  isAlert?: boolean;
  owner?: object;
  /** `bytes` counts IP and UDP headers. */
  onSent?(datagram: Uint8Array, bytes: number): void;
}

export type Outlet = (flow: Flow, datagram: Uint8Array) => void;

export interface Rate {
  readonly kbps: number;
  /** For the lane `spare`, if it differs. Transfers find their own rate, so a finding does not bind them. */
  readonly spareKbps?: number;
}

const rankOf = ({ priority, lane }: Flow): number => priority + LANES[lane!];

const bytesOf = ({ to }: Flow, datagram: Uint8Array): number =>
  datagram.length + headerBytesOf(to.address);

/** In milliseconds of the link's time. */
const PACE = { perMs: 1, burst: 5, tickMs: 1 };
/** While packets wait, a late timer costs no rate: a starved processor is not a slow link. */
const LATE_PACE = { ...PACE, burst: 100 };
const MAX_WAITING = 4096;

/** Lets the most urgent media out first, at a rate that may change. With no limit, nothing waits. */
export class SendQueue {
  mediaBytes = 0;
  readonly #outlet: Outlet;
  readonly #rate: Rate;
  readonly #pacer: Pacer;
  #waiting: { flow: Flow; datagram: Uint8Array }[] = [];
  #busyMs = 0;

  constructor(clock: Clock, rate: Rate, outlet: Outlet) {
    this.#outlet = outlet;
    this.#rate = rate;
    this.#pacer = new Pacer(clock, PACE, () => this.#sendNext());
  }

  get kbps(): number {
    return this.#rate.kbps;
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
    // A transfer waits for each packet to leave, so to it this is a loss on the way.
    for (const { flow, datagram } of this.#waiting.splice(MAX_WAITING))
      if (flow.lane === 'spare') flow.onSent?.(datagram, bytesOf(flow, datagram));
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
    for (const datagram of datagrams) {
      this.#outlet(flow, datagram);
      if (flow.lane) this.mediaBytes += bytesOf(flow, datagram);
      flow.onSent?.(datagram, bytesOf(flow, datagram));
    }
  }

  #sendNext(): number | undefined {
    const next = this.#waiting.shift();
    this.#pacer.pace = next ? LATE_PACE : PACE;
    if (!next) return undefined;
    this.#dispatch(next.flow, [next.datagram]);
    const kbps = next.flow.lane === 'spare' ? (this.#rate.spareKbps ?? this.kbps) : this.kbps;
    const costMs = (8 * bytesOf(next.flow, next.datagram)) / kbps;
    this.#busyMs += costMs;
    return costMs;
  }
}
