/** AAC in place of Opus, for players that have no Opus. ffmpeg makes it. */
import { type AudioPacket, VIDEO_TICKS_PER_SECOND } from '../../codec/frame.js';
import { OPUS_SAMPLE_RATE } from '../../codec/opus.js';
import { AUDIO_CODEC } from '../../codec/registry.js';
import type { Packing } from '../../transport/rtp-sender.js';
import { audioCluster, matroskaHeader } from '../containers/matroska.js';
import { type Program, startProgram } from '../program.js';
import { findFfmpeg } from '../sources/ffmpeg-log.js';
import type { Output } from './output.js';

/** RFC 3640 section 3.3.6, for one channel of AAC-LC at 48 kHz. */
export const AAC_PARAMETERS =
  'streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3;config=1188';

const FRAME_TICKS = (1024 * VIDEO_TICKS_PER_SECOND) / OPUS_SAMPLE_RATE;
const ADTS_HEAD_BYTES = 7;
/** A shorter gap is filled with silence. After a longer one, the encoder starts again. */
const LONGEST_GAP_TICKS = VIDEO_TICKS_PER_SECOND;
const MAX_WAITING_BYTES = 64 * 1024;
const ARGS = [
  ...['-nostdin', '-v', 'error', '-probesize', '32', '-f', 'matroska', '-i', 'pipe:0'],
  ...['-af', 'aresample=async=1:min_hard_comp=0.02:first_pts=0', '-ac', '1', '-c:a', 'aac'],
  ...['-b:a', '48k', '-f', 'adts', '-flush_packets', '1', 'pipe:1'],
];

export const AAC: Packing<AudioPacket> = {
  ...AUDIO_CODEC,
  marksFrames: true,
  completer: () => (packet) => packet,
  // One header of 16 bits, which holds the size.
  packetize: ({ payload }, _maxBytes, headerBytes) => [
    Buffer.concat([
      Buffer.alloc(headerBytes),
      Uint8Array.of(0, 16, payload.length >> 5, payload.length << 3),
      payload,
    ]),
  ],
};

function startEncoder(
  path: string,
  startTicks: number,
  onFrame: (frame: AudioPacket) => void,
): Program {
  const ffmpeg = startProgram(path, ARGS, () => {});
  let pending: Buffer = Buffer.alloc(0);
  // Its first frame only primes the decoder.
  let timestamp = startTicks - FRAME_TICKS;
  ffmpeg.child.stdin.write(matroskaHeader());
  ffmpeg.child.stdout.on('data', (chunk: Buffer) => {
    pending = Buffer.concat([pending, chunk]);
    for (; pending.length >= ADTS_HEAD_BYTES; timestamp += FRAME_TICKS) {
      const bytes = Math.max(ADTS_HEAD_BYTES, (pending.readUIntBE(3, 3) >> 5) & 0x1fff);
      if (bytes > pending.length) break;
      onFrame({ payload: pending.subarray(ADTS_HEAD_BYTES, bytes), timestamp });
      pending = pending.subarray(bytes);
    }
  });
  return ffmpeg;
}

/** Gives `output` AAC for the Opus that it is given. */
export function withAac(output: Output): Output {
  const path = findFfmpeg();
  let run: { ffmpeg: Program; startTicks: number; lastTicks: number } | undefined;
  return {
    ...output,
    writeAudio({ payload, timestamp }) {
      if (!run || Math.abs(timestamp - run.lastTicks) > LONGEST_GAP_TICKS) {
        void run?.ffmpeg.kill();
        const ffmpeg = startEncoder(path, timestamp, (frame) => void output.writeAudio?.(frame));
        run = { ffmpeg, startTicks: timestamp, lastTicks: timestamp };
      }
      const { stdin } = run.ffmpeg.child;
      if (!stdin.writable || stdin.writableLength > MAX_WAITING_BYTES) return;
      stdin.write(audioCluster({ payload, timestamp: timestamp - run.startTicks }));
      run.lastTicks = timestamp;
    },
    async close() {
      await run?.ffmpeg.kill();
      await output.close();
    },
  };
}
