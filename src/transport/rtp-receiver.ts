import { TICKS_PER_MS, type VideoFrame, totalBytes } from '../codec/frame.js';
import { type NalPart, parsePayload } from '../codec/h264/depacketizer.js';
import { FrameAssembler } from '../codec/h264/frame-assembler.js';
import { type Clock, Timer } from '../runtime/clock.js';
import type { ReportBlock, SenderReport } from '../wire/rtcp.js';
import { type MediaPacket, parseRtp } from '../wire/rtp.js';
import { type Gap, ReorderBuffer } from './reorder-buffer.js';
import { Timeline } from './timeline.js';

/** How long the last packets may trail the notice that the stream has ended. */
export const LINGER_MS = 300;

export interface RtpReceiverOptions {
  clock: Clock;
  /** Where the sender said that it would start. It may be stale. */
  firstSequence?: number;
  /** How long a missing packet is waited for. */
  waitMs?: number;
  /** SPS and PPS from an SDP. */
  parameterSets?: Uint8Array[];
  onFrame: (frame: VideoFrame) => void;
}

export interface ReceiverStats {
  /** Frames delivered, and the bytes of their NAL units. */
  frames: number;
  bytes: number;
  /** Without duplicates and packets that came too late. */
  packets: number;
  lostPackets: number;
  /** Frames seen but not delivered: incomplete, or waiting for a keyframe after a loss. */
  damagedFrames: number;
}

interface ReceivedPacket extends MediaPacket {
  parts: NalPart[];
  size: number;
  arrivalMs: number;
}

/** Turns the RTP of one source into whole H.264 frames, from a keyframe on. */
export class RtpReceiver {
  readonly stats: ReceiverStats = {
    frames: 0,
    bytes: 0,
    packets: 0,
    lostPackets: 0,
    damagedFrames: 0,
  };
  readonly #clock: Clock;
  readonly #reorder: ReorderBuffer<ReceivedPacket>;
  readonly #timeline = new Timeline();
  readonly #assembler: FrameAssembler;
  readonly #linger: Timer;
  #lastSequence: number | undefined;
  #onFinished: (() => void)[] = [];
  #closed = false;
  #previous: ReceivedPacket | undefined;
  #frameArrivalMs = 0;
  #jitterTicks = 0;
  #reported = { packets: 0, lostPackets: 0 };
  #senderReport: { ntpMiddle: number; atMs: number } | undefined;

  constructor({ clock, firstSequence, waitMs, parameterSets, onFrame }: RtpReceiverOptions) {
    this.#clock = clock;
    this.#linger = new Timer(clock, () => this.#flush());
    this.#reorder = new ReorderBuffer({
      clock,
      firstSequence,
      waitMs,
      onPacket: (packet, gap) => this.#assemble(packet, gap),
    });
    this.#assembler = new FrameAssembler({
      parameterSets,
      onFrame: (frame) => {
        if (this.#closed) return;
        this.stats.frames++;
        this.stats.bytes += totalBytes(frame.nalUnits);
        onFrame(frame);
      },
      onSkip: () => this.stats.damagedFrames++,
    });
  }

  /** Returns false for a malformed datagram. Frames share its memory, so do not reuse it. */
  receive(datagram: Uint8Array): boolean {
    const packet = parseRtp(datagram);
    const parts = packet && parsePayload(packet.payload);
    if (!parts) return false;
    if (this.#closed) return true;
    const { ssrc, sequence, timestamp, marker, payload } = packet;
    const size = datagram.length;
    const arrivalMs = this.#clock.now();
    this.#reorder.push({ ssrc, sequence, timestamp, marker, payload, parts, size, arrivalMs });
    if (this.#outstanding === 0) this.#flush();
    return true;
  }

  /**
   * Closes the receiver and calls back, once all up to `lastSequence` is delivered or a short
   * linger is over. The notice of the end travels apart from the media, and can overtake it.
   */
  finish(lastSequence: number | undefined, done: () => void): void {
    if (this.#closed) return done();
    this.#lastSequence = lastSequence ?? this.#lastSequence;
    this.#onFinished.push(done);
    if (this.#outstanding === 0) this.#flush();
    else if (!this.#linger.running) this.#linger.start(LINGER_MS);
  }

  /** Delivers nothing more and stops every timer. A waiting `finish` calls back. */
  close(): void {
    this.#closed = true;
    this.#reorder.close();
    this.#linger.stop();
    for (const done of this.#onFinished.splice(0)) done();
  }

  /** How many packets up to this one are still to come; undefined if it is out of reach. */
  outstanding(sequence: number): number | undefined {
    return this.#reorder.outstanding(sequence);
  }

  skipTo(sequence: number): void {
    if (!this.#closed) this.#reorder.skipTo(sequence);
  }

  /** On the frames' timeline: the time whose RTP timestamp ends in these bits. */
  timestampNear(timestamp: number, bits: number): number {
    return this.#timeline.near(timestamp, bits);
  }

  /** How long the frame being delivered has been here, from its first packet. */
  get frameAgeMs(): number {
    return this.#clock.now() - this.#frameArrivalMs;
  }

  noteSenderReport({ ntpTimestamp }: SenderReport): void {
    const ntpMiddle = Number(BigInt.asUintN(32, ntpTimestamp >> 16n));
    this.#senderReport = { ntpMiddle, atMs: this.#clock.now() };
  }

  /** This stream's part of a receiver report. Each call starts a new interval for `fractionLost`. */
  reportBlock(): ReportBlock | undefined {
    if (!this.#previous) return undefined;
    const { packets, lostPackets } = this.stats;
    const lost = lostPackets - this.#reported.lostPackets;
    const expected = lost + packets - this.#reported.packets;
    this.#reported = { packets, lostPackets };
    const report = this.#senderReport;
    return {
      ssrc: this.#previous.ssrc,
      fractionLost: lost === 0 ? 0 : Math.min(255, Math.floor((256 * lost) / expected)),
      packetsLost: lostPackets,
      highestSequence: this.#reorder.highestIndex >>> 0,
      jitter: this.#jitterTicks >>> 0,
      lsr: report?.ntpMiddle ?? 0,
      dlsr: report ? (((this.#clock.now() - report.atMs) * 65_536) / 1000) >>> 0 : 0,
    };
  }

  get #outstanding(): number | undefined {
    const last = this.#lastSequence;
    return last === undefined ? undefined : this.#reorder.outstanding(last);
  }

  #assemble(packet: ReceivedPacket, gap: Gap): void {
    this.stats.packets++;
    if (gap !== 'unknown') {
      this.stats.lostPackets += gap;
      this.#measureJitter(packet);
    }
    const isSameFrame = packet.timestamp === this.#previous?.timestamp;
    this.#frameArrivalMs = Math.min(
      packet.arrivalMs,
      isSameFrame ? this.#frameArrivalMs : Infinity,
    );
    this.#previous = packet;
    const { parts, marker, size } = packet;
    const timestamp = this.#timeline.unwrap(packet.timestamp, packet.arrivalMs, gap);
    this.#assembler.push({ parts, timestamp, marker, size }, gap);
  }

  /** RFC 3550 section 6.4.1 */
  #measureJitter({ timestamp, arrivalMs }: ReceivedPacket): void {
    if (!this.#previous) return;
    const arrivalStep = (arrivalMs - this.#previous.arrivalMs) * TICKS_PER_MS;
    const timestampStep = (timestamp - this.#previous.timestamp) | 0;
    this.#jitterTicks += (Math.abs(arrivalStep - timestampStep) - this.#jitterTicks) / 16;
  }

  #flush(): void {
    if (this.#closed) return;
    this.#reorder.flush();
    const missing = this.#outstanding;
    this.stats.lostPackets += missing ?? 0;
    this.#assembler.end(missing ?? 'unknown');
    this.close();
  }
}
