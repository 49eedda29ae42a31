import { type Codec, type Rank, isKeyframeRank } from '../codec/codec.js';
import { KeyframeGate, TICKS_PER_MS, VIDEO_TICKS_PER_SECOND } from '../codec/frame.js';
import { Timer } from '../runtime/clock.js';
import { Pacer } from '../runtime/pacer.js';
import { type Random, type Runtime, randomBits } from '../runtime/random.js';
import {
  type Advice,
  type SenderReport,
  buildGoodbye,
  buildSenderReport,
  ntpTime,
} from '../wire/rtcp.js';
import { RTP_HEADER_BYTES, TIMED_HEADER_BYTES, writeRtpHeader } from '../wire/rtp.js';
import type { Sample } from './run-digest.js';
import { type RunSigner, copyOf } from './run-signer.js';
import { withProof } from './signing.js';

const REPORT_INTERVAL_MS = 1000;
/** Advice is meant most for those who lose most. */
const ADVICE_INTERVAL_MS = 300;

// The unit is the packet, because that is what a socket buffer is charged for. Linux's older
// default holds 184 of them. A burst of 80 and 200 ms at the base rate make 170, so a receiver that
// stalls for that long loses nothing.
const BASE_PACE = { perMs: 0.45, burst: 79, tickMs: 4 };
/** About 95 Mbit/s in full packets. */
const MAX_PACKETS_PER_MS = 10;
const MAX_BACKLOG_PACKETS = 2000 * MAX_PACKETS_PER_MS;
/** A stream too fast for the base rate is sent this much faster than it comes. */
const HEADROOM = 1.5;
const RATE_WINDOW_MS = 1000;
const MIN_RATE_WINDOW_MS = 250;
const MAX_RATE_WINDOW_FRAMES = 512;
/** The rate also rises to clear any backlog in this time. */
const DRAIN_MS = 500;
/** At high rates the bucket holds this much, so that a late timer costs no throughput. */
const BURST_MS = 20;

/** The time that all tracks of one stream share, in 90 kHz ticks. */
export interface StreamTime {
  /** What is added to each frame's timestamp. */
  readonly origin: number;
  /** Ties it to our clocks, so that the tracks' sender reports agree exactly. */
  anchor?: { ticks: number; atMs: number; wallMs: number };
  /** The anchor is never moved. A player that goes by the reports would see time jump. */
  isFixed?: boolean;
}

export const newStreamTime = (random: Random): StreamTime => ({ origin: randomBits(random, 32) });

/** Packets of one frame that leave together. */
export interface Burst {
  packets: Buffer[];
  rank: Rank;
  startsFrame: boolean;
  endsFrame: boolean;
}

/** Frames wait for it unnumbered, so that those that wait too long leave no gap to repair. */
export interface SlowLink {
  /** A clock that runs only while the link is busy, so that a starved processor costs no frames. */
  busyMs(): number;
  /** How many packets it takes now, and if none, how long until it does. */
  room(): { packets: number; waitMs: number };
  /** Is told of each frame that is written, and of each that is dropped. */
  noteFrame(packets: Buffer[]): void;
  noteDrop(): void;
  patienceMs(rank: Rank): number;
}

interface QueuedFrame {
  /** Only in a signed track. */
  sample: Sample | undefined;
  packets: Buffer[];
  rank: Rank;
  isLeading: boolean;
  isAfterBreak: boolean;
  bytes: number;
  ticks: number;
  queuedAt: number;
  sent: number;
}

export type Packing<Frame extends { timestamp: number }> = Omit<
  Codec<Frame>,
  'parsePayload' | 'assembler'
>;

export interface RtpSenderOptions<Frame extends { timestamp: number }> extends Runtime {
  /** It is asked at the first frame, and holds for all. */
  codecOf: (frame: Frame) => Packing<Frame>;
  ssrc: number;
  firstSequence: number;
  cname: string;
  time: StreamTime;
  /** Each packet also says the stream's time, in a header extension. */
  saysStreamTime?: boolean;
  /** With the RTP header. */
  maxDatagramBytes: number;
  link?: SlowLink;
  signer?: RunSigner;
  advice?: () => Advice | undefined;
  sendRtp: (burst: Burst) => void;
  sendRtcp?: (datagram: Uint8Array) => void;
}

export interface SenderStats {
  /** Frames that have left whole, and their bytes. */
  frames: number;
  bytes: number;
  packets: number;
  /** Left out because the link could not keep up. */
  droppedFrames: number;
}

/** Sends one track as paced RTP, with its sender reports. */
export class RtpSender<Frame extends { timestamp: number }> {
  readonly stats: SenderStats = { frames: 0, bytes: 0, packets: 0, droppedFrames: 0 };
  readonly #options: RtpSenderOptions<Frame>;
  readonly #gate = new KeyframeGate(true);
  readonly #pacer: Pacer;
  readonly #reportTimer: Timer;
  readonly #recentFrames: { atMs: number; packets: number }[] = [];
  readonly #linkTimer: Timer;
  #coding:
    | { codec: Packing<Frame>; complete: (frame: Frame) => Frame; rank: (frame: Frame) => Rank }
    | undefined;
  /** The latest keyframe to leave came after dropped frames, which its leading frames would need. */
  #isAfterBreak = false;
  #queue: QueuedFrame[] = [];
  #backlog = 0;
  #payloadBytes = 0;
  /** Of the last packet sent. */
  #sentTicks = 0;
  #ended = false;
  #onDrained: (() => void)[] = [];

  constructor(options: RtpSenderOptions<Frame>) {
    this.#options = options;
    this.#pacer = new Pacer(options.clock, BASE_PACE, (credit) => this.#send(credit));
    this.#linkTimer = new Timer(options.clock, () => this.#pacer.sendDue());
    this.#reportTimer = new Timer(options.clock, () => {
      this.#scheduleReport();
      options.sendRtcp!(
        buildSenderReport({ ...this.#senderReport(), advice: options.advice?.() }, options.cname),
      );
    });
  }

  /** That of the last packet sent. */
  get lastSequence(): number | undefined {
    const { packets } = this.stats;
    return packets === 0 ? undefined : (this.#options.firstSequence + packets - 1) & 0xffff;
  }

  /** How long the oldest frame has waited for the link. */
  get lagMs(): number {
    const busyMs = this.#options.link?.busyMs() ?? 0;
    return busyMs - (this.#queue[0]?.queuedAt ?? busyMs);
  }

  /** Throws McvError for an oversized frame. Does nothing after `finish` or `abort`. */
  write(given: Frame): void {
    if (this.#ended) return;
    const { codecOf, clock, time, link, signer, maxDatagramBytes } = this.#options;
    const codec = this.#coding?.codec ?? codecOf(given);
    this.#coding ??= { codec, complete: codec.completer(), rank: codec.ranker() };
    const frame = this.#coding.complete(given);
    const rank = this.#coding.rank(frame);
    const isLeading = 'leading' in frame;
    const headerBytes = this.#headerBytes;
    const packets = codec.packetize(frame, maxDatagramBytes - headerBytes, headerBytes);
    link?.noteFrame(packets);
    const isAfterBreak = !this.#gate.isOpen;
    if (!this.#admits(rank)) return void this.stats.droppedFrames++;
    const ticks = time.origin + frame.timestamp;
    if (!time.anchor || (isKeyframeRank(rank) && !time.isFixed))
      time.anchor = { ticks, atMs: clock.now(), wallMs: clock.wallTime() };
    if (!this.#reportTimer.running) this.#scheduleReport();

    if (packets.length === 0) return;
    const queuedAt = link?.busyMs() ?? 0;
    const bytes = codec.bytesOf(frame);
    const sample = signer && (frame as unknown as Sample);
    const queued = {
      sample,
      packets,
      rank,
      isLeading,
      isAfterBreak,
      bytes,
      ticks,
      queuedAt,
      sent: 0,
    };
    this.#queue.push(queued);
    this.#backlog += packets.length;
    this.#followRate(packets.length);
    this.#pacer.sendDue();
    // It is digested when it leaves, and by then the caller may have reused its memory.
    if (sample && this.#queue.at(-1) === queued) queued.sample = copyOf(sample);
  }

  /** Proves what has left, in a packet of its own. Returns false if nothing awaits a proof. */
  closeRun(): boolean {
    const proof = this.#options.signer?.close();
    if (!proof) return false;
    const packets = [this.#packetFor(proof)];
    this.#options.sendRtp({ packets, rank: 'disposable', startsFrame: false, endsFrame: false });
    return true;
  }

  /** Takes no more frames, and calls back once the queue is empty, by sending or by `abort`. */
  finish(done: () => void): void {
    this.#ended = true;
    this.#onDrained.push(done);
    this.#settle();
  }

  /** Drops what is queued and stops every timer. */
  abort(): void {
    this.#ended = true;
    this.#queue = [];
    this.#pacer.stop();
    this.#linkTimer.stop();
    this.#settle();
  }

  /** Sends BYE. Call it a little after the end, or a player may read it before the last packets. */
  goodbye(): void {
    this.abort();
    // A source that sent nothing says no goodbye (RFC 3550 section 6.3.7).
    const { sendRtcp, cname } = this.#options;
    if (this.stats.packets > 0) sendRtcp?.(buildGoodbye(this.#senderReport(), cname));
  }

  get #headerBytes(): number {
    return this.#options.saysStreamTime ? TIMED_HEADER_BYTES : RTP_HEADER_BYTES;
  }

  #admits(rank: Rank): boolean {
    const isKeyframe = isKeyframeRank(rank);
    if (!this.#gate.isOpen && !isKeyframe) return false;
    const hasRoom = this.#backlog <= MAX_BACKLOG_PACKETS;
    return rank === 'disposable' ? hasRoom : this.#gate.admits({ keyframe: isKeyframe }, hasRoom);
  }

  /** Spreads large frames out, at a rate that follows the stream's. */
  #followRate(packets: number): void {
    const now = this.#options.clock.now();
    const recent = this.#recentFrames;
    recent.push({ atMs: now, packets });
    while (recent.length > MAX_RATE_WINDOW_FRAMES || now - recent[0]!.atMs > RATE_WINDOW_MS)
      recent.shift();
    let [sum, largest] = [0, 0];
    for (const frame of recent) {
      sum += frame.packets;
      largest = Math.max(largest, frame.packets);
    }
    // Without the largest recent frame, so that one keyframe cannot speed itself up.
    const sustained = (sum - largest) / Math.max(MIN_RATE_WINDOW_MS, now - recent[0]!.atMs);
    const draining = (this.#backlog - 1 - this.#pacer.refill()) / DRAIN_MS;
    const needed = Math.max(BASE_PACE.perMs, HEADROOM * sustained, draining);
    const perMs = Math.min(needed, MAX_PACKETS_PER_MS);
    const burst = Math.max(BASE_PACE.burst, perMs * BURST_MS);
    this.#pacer.pace = { perMs, burst, tickMs: BASE_PACE.tickMs };
  }

  /** Drops frames that have waited too long, and with them those that depend on them. */
  #dropOverdue(link: SlowLink): void {
    let isBroken = false;
    for (let frame; (frame = this.#queue[0]) && frame.sent === 0; this.#queue.shift()) {
      if (isKeyframeRank(frame.rank)) {
        this.#isAfterBreak = frame.isAfterBreak ||= isBroken;
        isBroken = false;
      }
      const isUseless: boolean = frame.isLeading && this.#isAfterBreak;
      if (!isBroken && !isUseless && this.lagMs <= link.patienceMs(frame.rank)) return;
      isBroken ||= frame.rank !== 'disposable' && !isUseless;
      this.#backlog -= frame.packets.length;
      this.stats.droppedFrames++;
      link.noteDrop();
    }
    if (isBroken) this.#gate.isOpen = false;
  }

  #number(packets: Buffer[], ticks: number, last?: Buffer): void {
    const { ssrc, firstSequence, saysStreamTime } = this.#options;
    const { codec } = this.#coding!;
    const timestamp = this.#rtpTime(ticks);
    const streamTime = saysStreamTime ? ticks : undefined;
    for (const packet of packets) {
      const sequence = firstSequence + this.stats.packets++;
      const marker = codec.marksFrames && packet === last;
      writeRtpHeader(packet, codec.payloadType, { ssrc, sequence, timestamp, marker, streamTime });
      this.#payloadBytes += packet.length - this.#headerBytes;
    }
    this.#sentTicks = ticks;
  }

  /** Undefined if the packet has no room for it. */
  #carrying(packet: Buffer, proof: Buffer): Buffer | undefined {
    const { signer, link, maxDatagramBytes } = this.#options;
    const carrier = withProof(this.#coding!.codec, packet, proof);
    if (!carrier || carrier.length > maxDatagramBytes) return undefined;
    const ownBytes = packet.length > this.#headerBytes ? packet.length : 0;
    signer!.noteCarrier(carrier, ownBytes);
    link?.noteFrame([carrier.subarray(ownBytes)]);
    return carrier;
  }

  #packetFor(proof: Buffer): Buffer {
    const empty = Buffer.alloc(this.#headerBytes);
    this.#number([empty], this.#sentTicks);
    return this.#carrying(empty, proof)!;
  }

  /** `packets` are the frame's last. If its run ends here, they get the proof. */
  #sign({ sample, packets: all }: QueuedFrame, packets: Buffer[]): void {
    const signer = this.#options.signer!;
    if (!signer.add(sample!, all)) return;
    const proof = signer.close()!;
    const carrier = this.#carrying(packets.at(-1)!, proof);
    if (carrier) packets[packets.length - 1] = carrier;
    else packets.push(this.#packetFor(proof));
  }

  #send(credit: number): number | undefined {
    const { link, signer } = this.#options;
    if (link) this.#dropOverdue(link);
    const frame = this.#queue[0];
    if (!frame) return void this.#settle();
    const room = link?.room() ?? { packets: Infinity, waitMs: 0 };
    if (room.packets === 0) return void this.#linkTimer.start(room.waitMs);
    const startsFrame = frame.sent === 0;
    if (startsFrame && signer?.endsBefore(frame.sample!)) this.closeRun();
    const count = Math.min(room.packets, Math.floor(credit) + 1);
    const packets = frame.packets.slice(frame.sent, frame.sent + count);
    const endsFrame = (frame.sent += packets.length) === frame.packets.length;
    this.#number(packets, frame.ticks, frame.packets.at(-1));
    this.#backlog -= packets.length;
    if (endsFrame) {
      if (signer) this.#sign(frame, packets);
      this.#queue.shift();
      this.stats.frames++;
      this.stats.bytes += frame.bytes;
    }
    this.#options.sendRtp({ packets, rank: frame.rank, startsFrame, endsFrame });
    this.#settle();
    return packets.length;
  }

  #settle(): void {
    if (!this.#ended || this.#queue.length > 0) return;
    this.closeRun();
    this.#reportTimer.stop();
    for (const done of this.#onDrained.splice(0)) done();
  }

  #scheduleReport(): void {
    const { sendRtcp, advice, random } = this.#options;
    // Jitter keeps senders from falling into step (RFC 3550 section 6.2).
    if (sendRtcp)
      this.#reportTimer.start(
        (advice?.() ? ADVICE_INTERVAL_MS : REPORT_INTERVAL_MS) * (0.5 + random()),
      );
  }

  /** `ticks` has not wrapped, so that the tracks' clocks wrap apart. */
  #rtpTime(ticks: number): number {
    return Math.round(ticks * (this.#coding!.codec.clockRate / VIDEO_TICKS_PER_SECOND)) >>> 0;
  }

  #senderReport(): SenderReport {
    const { ssrc, clock, time } = this.#options;
    const { ticks, atMs, wallMs } = time.anchor!;
    const sinceMs = Math.round(clock.now() - atMs);
    return {
      ssrc,
      ntpTimestamp: ntpTime(wallMs + sinceMs),
      rtpTimestamp: this.#rtpTime(ticks + sinceMs * TICKS_PER_MS),
      packetCount: this.stats.packets >>> 0,
      octetCount: this.#payloadBytes >>> 0,
    };
  }
}
