import { type AudioPacket, VIDEO_TICKS_PER_SECOND } from '../../codec/frame.js';
import { OPUS_SAMPLE_RATE, PACKET_TICKS } from '../../codec/opus.js';

/**
 * 20 ms at a constant 32 kbit/s. Packets of one size need no container to tell them apart, and
 * say nothing about encrypted speech (RFC 6562).
 */
const PACKET_BYTES = 80;
/** libopus delays audio by this much, so it is fed that much early and nothing has to be skipped. */
const PRE_SKIP_SECONDS = 312 / OPUS_SAMPLE_RATE;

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
export function opusOutput(pipe: string, timing: AudioTiming, startTicks = 0): string[] {
  const startSeconds = startTicks / VIDEO_TICKS_PER_SECOND + PRE_SKIP_SECONDS;
  const filters = [
    ...TIMING[timing],
    `asetpts=PTS-(${startSeconds.toFixed(6)})/TB`,
    // Pads and trims to follow the timestamps, so that counting packets tells the time.
    `aresample=${OPUS_SAMPLE_RATE}:async=1:min_hard_comp=0.02:first_pts=0`,
  ];
  return [
    ...['-map', '0:a:0', '-af', filters.join(','), '-ac', '1'],
    ...['-c:a', 'libopus', '-b:a', '32k', '-vbr', 'off', '-frame_duration', '20'],
    ...['-f', 'data', '-flush_packets', '1', pipe],
  ];
}

/** Reads that output. Timestamps start at 0. */
export class OpusReader {
  #pending: Buffer = Buffer.alloc(0);
  #count = 0;

  push(chunk: Uint8Array): AudioPacket[] {
    const packets = [];
    let rest = Buffer.concat([this.#pending, chunk]);
    for (; rest.length >= PACKET_BYTES; rest = rest.subarray(PACKET_BYTES)) {
      const timestamp = this.#count++ * PACKET_TICKS;
      packets.push({ payload: rest.subarray(0, PACKET_BYTES), timestamp });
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
