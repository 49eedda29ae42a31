import type { VoicePacket } from './voice.js';

/** In packets: 3 s, which is longer than a request to talk waits for an answer. */
const MAX_PACKETS = 150;

/** What was said before it could be sent. It shrinks at each pause in the speech. */
export class VoiceBacklog {
  #packets: VoicePacket[] = [];

  get isEmpty(): boolean {
    return this.#packets.length === 0;
  }

  push(packet: VoicePacket): void {
    if (this.#packets.push(packet) > MAX_PACKETS) this.#packets.shift();
  }

  next(): VoicePacket | undefined {
    while (this.#packets.length > 1 && this.#packets[0]!.isQuiet) this.#packets.shift();
    return this.#packets.shift();
  }

  clear(): void {
    this.#packets = [];
  }
}
