import type { AudioPacket } from '../../codec/frame.js';
import { PACKET_TICKS } from '../../codec/opus.js';

/** Ten minutes: ffmpeg can be that far ahead of us when the video is very small. */
export const MAX_QUEUED_PACKETS = 30_000;

/** Audio that waits for its time, in order. */
export class AudioQueue {
  readonly #packets: AudioPacket[] = [];
  /** Audio that starts before this has had its turn. */
  #floorTicks = -Infinity;

  get length(): number {
    return this.#packets.length;
  }

  get nextTicks(): number {
    return this.#packets[0]?.timestamp ?? Infinity;
  }

  /** A packet replaces what is queued from its time on, as when a loop starts again. */
  push(packet: AudioPacket): void {
    if (packet.timestamp < this.#floorTicks) return;
    const replacedTicks = packet.timestamp - PACKET_TICKS / 2;
    while ((this.#packets.at(-1)?.timestamp ?? -Infinity) > replacedTicks) this.#packets.pop();
    if (this.#packets.length < MAX_QUEUED_PACKETS) this.#packets.push(packet);
  }

  /** Removes and returns the packets that start no later than `ticks`. */
  takeUntil(ticks: number): AudioPacket[] {
    const end = this.#packets.findIndex(({ timestamp }) => timestamp > ticks);
    const taken = this.#packets.splice(0, end < 0 ? Infinity : end);
    if (taken.length > 0) this.#floorTicks = taken.at(-1)!.timestamp + PACKET_TICKS / 2;
    return taken;
  }
}
