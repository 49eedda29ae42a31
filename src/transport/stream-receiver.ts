import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import { RequestPace } from '../net/repair/feedback-pace.js';
import { Timer } from '../runtime/clock.js';
import type { SrtpFailure } from '../security/srtp.js';
import { type Need, type RepairRequest, readRepair, writeRequest } from '../wire/repair.js';
import { type SenderReport, buildReceiverReport } from '../wire/rtcp.js';
import { parseRtp } from '../wire/rtp.js';
import { ssrcOf, streamOf } from '../wire/streams.js';
import type { Checking } from './run-check.js';
import { type Outage, TrackReceiver } from './track-receiver.js';
import { type StreamOptions, type TrackKind, sendRtcp } from './track.js';

/** The sender sizes its parity by our reports, so the first goes soon. */
const FIRST_REPORT_MS = 120;
/** A new stream may be too much for the channel, and its sender should learn that soon. */
const FIRST_REPORTS = { count: 6, haste: 2 };
/** From one report to the next, since a starved process is not late every time. */
const LATENESS_KEPT = 0.8;

export interface StreamReceiverOptions extends StreamOptions {
  /** Of the video, where the claim says. */
  firstSequence: number | undefined;
  /** When the transmission began. */
  since: number;
  /** What relays add to the round trip. */
  wayMs: number;
  /** Its sender signs it. */
  checking?: Checking;
  /** On average. */
  reportIntervalMs(): number;
  onFrame(frame: VideoFrame, outage: Outage | undefined): void;
  /** On the audio's own timeline: `timeOf` puts it on the video's. */
  onAudio(packet: AudioPacket): void;
}

/** The tracks of another peer's stream, from its datagrams to its frames. Neither track waits for the other. */
export class StreamReceiver {
  readonly video: TrackReceiver<VideoFrame>;
  readonly audio: TrackReceiver<AudioPacket>;
  readonly #options: StreamReceiverOptions;
  readonly #reportTimer: Timer;
  readonly #pace = new RequestPace();
  #advisedGapMs = 0;
  #reportDueAt = 0;
  #reports = 0;
  #lateMs = 0;
  #isEnding = false;
  /** The video is over, and the last proof of the audio is still to come. */
  #isLingering = false;

  constructor(options: StreamReceiverOptions) {
    const { tracks, clock } = options;
    this.#options = options;
    this.#pace.advise(0, clock.now());
    this.#reportTimer = new Timer(clock, () => this.#sendReport());
    this.video = new TrackReceiver(tracks.video, {
      ...options,
      pace: this.#pace,
      wasShed: () => options.router.relayed(options.ssrc)?.wasShed === true,
      ask: (needs) => this.#ask('video', needs),
    });
    this.audio = new TrackReceiver(tracks.audio, {
      ...options,
      pace: this.#pace,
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
    if (this.#isLingering && !this.audio.receiver.awaitsProof) this.audio.receiver.flush();
    if (!this.#reportTimer.running && !this.#isEnding)
      this.#reportIn(FIRST_REPORT_MS * (1 + random()));
    return undefined;
  }

  /** In a signed stream the proofs give both tracks one timeline, which no forged packet can move. */
  timeOf({ timestamp }: AudioPacket): number {
    return this.#options.checking ? timestamp : this.video.receiver.timeOf(timestamp);
  }

  noteSenderReport(report: SenderReport): void {
    this.video.receiver.noteSenderReport(report);
    this.#advisedGapMs = report.advice?.reportGapMs ?? 0;
    this.#pace.advise(report.advice?.requestGapMs ?? 0, this.#options.clock.now());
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
      this.#isLingering = lastSequence !== undefined && this.audio.receiver.awaitsProof;
      if (!this.#isLingering) this.audio.receiver.flush();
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
    const { self, ssrc, router } = this.#options;
    if (this.#isEnding || (needs.length > 0 && router.relayed(ssrc))) return;
    sendRtcp(
      this.#options,
      'repair',
      writeRequest(self.instance, { ssrc: ssrcOf(kind, ssrc), needs }),
    );
  }

  #reportIn(delayMs: number): void {
    this.#reportDueAt = this.#options.clock.now() + delayMs;
    this.#reportTimer.start(delayMs);
  }

  #sendReport(): void {
    const { self, ssrc, clock, random, router } = this.#options;
    const now = clock.now();
    const lateMs = (this.#lateMs = Math.max(
      0,
      now - this.#reportDueAt,
      LATENESS_KEPT * this.#lateMs,
    ));
    const haste = this.#reports++ < FIRST_REPORTS.count ? FIRST_REPORTS.haste : 1;
    const intervalMs = Math.max(this.#options.reportIntervalMs() / haste, this.#advisedGapMs);
    // Jitter keeps receivers from falling into step (RFC 3550 section 6.2).
    this.#reportIn(intervalMs * (0.75 + random() / 2));
    const blocks = (['video', 'audio'] as const).flatMap(
      (kind) => this[kind].reportBlock(ssrcOf(kind, ssrc)) ?? [],
    );
    if (!blocks[0]) return;
    const timed = blocks[0].ssrc;
    const arrivals = (timed === ssrc ? this.video : this.audio).arrivals();
    if (router.relayed(ssrc)?.isCatchingUp) arrivals.length = 0;
    const timing = { ssrc: timed, clockMs: Math.round(now) & 0xffff, lateMs, arrivals };
    const report = buildReceiverReport(self.instance, self.user, blocks, timing);
    sendRtcp(this.#options, 'videoRtcp', report);
  }
}
