import type { Endpoint } from '../protocol/parties.js';
import { type Clock, Timer } from '../runtime/clock.js';
import { headerBytesOf } from '../runtime/ip.js';
import type { Link } from './link.js';
import { type LinkNews, RateFinder } from './rate-finder.js';

export interface Parcel {
  to: Endpoint;
  datagram: Uint8Array;
  priority: number;
  /** Between -0.5 and 0.5. It orders the packets of one priority. */
  nudge: number;
  owner: object;
  onSent?: () => void;
}

/** Lower leaves first. */
const rankOf = ({ priority, nudge }: Parcel): number => priority + nudge;

const bytesOf = (to: Endpoint, datagram: Uint8Array): number =>
  datagram.length + headerBytesOf(to.address);

/** Control messages never wait here, so media leaves them this much of a configured rate. */
const MEDIA_SHARE = 0.92;
const BURST_MS = 5;
const MAX_WAITING = 4096;

/**
 * Paces a peer's media to the link's rate, the most urgent first. The rate is configured, or is
 * found when receivers see a queue build up or overflow. With neither, nothing waits here.
 */
export class SendQueue {
  readonly #link: Link;
  readonly #clock: Clock;
  readonly #timer: Timer;
  readonly #finder = new RateFinder();
  #configuredKbps = Infinity;
  #waiting: Parcel[] = [];
  /** When the link will have carried all that we have given it. */
  #freeAt = 0;
  #bytes = 0;

  /** `linkKbps` is 0 where it is not known. */
  constructor(link: Link, clock: Clock, linkKbps: number) {
    this.#link = link;
    this.#clock = clock;
    this.linkKbps = linkKbps;
    this.#timer = new Timer(clock, () => this.#sendDue());
  }

  set linkKbps(kbps: number) {
    this.#configuredKbps = MEDIA_SHARE * kbps || Infinity;
  }

  get kbps(): number {
    return Math.min(this.#configuredKbps, this.#finder.kbps);
  }

  /** All that has left, with IP and UDP headers. */
  get bytes(): number {
    return this.#bytes;
  }

  send(parcel: Parcel): void {
    if (this.kbps === Infinity && this.#waiting.length === 0) return this.#dispatch(parcel);
    const place = 1 + this.#waiting.findLastIndex((other) => rankOf(other) <= rankOf(parcel));
    this.#waiting.splice(place, 0, parcel);
    if (this.#waiting.length > MAX_WAITING) this.#waiting.pop();
    if (!this.#timer.running) this.#sendDue();
  }

  /** How long a packet of this priority would wait. */
  backlogMs(priority: number): number {
    let bytes = 0;
    for (const waiting of this.#waiting) {
      if (waiting.priority <= priority) bytes += bytesOf(waiting.to, waiting.datagram);
    }
    return (8 * bytes) / this.kbps;
  }

  discard(owner: object): void {
    this.#waiting = this.#waiting.filter((waiting) => waiting.owner !== owner);
  }

  noteNews(news: LinkNews): void {
    this.#finder.note(news, this.#bytes, this.#clock.now());
  }

  close(): void {
    this.#timer.stop();
    this.#waiting = [];
  }

  #dispatch({ to, datagram, priority, onSent }: Parcel): void {
    this.#bytes += bytesOf(to, datagram);
    this.#link.send(to, datagram, priority);
    onSent?.();
  }

  #sendDue(): void {
    const now = this.#clock.now();
    while (this.#waiting.length > 0 && this.#freeAt <= now + BURST_MS) {
      const parcel = this.#waiting.shift()!;
      const { to, datagram } = parcel;
      this.#freeAt = Math.max(now, this.#freeAt) + (8 * bytesOf(to, datagram)) / this.kbps;
      this.#dispatch(parcel);
    }
    if (this.#waiting.length > 0) this.#timer.start(Math.max(1, this.#freeAt - BURST_MS - now));
  }
}
