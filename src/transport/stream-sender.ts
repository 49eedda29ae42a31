import type { Rank } from '../codec/codec.js';
import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import type { RepairStats } from '../net/repair/repair-sender.js';
import type { MediaCipher } from '../security/media-cipher.js';
import type { RepairRequest } from '../wire/repair.js';
import type { RtcpCompound } from '../wire/rtcp.js';
import { type SenderStats, newStreamTime } from './rtp-sender.js';
import { TrackSender, type TrackSenderOptions } from './track-sender.js';
import type { StreamOptions } from './track.js';

/** How much of the repair deadline a frame may spend waiting to leave, by what it would cost to drop. */
const PATIENCE = { disposable: 0.15, reference: 1, 'recovery-point': 1.25, idr: 1.25 };
/** Of the link's rate, what an encoder should aim at. Headers and repair take the rest. */
const VIDEO_SHARE = 0.7;
const NOTABLE_CHANGE = 1.25;

export interface TransmissionStats extends SenderStats, RepairStats {
  /** The rate of video that the link has room for. Null unless it has been overloaded. */
  limitKbps: number | null;
}

export interface StreamSenderOptions
  extends StreamOptions, Pick<TrackSenderOptions, 'firstSequence' | 'maxDatagramBytes' | 'repair'> {
  /** Our own receivers need no sender reports on audio, but other players do. */
  hasOtherPlayers: boolean;
  onRate(kbps: number): void;
}

/** The tracks of our own stream. It drops the least important frames rather than build delay. */
export class StreamSender {
  readonly ssrc: number;
  readonly firstSequence: number;
  readonly cipher: MediaCipher;
  readonly video: TrackSender<VideoFrame>;
  readonly audio: TrackSender<AudioPacket>;
  readonly #options: StreamSenderOptions;
  #limitKbps = Infinity;
  #hasEnded = false;

  constructor(options: StreamSenderOptions) {
    const { tracks, random } = options;
    const common = { ...options, time: newStreamTime(random) };
    this.#options = options;
    this.ssrc = options.ssrc;
    this.firstSequence = options.firstSequence;
    this.cipher = options.cipher;
    this.video = new TrackSender(tracks.video, {
      ...common,
      sendsReports: true,
      admits: (rank) => this.#admits(rank),
    });
    this.audio = new TrackSender(tracks.audio, {
      ...common,
      firstSequence: 0,
      sendsReports: options.hasOtherPlayers,
      // Receivers of the first release report on the video alone.
      otherReports: this.video.reports,
    });
  }

  get stats(): TransmissionStats {
    const limitKbps = Number.isFinite(this.#limitKbps) ? this.#limitKbps : null;
    return { ...this.video.rtp.stats, ...this.video.repair.stats, limitKbps };
  }

  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  receiveRequest({ ssrc, needs }: RepairRequest): void {
    const track = this.#trackOf(ssrc);
    if (track === this.video && needs.length === 0) track.repair.catchUp();
    for (const need of needs) track?.repair.answer(need);
  }

  /** Returns who reported on this stream. */
  receiveReports({ receptionReports }: RtcpCompound): number[] {
    const ours = receptionReports.filter(({ block }) => this.#trackOf(block.ssrc));
    for (const { reporter, block } of ours)
      this.#trackOf(block.ssrc)!.reports.noteReport(reporter, block);
    const reports = ours[0] && this.#trackOf(ours[0].block.ssrc)!.reports;
    const queue = reports?.sharedQueue();
    if (queue) {
      const { queueMs, kbps: deliveredKbps } = queue;
      const best = reports!.bestDelivery();
      this.#options.router.scheduler.noteNews({ queueMs, deliveredKbps, best });
    }
    return ours.map(({ reporter }) => reporter);
  }

  /** Calls back once every track has finished. */
  finish(done: () => void): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    let left = this.#tracks.length;
    for (const track of this.#tracks) track.finish(() => --left === 0 && done());
  }

  abort(): void {
    this.#hasEnded = true;
    for (const track of this.#tracks) track.abort();
  }

  goodbye(): void {
    for (const { rtp } of this.#tracks) rtp.goodbye();
  }

  get #tracks(): (TrackSender<VideoFrame> | TrackSender<AudioPacket>)[] {
    return [this.video, this.audio];
  }

  #trackOf(ssrc: number): TrackSender<VideoFrame> | TrackSender<AudioPacket> | undefined {
    return this.#tracks.find((track) => track.ssrc === ssrc);
  }

  #admits(rank: Rank): boolean {
    const { router, route, tracks } = this.#options;
    const waitMs = router.scheduler.backlogMs(route.mediaPriority());
    const fits = waitMs <= PATIENCE[rank] * tracks.video.deadlineMs;
    if (fits && this.#limitKbps === Infinity) return true;
    const kbps = Math.round(VIDEO_SHARE * router.scheduler.kbps);
    if (Math.max(kbps / this.#limitKbps, this.#limitKbps / kbps) >= NOTABLE_CHANGE)
      this.#options.onRate((this.#limitKbps = kbps));
    return fits;
  }
}
