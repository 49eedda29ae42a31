import { durationTicks } from './opus.js';
import type { VoicePacket } from './voice.js';

/** In packets: 3 s, which is longer than a request to talk waits for an answer. */
const MAX_PACKETS = 150;
const ONSET_PACKETS = 3;

/** What was said before it could be sent. It shrinks at each pause in the speech. */
export class VoiceBacklog {
  /** How much quiet has been left out. */
  skippedTicks = 0;
  #packets: VoicePacket[] = [];

  get isEmpty(): boolean {
    return this.#packets.length === 0;
  }

  push(packet: VoicePacket): void {
    if (this.#packets.push(packet) > MAX_PACKETS) this.#packets.shift();
  }

  next(): VoicePacket | undefined {
    // The quiet just before speech may be its soft onset.
    const isPause = (): boolean =>
      this.#packets.slice(0, ONSET_PACKETS).every(({ isQuiet }) => isQuiet);
    while (this.#packets.length > 1 && isPause())
      this.skippedTicks += durationTicks(this.#packets.shift()!.payload) ?? 0;
    return this.#packets.shift();
  }

  clear(): void {
    this.#packets = [];
  }
}
