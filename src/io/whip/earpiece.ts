import { type AudioPacket, TICKS_PER_MS } from '../../codec/frame.js';
import { durationTicks, ticksToSamples } from '../../codec/opus.js';
import type { Clock } from '../../runtime/clock.js';
import type { Link } from './link.js';

/** Sends one talk after another to a WebRTC client, as one stream that keeps real time. */
export class Earpiece {
  readonly #link: Link;
  readonly #clock: Clock;
  #sequence = 0;
  /** From the talk's time to the stream's. */
  #offset: number | undefined;
  #endTicks = 0;

  constructor(link: Link, clock: Clock) {
    this.#link = link;
    this.#clock = clock;
  }

  get aheadMs(): number {
    return Math.max(0, this.#endTicks / TICKS_PER_MS - this.#clock.now());
  }

  /** The next packet does not follow from the last. */
  restart(): void {
    this.#offset = undefined;
  }

  write({ payload, timestamp }: AudioPacket): void {
    const marker = this.#offset === undefined;
    this.#offset ??= Math.max(this.#endTicks, this.#clock.now() * TICKS_PER_MS) - timestamp;
    const ticks = timestamp + this.#offset;
    this.#endTicks = ticks + (durationTicks(payload) ?? 0);
    const sequence = this.#sequence++ & 0xffff;
    this.#link.sendAudio({ payload, marker, sequence, timestamp: ticksToSamples(ticks) >>> 0 });
  }
}
