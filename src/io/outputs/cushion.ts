import { type AudioPacket, TICKS_PER_MS } from '../../codec/frame.js';
import { durationTicks } from '../../codec/opus.js';
import type { Clock } from '../../runtime/clock.js';
import { GaplessVoice } from './gapless-voice.js';

/** A packet that was recovered from loss is up to 80 ms late, and must then still be decoded. */
export const CUSHION_MS = 100;

/**
 * Keeps a sound device from running dry, by starting each run of voice with silence. The reserve
 * is then in the device, where it outlasts a busy moment of ours too.
 */
export class Cushion {
  readonly #clock: Clock;
  #voice: GaplessVoice | undefined;
  /** When the device will have played all that it was given. */
  #dryAt = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get aheadMs(): number {
    return Math.max(0, this.#dryAt - this.#clock.now());
  }

  /** The next packet does not follow from the last. */
  restart(): void {
    this.#voice = undefined;
  }

  /** What to give the device now, for this packet. */
  lay(packet: AudioPacket): Uint8Array[] {
    const now = this.#clock.now();
    // A gap that the device has already sat through is not played again.
    if (this.#dryAt < now) this.restart();
    const leadTicks = this.#voice ? undefined : CUSHION_MS * TICKS_PER_MS;
    this.#voice ??= new GaplessVoice('concealment');
    const payloads = this.#voice.lay(packet, leadTicks);
    const ticks = payloads.reduce((sum, payload) => sum + durationTicks(payload)!, 0);
    this.#dryAt = Math.max(now, this.#dryAt) + ticks / TICKS_PER_MS;
    return payloads;
  }
}
