import { Timer, type Clock } from './clock.js';

// The unit is the packet, because that is what a socket buffer is charged for. Linux's older
// default holds 184 of them. A burst and 200 ms at the base rate make 170, so a receiver that
// stalls for that long loses nothing.
const BURST_PACKETS = 80;
const BASE_PACKETS_PER_MS = 0.45;
/** About 95 Mbit/s in full packets. */
const MAX_PACKETS_PER_MS = 10;
const MAX_BACKLOG_MS = 2000;

/** A stream too fast for the base rate is sent this much faster than it comes. */
const HEADROOM = 1.5;
const RATE_WINDOW_MS = 1000;
const MIN_RATE_WINDOW_MS = 250;
const MAX_RATE_WINDOW_FRAMES = 512;
/** The rate also rises to clear any backlog in this time. */
const DRAIN_MS = 500;
/** At high rates the bucket holds this much, so that a late timer costs no throughput. */
const BURST_MS = 20;
const TICK_MS = 4;

/** A token bucket that spreads large frames out, at a rate that follows the stream's. */
export class Pacer<Packet> {
  readonly #clock: Clock;
  readonly #send: (packet: Packet) => void;
  readonly #timer: Timer;
  #queue: Packet[] = [];
  #sent = 0;
  readonly #recentFrames: { atMs: number; packets: number }[] = [];
  #packetsPerMs = BASE_PACKETS_PER_MS;
  #tokens = BURST_PACKETS;
  #refilledAtMs: number;

  constructor(clock: Clock, send: (packet: Packet) => void) {
    this.#clock = clock;
    this.#send = send;
    this.#timer = new Timer(clock, () => this.#sendDue());
    this.#refilledAtMs = clock.now();
  }

  get backlog(): number {
    return this.#queue.length - this.#sent;
  }

  /** Whether even the highest rate would leave a new frame waiting too long. */
  get full(): boolean {
    return this.backlog > MAX_BACKLOG_MS * MAX_PACKETS_PER_MS;
  }

  /** Queues the packets of one frame, and sends at once those that may go. */
  enqueue(packets: Packet[]): void {
    this.#refill();
    for (const packet of packets) this.#queue.push(packet);
    const needed = Math.max(
      BASE_PACKETS_PER_MS,
      HEADROOM * this.#sustainedRate(packets.length),
      (this.backlog - this.#tokens) / DRAIN_MS,
    );
    this.#packetsPerMs = Math.min(needed, MAX_PACKETS_PER_MS);
    this.#sendDue();
  }

  clear(): void {
    this.#queue = [];
    this.#sent = 0;
    this.#timer.stop();
  }

  /** Leaves out the largest recent frame, so that one keyframe cannot speed itself up. */
  #sustainedRate(packets: number): number {
    const now = this.#clock.now();
    const recent = this.#recentFrames;
    recent.push({ atMs: now, packets });
    while (recent.length > MAX_RATE_WINDOW_FRAMES || now - recent[0]!.atMs > RATE_WINDOW_MS) {
      recent.shift();
    }
    const sizes = recent.map((frame) => frame.packets);
    const sustained = sizes.reduce((sum, size) => sum + size) - Math.max(...sizes);
    return sustained / Math.max(MIN_RATE_WINDOW_MS, now - recent[0]!.atMs);
  }

  #refill(): void {
    const now = this.#clock.now();
    const capacity = Math.max(BURST_PACKETS, this.#packetsPerMs * BURST_MS);
    this.#tokens = Math.min(
      capacity,
      this.#tokens + (now - this.#refilledAtMs) * this.#packetsPerMs,
    );
    this.#refilledAtMs = now;
  }

  #sendDue(): void {
    this.#refill();
    while (this.backlog > 0 && this.#tokens >= 1) {
      this.#tokens--;
      this.#send(this.#queue[this.#sent++]!);
    }
    if (this.#sent >= this.backlog) {
      this.#queue = this.#queue.slice(this.#sent);
      this.#sent = 0;
    }
    if (this.backlog === 0) this.#timer.stop();
    else if (!this.#timer.running) this.#timer.start(TICK_MS);
  }
}
