import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import { Timer } from '../runtime/clock.js';
import type { SrtpFailure } from '../security/srtp.js';
import { type Need, type RepairRequest, readRepair, writeRequest } from '../wire/repair.js';
import { buildReceiverReport } from '../wire/rtcp.js';
import { parseRtp } from '../wire/rtp.js';
import { ssrcOf, streamOf } from '../wire/streams.js';
import { type Outage, TrackReceiver } from './track-receiver.js';
import { type StreamOptions, type TrackKind, sendRtcp } from './track.js';

/** The sender sizes its parity by our reports, so the first goes soon. */
const FIRST_REPORT_MS = 120;

export interface StreamReceiverOptions extends StreamOptions {
  /** Of the video, where the claim says. */
  firstSequence: number | undefined;
  /** When the transmission began. */
  since: number;
  /** On average. */
  reportIntervalMs(): number;
  onFrame(frame: VideoFrame, outage: Outage | undefined): void;
  /** On the audio's own timeline: `video.receiver.timeOf` puts it on the video's. */
  onAudio(packet: AudioPacket): void;
}

/** The tracks of another peer's stream, from its datagrams to its frames. Neither track waits for the other. */
export class StreamReceiver {
  readonly video: TrackReceiver<VideoFrame>;
  readonly audio: TrackReceiver<AudioPacket>;
  readonly #options: StreamReceiverOptions;
  readonly #reportTimer: Timer;
  #isEnding = false;

  constructor(options: StreamReceiverOptions) {
    const { tracks, clock } = options;
    this.#options = options;
    this.#reportTimer = new Timer(clock, () => this.#sendReport());
    this.video = new TrackReceiver(tracks.video, {
      ...options,
      ask: (needs) => this.#ask('video', needs),
    });
    this.audio = new TrackReceiver(tracks.audio, {
      ...options,
      firstSequence: undefined,
      ask: (needs) => this.#ask('audio', needs),
      onFrame: (packet) => options.onAudio(packet),
    });
  }

  /** Returns why not, for a packet that is forged, replayed or malformed. */
  receive(datagram: Uint8Array): SrtpFailure | 'malformed' | undefined {
    const { cipher, random } = this.#options;
    const packet = cipher.unprotectRtp(datagram);
    if (typeof packet === 'string') return packet;
    if (!this.#take(packet)) return 'malformed';
    if (!this.#reportTimer.running && !this.#isEnding)
      this.#reportTimer.start(FIRST_REPORT_MS * (1 + random()));
    return undefined;
  }

  /** Another receiver's request. */
  overhear({ ssrc, needs }: RepairRequest): void {
    const { repair } = ssrc === this.#options.ssrc ? this.video : this.audio;
    for (const need of needs) repair.overhear(need);
  }

  /** Asks and reports no more. */
  stopFeedback(): void {
    this.#isEnding = true;
    this.#reportTimer.stop();
  }

  /** Calls back once the video has come up to `lastSequence` or is given up, and all held audio is passed on. */
  finish(lastSequence: number | undefined, done: () => void): void {
    this.video.finish(lastSequence, () => {
      this.audio.finish(undefined, done);
      this.audio.receiver.flush();
    });
  }

  #take(packet: Uint8Array): boolean {
    const stream = streamOf(packet);
    if (stream === 'video' || stream === 'audio') return this[stream].receive(packet);
    const payload = parseRtp(packet)?.payload;
    const repair = payload && readRepair(payload);
    if (repair) (stream === 'videoRepair' ? this.video : this.audio).receiveRepair(repair);
    return repair !== undefined;
  }

  #ask(kind: TrackKind, needs: Need[]): void {
    const { self, ssrc } = this.#options;
    if (this.#isEnding) return;
    sendRtcp(
      this.#options,
      'repair',
      writeRequest(self.instance, { ssrc: ssrcOf(kind, ssrc), needs }),
    );
  }

  #sendReport(): void {
    const { self, ssrc, random } = this.#options;
    // Jitter keeps receivers from falling into step (RFC 3550 section 6.2).
    this.#reportTimer.start(this.#options.reportIntervalMs() * (0.75 + random() / 2));
    const blocks = (['video', 'audio'] as const).flatMap(
      (kind) => this[kind].reportBlock(ssrcOf(kind, ssrc)) ?? [],
    );
    if (blocks.length > 0)
      sendRtcp(this.#options, 'videoRtcp', buildReceiverReport(self.instance, self.user, blocks));
  }
}
