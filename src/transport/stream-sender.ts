import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import { adviceFor } from '../net/repair/feedback-pace.js';
import { CLEAN_LOSS } from '../net/repair/repair-plan.js';
import type { RepairStats } from '../net/repair/repair-sender.js';
import type { ChannelUse } from '../protocol/messages.js';
import { headerBytesOf } from '../runtime/ip.js';
import type { MediaCipher } from '../security/media-cipher.js';
import type { RepairRequest } from '../wire/repair.js';
import type { Advice, RtcpCompound } from '../wire/rtcp.js';
import type { Listener } from './receiver-reports.js';
import { type SenderStats, type SlowLink } from './rtp-sender.js';
import type { Sign } from './signing.js';
import { StreamLoad } from './stream-load.js';
import { TrackSender, type TrackSenderOptions } from './track-sender.js';
import type { StreamOptions } from './track.js';

/** How much of the repair deadline a frame may spend waiting to leave, by what it would cost to drop. */
const PATIENCE = { disposable: 0.15, reference: 1.15, 'recovery-point': 1.25, idr: 1.25 };
/** Of the link's rate, what an encoder should aim at. Headers and repair take the rest. */
const VIDEO_SHARE = 0.7;
const NOTABLE_CHANGE = 1.25;
const DROPPING_MS = 5000;
/** Packets are handed to the scheduler no further ahead than this. */
const LEAD_MS = 30;
/** An urgent stream sends enough parity ahead to get through a queue of this length. */
const LIKELY_QUEUE_MS = 100;
/** The first to report is not taken for the best placed until the others have had time. */
const FIRST_REPORTS_MS = { free: 500, full: 2000 };
/** Relays repair each hop themselves, so a receiver behind one needs no parity from us. */
const RELAYED_PATH = { loss: 0, prudentLoss: 0, leastRoundTripMs: 0 };
const UNHEARD_PATH = { loss: 0.1, prudentLoss: 0.1, leastRoundTripMs: 0 };
/** Receivers keep to gaps this long by themselves, and need no advice. */
const USUAL_GAP_MS = { report: 500, request: 40 };

export interface TransmissionStats extends SenderStats, RepairStats {
  /** The rate of video that the link has room for. Null unless it has been overloaded. */
  limitKbps: number | null;
}

export interface StreamSenderOptions
  extends
    StreamOptions,
    Pick<
      TrackSenderOptions,
      'firstSequence' | 'maxDatagramBytes' | 'repair' | 'destinations' | 'urgency'
    > {
  /** The RTP timestamp of time 0. */
  origin: number;
  /** Our own receivers need no sender reports on audio, but other players do. */
  hasOtherPlayers: boolean;
  /** Only in a protected call. */
  sign?: Sign;
  proofsPerSecond: number;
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
  readonly #load: StreamLoad;
  #droppedAt = -Infinity;
  #advice = adviceFor(0, 0, 0);
  #limitKbps = Infinity;
  #hasEnded = false;
  #startedAt: number | undefined;

  constructor(options: StreamSenderOptions) {
    const { tracks, origin, clock, sign, proofsPerSecond } = options;
    const load = (this.#load = new StreamLoad({ ...options, deadlineMs: tracks.video.deadlineMs }));
    const common = {
      ...options,
      time: { origin },
      signing: sign && {
        clock,
        sign,
        proofsPerSecond,
        all: [],
        overheadBytes: () => this.#overheadBytes,
      },
      plan: () => load.plan,
      roundTripMs: () =>
        Math.max(...this.#tracks.map(({ reports }) => reports.medianRoundTripMs())),
      countSent: (bytes: number, isRepair: boolean) => load.noteSent(bytes, isRepair),
    };
    this.#options = options;
    this.ssrc = options.ssrc;
    this.firstSequence = options.firstSequence;
    this.cipher = options.cipher;
    this.video = new TrackSender(tracks.video, {
      ...common,
      sendsReports: true,
      link: this.#link(),
      advice: () => {
        const { reportGapMs, requestGapMs } = this.#advice;
        const isUsual = reportGapMs <= USUAL_GAP_MS.report && requestGapMs <= USUAL_GAP_MS.request;
        return isUsual ? undefined : this.#advice;
      },
    });
    this.audio = new TrackSender(tracks.audio, {
      ...common,
      firstSequence: 0,
      sendsReports: options.hasOtherPlayers,
      link: { ...this.#link(), room: () => ({ packets: Infinity, waitMs: 0 }) },
    });
  }

  get stats(): TransmissionStats {
    const limitKbps = Number.isFinite(this.#limitKbps) ? this.#limitKbps : null;
    return { ...this.video.rtp.stats, ...this.video.repair.stats, limitKbps };
  }

  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  get advice(): Advice {
    return this.#advice;
  }

  /** For our claim to carry. It also keeps our part of the budget up to date. */
  channelUse(): ChannelUse {
    const { router, urgency, destinations } = this.#options;
    const copies = destinations('video').length;
    const use = this.#load.use(copies);
    this.#startedAt ??= this.#options.clock.now();
    const declared = router.scheduler.budget.declare(this.ssrc, urgency(), use);
    this.#replan();
    if (this.#limitKbps < Infinity) this.#tellRate();
    return declared;
  }

  receiveRequest({ ssrc, needs }: RepairRequest, asker: number): void {
    const track = this.#trackOf(ssrc);
    const isRelayed = this.#options.router.mesh?.reportsByHop(this.ssrc, asker);
    const loss = isRelayed ? 0 : this.#listeners().get(asker)?.path.loss;
    if (track === this.video && needs.length === 0) track.repair.catchUp(loss);
    // One that we have not heard report is taken for the worst.
    for (const need of needs) track?.repair.answer(need, loss ?? this.#load.plan?.worstLoss);
  }

  /** Returns who reported on this stream. */
  receiveReports({ receptionReports }: RtcpCompound): number[] {
    const ours = receptionReports.filter(({ block }) => this.#trackOf(block.ssrc));
    for (const { reporter, block, timing } of ours)
      this.#trackOf(block.ssrc)!.reports.noteReport(reporter, block, timing);
    if (!ours[0]) return [];
    const { reports } = this.#trackOf(ours[0].block.ssrc)!;
    const news = reports.news();
    const { scheduler, mesh } = this.#options.router;
    // What relays could not repair was lost to a broken way, or left out on purpose.
    if (news?.best && mesh?.reportsByHop(this.ssrc, ours[0].reporter))
      news.best = { ...news.best, loss: 0 };
    if (news && scheduler.budget.noteNews(news)) reports.acceptQueue();
    this.#replan();
    return ours.map(({ reporter }) => reporter);
  }

  /** It has said that it wants the stream no more. */
  forgetReceiver(reporter: number): void {
    for (const { reports } of this.#tracks) reports.forget(reporter);
    this.#replan();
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
    this.#options.router.scheduler.budget.forget(this.ssrc);
  }

  goodbye(): void {
    for (const { rtp } of this.#tracks) rtp.goodbye();
  }

  get #overheadBytes(): number {
    const { cipher, route } = this.#options;
    return cipher.overheadBytes + headerBytesOf(route.endpointOf('video').address);
  }

  get #tracks(): (TrackSender<VideoFrame> | TrackSender<AudioPacket>)[] {
    return [this.video, this.audio];
  }

  #trackOf(ssrc: number): TrackSender<VideoFrame> | TrackSender<AudioPacket> | undefined {
    return this.#tracks.find((track) => track.ssrc === ssrc);
  }

  /** Receivers of the first release report on the video alone, so that track speaks for both. */
  #listeners(): ReadonlyMap<number, Listener> {
    const listeners = this.video.reports.listeners();
    return listeners.size > 0 ? listeners : this.audio.reports.listeners();
  }

  #replan(): void {
    const { scheduler, mesh } = this.#options.router;
    const { budget } = scheduler;
    const queueMs = budget.isAtRisk(this.#options.urgency()) ? LIKELY_QUEUE_MS : 0;
    const listeners = this.#listeners();
    const inRange = [...listeners].filter(([reporter]) => !mesh?.reportsByHop(this.ssrc, reporter));
    const paths = inRange.map(([, { path }]) => ({
      ...path,
      leastRoundTripMs: path.leastRoundTripMs + 2 * queueMs,
    }));
    if (paths.length === 0 && listeners.size > 0) paths.push(RELAYED_PATH);
    const askers = paths.filter(({ loss }) => loss >= CLEAN_LOSS).length;
    const ageMs = this.#options.clock.now() - (this.#startedAt ?? Infinity);
    const isYoung = ageMs < FIRST_REPORTS_MS[budget.kbps < Infinity ? 'full' : 'free'];
    const unheard = isYoung && inRange.length > 0 ? [UNHEARD_PATH] : [];
    this.#load.replan([...paths, ...unheard], budget.spareKbps(this.ssrc), budget.isClear);
    this.#advice = adviceFor(this.#load.mediaKbps, listeners.size, askers);
  }

  #link(): SlowLink {
    const { router, route, tracks, maxDatagramBytes } = this.#options;
    const { scheduler } = router;
    return {
      busyMs: () => scheduler.busyMs,
      room: () => {
        const leftMs = LEAD_MS - scheduler.backlogMs(route.mediaPriority(), 'in-order');
        const packets =
          leftMs > 0 ? Math.ceil((leftMs * scheduler.kbps) / (8 * maxDatagramBytes)) : 0;
        return { packets, waitMs: LEAD_MS / 2 - Math.max(leftMs, -LEAD_MS) };
      },
      noteFrame: (packets) => {
        const extra = this.#overheadBytes;
        const bytes = packets.reduce((sum, { length }) => sum + length + extra, 0);
        this.#load.noteOffered(bytes);
      },
      noteDrop: () => {
        this.#droppedAt = this.#options.clock.now();
        this.#tellRate();
      },
      patienceMs: (rank) => PATIENCE[rank] * tracks.video.deadlineMs,
    };
  }

  #tellRate(): void {
    const { clock, router } = this.#options;
    const { budget } = router.scheduler;
    // While frames are still dropped, a rate above what was found is only being tried.
    const mostKbps = clock.now() - this.#droppedAt < DROPPING_MS ? budget.provenKbps : Infinity;
    const kbps = Math.round(VIDEO_SHARE * Math.min(budget.kbps, mostKbps));
    if (Math.max(kbps / this.#limitKbps, this.#limitKbps / kbps) >= NOTABLE_CHANGE)
      this.#options.onRate((this.#limitKbps = kbps));
  }
}
