import { toAnnexB } from '../../codec/annex-b.js';
import {
  type AudioPacket,
  TICKS_PER_MS,
  VIDEO_TICKS_PER_SECOND,
  type VideoFrame,
} from '../../codec/frame.js';
import { PACKET_TICKS, SILENCE } from '../../codec/opus.js';
import { codecOf } from '../../codec/registry.js';
import type { Clock } from '../../runtime/clock.js';
import { audioCluster, matroskaHeader, videoCluster } from '../containers/matroska.js';
import { Splicer } from '../splicer.js';
import type { ByteOutput } from './bytes.js';
import type { Output } from './output.js';
import type { PlayerFormat } from './player.js';

/** The frames since the last keyframe come in a burst at the start, which is over by then. */
const BURST_MS = 200;
const MAX_EARLY_PACKETS = 100;
/** Enough to fill a sound card's buffer. */
const CLOCK_SETTING_PACKETS = 8;
/** Audio further than this from the picture would drag the player's clock with it. */
const FURTHEST_AUDIO_TICKS = 60 * VIDEO_TICKS_PER_SECOND;

/**
 * Feeds a player Annex B or, with audio, Matroska. A player keeps time by the audio, so that starts
 * at the newest picture, and the player hurries through the older ones.
 */
export class PlayerOutput implements Output {
  readonly #open: (format: PlayerFormat) => ByteOutput;
  readonly #clock: Clock;
  readonly #splicer = new Splicer();
  #format: PlayerFormat = 'h264';
  #player: ByteOutput | undefined;
  #startedAtMs = Infinity;
  /** Audio that came during the burst; undefined after it. */
  #early: AudioPacket[] | undefined = [];
  #lastAudioTicks = -1;

  constructor(open: (format: PlayerFormat) => ByteOutput, clock: Clock) {
    this.#open = open;
    this.#clock = clock;
  }

  expectAudio(): void {
    this.#format = 'matroska';
  }

  async write(frame: VideoFrame): Promise<void> {
    if (this.#format !== 'matroska') {
      this.#format = codecOf(frame).names.ffmpeg;
      return this.#send([toAnnexB(frame.nalUnits)]);
    }
    const parts = [];
    if (!this.#player) {
      const setup = codecOf(frame).setupOf(frame);
      if (!setup) return;
      parts.push(matroskaHeader(setup));
      this.#startedAtMs = this.#clock.now();
    }
    parts.push(videoCluster({ ...frame, timestamp: this.#splicer.place(frame) }));
    await this.#send([...parts, ...this.#audioAfterBurst()]);
  }

  async writeAudio({ payload, timestamp }: AudioPacket): Promise<void> {
    if (this.#format !== 'matroska' || !this.#player) return;
    const packet = { payload, timestamp: timestamp + this.#splicer.offset };
    if (!this.#early) return this.#send(this.#clustersOf([packet]));
    this.#early = [...this.#early, packet].slice(-MAX_EARLY_PACKETS);
    await this.#send(this.#audioAfterBurst());
  }

  async close(): Promise<void> {
    await this.#player?.close();
  }

  #audioAfterBurst(): Buffer[] {
    const elapsedMs = this.#clock.now() - this.#startedAtMs;
    if (!this.#early || elapsedMs < BURST_MS) return [];
    const startTicks = Math.max(0, this.#splicer.latest - 2 * BURST_MS * TICKS_PER_MS);
    const fresh = this.#early.filter(({ timestamp }) => timestamp >= startTicks);
    this.#early = undefined;
    if (fresh.length > 0) return this.#clustersOf(fresh);
    // A moment of silence sets the player's clock instead.
    const silence = (_: unknown, index: number): AudioPacket => ({
      payload: SILENCE,
      timestamp: startTicks + index * PACKET_TICKS,
    });
    return this.#clustersOf(Array.from({ length: CLOCK_SETTING_PACKETS }, silence));
  }

  #clustersOf(packets: AudioPacket[]): Buffer[] {
    return packets.flatMap((packet) => {
      const isNear = Math.abs(packet.timestamp - this.#splicer.latest) < FURTHEST_AUDIO_TICKS;
      if (!isNear || packet.timestamp <= this.#lastAudioTicks) return [];
      this.#lastAudioTicks = packet.timestamp;
      return audioCluster(packet);
    });
  }

  async #send(parts: Uint8Array[]): Promise<void> {
    if (parts.length > 0)
      await (this.#player ??= this.#open(this.#format)).write(Buffer.concat(parts));
  }
}
