import { type AudioPacket, VIDEO_TICKS_PER_SECOND } from '../../codec/frame.js';
import { OPUS_SAMPLE_RATE, PACKET_TICKS } from '../../codec/opus.js';
import { ENCODER_DELAY_SAMPLES } from '../../codec/voice.js';

/**
 * Every packet is 20 ms at a constant rate. Packets of one size need no container to tell them
 * apart, and say nothing about encrypted speech (RFC 6562).
 */
export interface Encoding {
  packetBytes: number;
  application: 'audio' | 'voip';
  /** How much is cut from the start, to make up for the encoder's delay. */
  earlySamples: number;
}

/** 32 kbit/s. It is fed early, so that it keeps with its picture and nothing has to be skipped. */
export const SOUNDTRACK: Encoding = {
  packetBytes: 80,
  application: 'audio',
  earlySamples: ENCODER_DELAY_SAMPLES,
};
/** 16 kbit/s. There is no picture to keep with, and no sample may be lost. */
export const SPEECH: Encoding = { packetBytes: 40, application: 'voip', earlySamples: 0 };

/**
 * For ffmpeg's `setpts`: takes out any step back, and any step of over a second. ffmpeg follows a
 * camera's time of day, and would drop or pad all that lies between.
 */
export const WITHOUT_JUMPS =
  "'if(N,PREV_OUTPTS+if(between((PTS-PREV_INPTS)*TB,0,1),st(0,PTS-PREV_INPTS),ld(0)),PTS)'";

/** Whose word is taken for the time. A microphone's packets are stamped with the time of day. */
const TIMING = { file: [], camera: [`asetpts=${WITHOUT_JUMPS}`], samples: ['asetpts=N/SR/TB'] };
export type AudioTiming = keyof typeof TIMING;

/** An output of ffmpeg: its input's first audio, with no gaps, from `startTicks` of that input. */
export function opusOutput(
  pipe: string,
  timing: AudioTiming,
  startTicks = 0,
  { packetBytes, application, earlySamples } = SOUNDTRACK,
): string[] {
  const startSeconds = startTicks / VIDEO_TICKS_PER_SECOND + earlySamples / OPUS_SAMPLE_RATE;
  const bitsPerSecond = (8 * packetBytes * VIDEO_TICKS_PER_SECOND) / PACKET_TICKS;
  const filters = [
    ...TIMING[timing],
    `asetpts=PTS-(${startSeconds.toFixed(6)})/TB`,
    // Pads and trims to follow the timestamps, so that counting packets tells the time.
    `aresample=${OPUS_SAMPLE_RATE}:async=1:min_hard_comp=0.02:first_pts=0`,
  ];
  return [
    ...['-map', '0:a:0', '-af', filters.join(','), '-ac', '1'],
    ...['-c:a', 'libopus', '-application', application],
    ...['-b:a', `${bitsPerSecond}`, '-vbr', 'off', '-frame_duration', '20'],
    ...['-f', 'data', '-flush_packets', '1', pipe],
  ];
}

/** Reads that output. Timestamps start at 0. */
export class OpusReader {
  readonly #packetBytes: number;
  #pending: Buffer = Buffer.alloc(0);
  #count = 0;

  constructor({ packetBytes } = SOUNDTRACK) {
    this.#packetBytes = packetBytes;
  }

  push(chunk: Uint8Array): AudioPacket[] {
    const packets = [];
    let rest = Buffer.concat([this.#pending, chunk]);
    for (; rest.length >= this.#packetBytes; rest = rest.subarray(this.#packetBytes)) {
      const timestamp = this.#count++ * PACKET_TICKS;
      packets.push({ payload: rest.subarray(0, this.#packetBytes), timestamp });
    }
    this.#pending = rest;
    return packets;
  }
}

export const shifted = <Timed extends { timestamp: number }>(
  item: Timed,
  ticks: number,
): Timed => ({
  ...item,
  timestamp: item.timestamp + ticks,
});
