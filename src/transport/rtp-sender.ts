import { TICKS_PER_MS, type VideoFrame, fitsInFrame, frameTooLarge, totalBytes } from '../codec/frame.js';
import { NalType, isReference, isSlice, nalType } from '../codec/h264/nal.js';
import { packetize } from '../codec/h264/packetizer.js';
import { ParameterSetRepeater } from '../codec/h264/parameter-sets.js';
import { H264_PAYLOAD_TYPE } from '../protocol/messages.js';
import { type Clock, Timer } from '../runtime/clock.js';
import { Pacer } from '../runtime/pacer.js';
import { type Random, randomBits } from '../runtime/random.js';
import { type SenderReport, buildGoodbye, buildSenderReport, ntpTime } from '../wire/rtcp.js';
import { RTP_HEADER_BYTES, buildRtp } from '../wire/rtp.js';
import { audioTimeOf } from './audio.js';

const REPORT_INTERVAL_MS = 1000;

export interface RtpSenderOptions {
  ssrc: number;
  firstSequence: number;
  cname: string;
  clock: Clock;
  random: Random;
  /** With the RTP header. */
  maxDatagramBytes: number;
  /** Whether the link has room for a frame. */
  admits?: (frame: VideoFrame) => boolean;
  /** `entry` comes with the first packet of a keyframe. */
  sendRtp: (datagram: Uint8Array, keyframe: boolean, entry: Entry | undefined) => void;
  sendRtcp?: (datagram: Uint8Array) => void;
  /** Audio on our timeline, to send reports for, so that a player can keep the two in step. */
  audio?: { ssrc: number; sendRtcp: (datagram: Uint8Array) => void };
}

/** How a keyframe lets a decoder in: at once, or after a cycle of intra refresh. */
export type Entry = 'idr' | 'recovery-point';

export interface SenderStats {
  /** Frames that have left whole, and the bytes of their NAL units. */
  frames: number;
  bytes: number;
  packets: number;
  droppedFrames: number;
}

interface QueuedPacket {
  payload: Uint8Array;
  timestamp: number;
  /** Set on the last packet of a frame. */
  frameBytes: number | undefined;
  keyframe: boolean;
  entry: Entry | undefined;
}

/** Sends one H.264 stream as paced RTP, with its RTCP reports. */
export class RtpSender {
  readonly stats: SenderStats = { frames: 0, bytes: 0, packets: 0, droppedFrames: 0 };
  readonly timestampOrigin: number;
  readonly #options: RtpSenderOptions;
  readonly #repeater = new ParameterSetRepeater();
  readonly #pacer: Pacer<QueuedPacket>;
  readonly #reportTimer: Timer;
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
    this.timestampOrigin = randomBits(options.random, 32);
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
    const isUseless = this.#needsKeyframe && !frame.keyframe;
    if (isUseless || this.#pacer.full || this.#options.admits?.(frame) === false) {
      this.#needsKeyframe ||= nalUnits.some((nal) => isSlice(nal) && isReference(nal));
      this.stats.droppedFrames++;
      return;
    }
    this.#needsKeyframe = false;
    const { keyframe } = frame;
    const entry = nalUnits.some((nal) => nalType(nal) === NalType.idr) ? 'idr' : 'recovery-point';
    const timestamp = this.timestampOrigin + frame.timestamp;
    const isFirst = this.#anchor === undefined;
    if (isFirst || frame.keyframe) this.#anchor = { timestamp, atMs: this.#options.clock.now() };
    if (isFirst) this.#scheduleReport();
    const payloads = packetize(nalUnits, this.#options.maxDatagramBytes - RTP_HEADER_BYTES);
    this.#pacer.enqueue(
      payloads.map((payload, index) => ({
        payload,
        timestamp: timestamp >>> 0,
        keyframe,
        entry: keyframe && index === 0 ? entry : undefined,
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
    const { sendRtcp, audio, cname } = this.#options;
    sendRtcp?.(buildGoodbye(this.#senderReport(), cname));
    audio?.sendRtcp(buildGoodbye(this.#audioReport(audio.ssrc), cname));
  }

  #send({ payload, timestamp, frameBytes, keyframe, entry }: QueuedPacket): void {
    const { ssrc, sendRtp } = this.#options;
    const marker = frameBytes !== undefined;
    this.stats.packets++;
    this.#payloadBytes += payload.length;
    if (marker) {
      this.stats.frames++;
      this.stats.bytes += frameBytes;
    }
    const sequence = this.lastSequence!;
    sendRtp(
      buildRtp(H264_PAYLOAD_TYPE, { ssrc, sequence, timestamp, marker, payload }),
      keyframe,
      entry,
    );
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
    const { sendRtcp, audio, cname } = this.#options;
    sendRtcp?.(buildSenderReport(this.#senderReport(), cname));
    audio?.sendRtcp(buildSenderReport(this.#audioReport(audio.ssrc), cname));
  }

  /** It has not wrapped. */
  get #timestampNow(): number {
    const { timestamp, atMs } = this.#anchor!;
    return timestamp + (this.#options.clock.now() - atMs) * TICKS_PER_MS;
  }

  #audioReport(ssrc: number): SenderReport {
    return {
      ...this.#senderReport(),
      ssrc,
      rtpTimestamp: audioTimeOf(this.#timestampNow),
      packetCount: 0,
      octetCount: 0,
    };
  }

  #senderReport(): SenderReport {
    const { ssrc, clock } = this.#options;
    return {
      ssrc,
      ntpTimestamp: ntpTime(clock.wallTime()),
      rtpTimestamp: this.#timestampNow >>> 0,
      packetCount: this.stats.packets >>> 0,
      octetCount: this.#payloadBytes >>> 0,
    };
  }
}
