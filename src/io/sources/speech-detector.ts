import type { AudioPacket } from '../../codec/frame.js';
import type { VoicePacket } from '../../codec/voice.js';

/** Enough for the hiss of an "s". */
const SAMPLE_RATE = 16_000;
const BYTES_PER_MS = (2 * SAMPLE_RATE) / 1000;
const PACKET_BYTES = 20 * BYTES_PER_MS;
/**
 * A packet holds sound up to 6.5 ms before the end of what its encoder has read. Judging it on all
 * but the last 4 ms spares it the wait for ffmpeg's resampler.
 */
const LAG_BYTES = 4 * BYTES_PER_MS;

/** The noise floor is the least power in this many packets. No one speaks for 3 s without a dip. */
const FLOOR_PACKETS = 150;
/** 6 dB. */
const OVER_FLOOR = 4;
/** As a share of full power. Under -70 dB nothing is speech, and over -30 dB anything may be. */
const INAUDIBLE = 1e-7;
const LOUD = 1e-3;
const PACKETS_BEFORE_SPEECH = 5;
const PACKETS_AFTER_SPEECH = 10;

/** The second output of a microphone's ffmpeg. The filter takes out hum and any offset. */
export const LEVEL_OUTPUT = [
  ...['-map', '0:a:0', '-af', `asetpts=N/SR/TB,aresample=${SAMPLE_RATE},highpass=150`],
  ...['-ac', '1', '-f', 's16le', '-flush_packets', '1', 'pipe:3'],
];

function powerOf(samples: Buffer): number {
  let sum = 0;
  for (let at = 0; at < samples.length; at += 2) sum += (samples.readInt16LE(at) / 2 ** 15) ** 2;
  return sum / (samples.length / 2);
}

/** Pairs packets with the samples of `LEVEL_OUTPUT`, and marks those that hold no speech. */
export class SpeechDetector {
  /** Every sample so far has been zero, as from a device that is muted. */
  isMute = true;
  readonly #onPacket: (packet: VoicePacket) => void;
  readonly #waiting: AudioPacket[] = [];
  readonly #powers: number[] = [];
  readonly #latest: VoicePacket[] = [];
  #samples: Buffer = Buffer.alloc(LAG_BYTES);
  /** Until the floor is known, anything may be speech. */
  #sinceSpeech = 0;

  constructor(onPacket: (packet: VoicePacket) => void) {
    this.#onPacket = onPacket;
  }

  pushSamples(chunk: Buffer): void {
    this.#samples = Buffer.concat([this.#samples, chunk]);
    this.#pair();
  }

  pushPacket(packet: AudioPacket): void {
    this.#waiting.push(packet);
    this.#pair();
  }

  #pair(): void {
    while (this.#waiting.length > 0 && this.#samples.length >= PACKET_BYTES) {
      const power = powerOf(this.#samples.subarray(0, PACKET_BYTES));
      this.#samples = this.#samples.subarray(PACKET_BYTES);
      this.#onPacket(this.#judge(this.#waiting.shift()!, power));
    }
  }

  #judge(packet: AudioPacket, power: number): VoicePacket {
    this.isMute &&= power === 0;
    if (this.#powers.push(power) > FLOOR_PACKETS) this.#powers.shift();
    const threshold = Math.min(LOUD, Math.max(INAUDIBLE, OVER_FLOOR * Math.min(...this.#powers)));
    if (power > threshold) {
      this.#sinceSpeech = 0;
      for (const earlier of this.#latest) earlier.isQuiet = false;
    }
    const judged = { ...packet, isQuiet: this.#sinceSpeech++ > PACKETS_AFTER_SPEECH };
    if (this.#latest.push(judged) > PACKETS_BEFORE_SPEECH) this.#latest.shift();
    return judged;
  }
}
