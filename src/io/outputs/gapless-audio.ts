import { type AudioPacket, VIDEO_TICKS_PER_SECOND } from '../../codec/frame.js';
import { durationTicks, PACKET_TICKS, SILENCE } from '../../codec/opus.js';

/** A minute, for audio that goes on while the picture is lost. */
const MAX_WAITING_PACKETS = 3000;
/** A longer gap is left in the timestamps, so that a jump in them costs little. */
const LONGEST_SILENCE_TICKS = 60 * VIDEO_TICKS_PER_SECOND;

export interface TimedAudio extends AudioPacket {
  durationTicks: number;
}

/**
 * Lays packets end to end from time 0, each within 10 ms of its timestamp, with silence for what
 * is missing. Many programs play a track's packets one after another, whatever times they bear.
 */
export class GaplessAudio {
  readonly #waiting: TimedAudio[] = [];
  #endTicks = 0;

  /** Starts that much before time 0. Call it before anything is taken. */
  startEarly(ticks: number): void {
    this.#endTicks = -ticks;
  }

  push(packet: AudioPacket): void {
    const ticks = durationTicks(packet.payload);
    if (ticks === undefined) return;
    const before = this.#waiting.findLastIndex(({ timestamp }) => timestamp <= packet.timestamp);
    this.#waiting.splice(before + 1, 0, { ...packet, durationTicks: ticks });
    if (this.#waiting.length > MAX_WAITING_PACKETS) this.#waiting.pop();
  }

  /** What has come of the audio before `untilTicks`. Before `missedTicks`, no more is expected. */
  *take(untilTicks: number, missedTicks: number): Generator<TimedAudio> {
    while ((this.#waiting[0]?.timestamp ?? Infinity) < untilTicks) {
      const packet = this.#waiting.shift()!;
      if (packet.timestamp < this.#endTicks - PACKET_TICKS / 2) continue;
      yield* this.#silenceUntil(packet.timestamp - PACKET_TICKS / 2);
      yield this.#append(packet);
    }
    yield* this.#silenceUntil(missedTicks);
  }

  *#silenceUntil(ticks: number): Generator<TimedAudio> {
    while (this.#endTicks < ticks) {
      yield this.#append({ payload: SILENCE, durationTicks: PACKET_TICKS });
      if (ticks - this.#endTicks > LONGEST_SILENCE_TICKS) this.#endTicks = ticks - PACKET_TICKS;
    }
  }

  #append(audio: Omit<TimedAudio, 'timestamp'>): TimedAudio {
    const timestamp = this.#endTicks;
    this.#endTicks += audio.durationTicks;
    return { ...audio, timestamp };
  }
}
