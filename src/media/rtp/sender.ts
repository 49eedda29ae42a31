import { H264_PAYLOAD_TYPE } from '../../protocol/messages.js';
import { Timer, type Clock } from '../../runtime/clock.js';
import { randomBits, type Random } from '../../runtime/random.js';
import type { VideoFrame } from '../frame.js';
import { fitsInFrame, frameTooLarge, totalBytes } from '../h264/nal.js';
import { ParameterSetRepeater } from '../h264/parameter-sets.js';
import { Pacer } from './pacer.js';
import { buildRtp, RTP_HEADER_BYTES } from './packet.js';
import { packetize } from './packetizer.js';
import {
  buildGoodbye,
  buildSenderReport,
  ntpTime,
  parseRtcp,
  type ReportBlock,
  type SenderReport,
} from './rtcp.js';
import { TICKS_PER_MS } from './timeline.js';

const REPORT_INTERVAL_MS = 1000;
const MAX_REPORTERS = 256;

export interface RtpSenderOptions {
  ssrc: number;
  firstSequence: number;
  cname: string;
  clock: Clock;
  random: Random;
  /** With the RTP header. */
  maxDatagramBytes: number;
  sendRtp: (datagram: Uint8Array) => void;
  sendRtcp?: (datagram: Uint8Array) => void;
}

export interface SenderStats {
  /** Frames that have left whole, and the bytes of their NAL units. */
  frames: number;
  bytes: number;
  packets: number;
  droppedFrames: number;
}

export interface ReceiverReport extends ReportBlock {
  receivedAtMs: number;
}

interface QueuedPacket {
  payload: Uint8Array;
  timestamp: number;
  /** Set on the last packet of a frame. */
  frameBytes: number | undefined;
}

/** Sends one H.264 stream as paced RTP, with its RTCP reports. */
export class RtpSender {
  readonly stats: SenderStats = { frames: 0, bytes: 0, packets: 0, droppedFrames: 0 };
  /** The latest report on this stream from each receiver, by the receiver's SSRC. */
  readonly reports = new Map<number, ReceiverReport>();
  readonly #options: RtpSenderOptions;
  readonly #repeater = new ParameterSetRepeater();
  readonly #pacer: Pacer<QueuedPacket>;
  readonly #reportTimer: Timer;
  readonly #timestampOrigin: number;
  /** Ties the stream's time to our clock, for sender reports. */
  #anchor: { timestamp: number; atMs: number } | undefined;
  #payloadBytes = 0;
  #needsKeyframe = false;
  #ended = false;
  #onDrained: (() => void)[] = [];

  constructor(options: RtpSenderOptions) {
    this.#options = options;
    this.#pacer = new Pacer(options.clock, (packet) => this.#send(packet));
    this.#reportTimer = new Timer(options.clock, () => this.#report());
    this.#timestampOrigin = randomBits(options.random, 32);
  }

  /** That of the last packet sent. */
  get lastSequence(): number | undefined {
    const { packets } = this.stats;
    return packets === 0 ? undefined : (this.#options.firstSequence + packets - 1) & 0xffff;
  }

  /** Throws McvError for an oversized frame. Does nothing after `finish` or `abort`. */
  write(frame: VideoFrame): void {
    if (this.#ended) return;
    const { nalUnits } = this.#repeater.apply(frame);
    const bytes = totalBytes(nalUnits);
    if (!fitsInFrame(bytes, nalUnits.length)) throw frameTooLarge();
    this.#needsKeyframe = this.#pacer.full || (this.#needsKeyframe && !frame.keyframe);
    if (this.#needsKeyframe) {
      this.stats.droppedFrames++;
      return;
    }
    const timestamp = (this.#timestampOrigin + frame.timestamp) >>> 0;
    const isFirst = this.#anchor === undefined;
    if (isFirst || frame.keyframe) this.#anchor = { timestamp, atMs: this.#options.clock.now() };
    if (isFirst) this.#scheduleReport();
    const payloads = packetize(nalUnits, this.#options.maxDatagramBytes - RTP_HEADER_BYTES);
    this.#pacer.enqueue(
      payloads.map((payload, index) => ({
        payload,
        timestamp,
        frameBytes: index === payloads.length - 1 ? bytes : undefined,
      })),
    );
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
    this.#pacer.clear();
    this.#settle();
  }

  /** Sends BYE. Call it a little after the end, or a player may read it before the last packets. */
  goodbye(): void {
    this.abort();
    // A source that sent nothing says no goodbye (RFC 3550 section 6.3.7).
    if (!this.#anchor) return;
    this.#options.sendRtcp?.(buildGoodbye(this.#senderReport(), this.#options.cname));
  }

  /** Returns false for a malformed datagram. */
  receiveRtcp(datagram: Uint8Array): boolean {
    const compound = parseRtcp(datagram);
    if (!compound) return false;
    for (const { reporter, block } of compound.receptionReports) {
      if (block.ssrc !== this.#options.ssrc) continue;
      // Deleting first keeps the reporter that has been silent longest at the front.
      this.reports.delete(reporter);
      this.reports.set(reporter, { ...block, receivedAtMs: this.#options.clock.now() });
      if (this.reports.size > MAX_REPORTERS) this.reports.delete(this.reports.keys().next().value!);
    }
    for (const reporter of compound.goodbyes) this.reports.delete(reporter);
    return true;
  }

  #send({ payload, timestamp, frameBytes }: QueuedPacket): void {
    const { ssrc, sendRtp } = this.#options;
    const marker = frameBytes !== undefined;
    this.stats.packets++;
    this.#payloadBytes += payload.length;
    if (marker) {
      this.stats.frames++;
      this.stats.bytes += frameBytes;
    }
    const sequence = this.lastSequence!;
    sendRtp(buildRtp(H264_PAYLOAD_TYPE, { ssrc, sequence, timestamp, marker, payload }));
    this.#settle();
  }

  #settle(): void {
    if (!this.#ended || this.#pacer.backlog > 0) return;
    this.#reportTimer.stop();
    for (const done of this.#onDrained.splice(0)) done();
  }

  #scheduleReport(): void {
    const { sendRtcp, random } = this.#options;
    // Jitter keeps senders from falling into step (RFC 3550 section 6.2).
    if (sendRtcp) this.#reportTimer.start(REPORT_INTERVAL_MS * (0.5 + random()));
  }

  #report(): void {
    this.#scheduleReport();
    this.#options.sendRtcp?.(buildSenderReport(this.#senderReport(), this.#options.cname));
  }

  #senderReport(): SenderReport {
    const { ssrc, clock } = this.#options;
    const { timestamp, atMs } = this.#anchor!;
    return {
      ssrc,
      ntpTimestamp: ntpTime(clock.wallTime()),
      rtpTimestamp: (timestamp + (clock.now() - atMs) * TICKS_PER_MS) >>> 0,
      packetCount: this.stats.packets >>> 0,
      octetCount: this.#payloadBytes >>> 0,
    };
  }
}
