import type { Assembler, Codec, Gap } from '../codec/codec.js';
import { TICKS_PER_MS, VIDEO_TICKS_PER_SECOND } from '../codec/frame.js';
import { type Clock, Timer } from '../runtime/clock.js';
import type { Proof } from '../wire/proof.js';
import type { ReportBlock, SenderReport } from '../wire/rtcp.js';
import { type RtpHeader, STREAM_TIME_BITS, parseRtp } from '../wire/rtp.js';
import { ReorderBuffer } from './reorder-buffer.js';
import { RunCheck, type RunCheckOptions } from './run-check.js';
import type { Sample } from './run-digest.js';
import { unpack } from './signing.js';

/** How long the last packets may trail the notice that the stream has ended. */
export const LINGER_MS = 300;
/** How far a timestamp after a gap may be from where our own clock would put it. */
const MAX_SURPRISE_TICKS = 10 * VIDEO_TICKS_PER_SECOND;

export interface RtpReceiverOptions<Frame extends { timestamp: number }> {
  /** It is asked at the first good packet, and holds for all. */
  codecFor: (payloadType: number) => Codec<Frame>;
  clock: Clock;
  /** Where the sender said that it would start. It may be stale. */
  firstSequence?: number;
  /** How long a missing packet is waited for. */
  waitMs?: number;
  /** A packet that does not say the stream's time is malformed. */
  needsStreamTime?: boolean;
  /** From an SDP. */
  parameterSets?: Uint8Array[];
  mayHoldStartCodes?: boolean;
  /** Its sender signs it, so frames wait for their proof. */
  checking?: Omit<RunCheckOptions, 'onSample' | 'onSkip'>;
  onFrame: (frame: Frame) => void;
}

export interface ReceiverStats {
  /** Frames delivered, and their bytes. */
  frames: number;
  bytes: number;
  /** Without duplicates and packets that came too late. */
  packets: number;
  lostPackets: number;
  /** Frames seen but not delivered: incomplete, unproven, or waiting for a keyframe after a loss. */
  damagedFrames: number;
}

interface ReceivedPacket extends RtpHeader {
  /** Undefined for a packet of audio that holds only a proof. */
  parts: unknown;
  proof: Proof | undefined;
  size: number;
  arrivalMs: number;
}

/** Turns the RTP of one source into whole frames, from a keyframe on. */
export class RtpReceiver<Frame extends { timestamp: number }> {
  readonly stats: ReceiverStats = {
    frames: 0,
    bytes: 0,
    packets: 0,
    lostPackets: 0,
    damagedFrames: 0,
  };
  /** Its sender is known to keep one timeline, so no jump in it is taken for a restart. */
  keepsTime: boolean;
  readonly #clock: Clock;
  readonly #reorder: ReorderBuffer<ReceivedPacket>;
  readonly #needsStreamTime: boolean;
  readonly #options: RtpReceiverOptions<Frame>;
  readonly #linger: Timer;
  readonly #check: RunCheck | undefined;
  #codec: Codec<Frame> | undefined;
  #assembler: Assembler<unknown> | undefined;
  #lastSequence: number | undefined;
  #onFinished: (() => void)[] = [];
  #closed = false;
  #previous: ReceivedPacket | undefined;
  /** The time of `previous`, without wraps and jumps. */
  #ticks = 0;
  #frameArrivalMs = 0;
  #frameAgeMs = 0;
  #jitterTicks = 0;
  #senderReport: { ntpMiddle: number; atMs: number } | undefined;

  constructor(options: RtpReceiverOptions<Frame>) {
    const { clock, firstSequence, waitMs, checking } = options;
    this.#options = options;
    this.#needsStreamTime = options.needsStreamTime ?? false;
    this.#clock = clock;
    this.#linger = new Timer(clock, () => this.flush());
    this.keepsTime = checking !== undefined;
    this.#check =
      checking &&
      new RunCheck({
        ...checking,
        onSample: (sample, waitedMs) => this.#deliver(sample as unknown as Frame, waitedMs),
        onSkip: () => this.stats.damagedFrames++,
      });
    this.#reorder = new ReorderBuffer({
      clock,
      firstSequence,
      waitMs,
      onPacket: (packet, gap) => this.#assemble(packet, gap),
    });
  }

  /** Returns false for a malformed datagram. Frames share its memory, so do not reuse it. */
  receive(datagram: Uint8Array): boolean {
    const packet = parseRtp(datagram);
    const codec = this.#codec ?? this.#options.codecFor(datagram[1]! & 0x7f);
    if (!packet) return false;
    const signed = this.#check && unpack(codec, datagram, packet);
    const { payload } = signed ?? packet;
    const proof = signed?.proof;
    const parts = codec.parsePayload(payload);
    const isReadable = parts !== undefined || (proof !== undefined && payload.length === 0);
    // On any other track, an extension with that ID means something else.
    const streamTime = this.#needsStreamTime ? packet.streamTime : undefined;
    if (!isReadable || (this.#needsStreamTime && streamTime === undefined)) return false;
    if (this.#closed) return true;
    this.#codec = codec;
    this.#assembler ??= this.#assemblerOf(codec);
    const { ssrc, sequence, timestamp, marker } = packet;
    const size = datagram.length;
    const arrivalMs = this.#clock.now();
    this.#reorder.push({
      ssrc,
      sequence,
      timestamp,
      marker,
      streamTime,
      parts,
      proof,
      size,
      arrivalMs,
    });
    if (this.#outstanding === 0) this.flush();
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
    if (this.#outstanding === 0) this.flush();
    else if (!this.#linger.running) this.#linger.start(LINGER_MS);
  }

  /** Waits no longer: delivers what is held, and closes. */
  flush(): void {
    if (this.#closed) return;
    this.#reorder.flush();
    const missing = this.#outstanding;
    this.stats.lostPackets += missing ?? 0;
    this.#assembler?.end(missing ?? 'unknown');
    this.#check?.giveUp();
    this.close();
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

  /** On this track's timeline: the time of another track's frame, by the stream time that both say. */
  timeOf(streamTime: number): number {
    const previous = this.#previous;
    if (!previous) return streamTime;
    const shift = 32 - STREAM_TIME_BITS;
    const step = streamTime - (previous.streamTime ?? previous.timestamp);
    return this.#ticks + ((step << shift) >> shift);
  }

  /** How long the frame being delivered took to become whole, from its first packet. */
  get frameAgeMs(): number {
    return this.#frameAgeMs;
  }

  /** It rises whenever something is missed. */
  get faults(): number {
    return this.stats.lostPackets + this.stats.damagedFrames + (this.#check?.holes ?? 0);
  }

  get awaitsProof(): boolean {
    return this.#check?.isWaiting ?? false;
  }

  noteSenderReport({ ntpTimestamp }: SenderReport): void {
    const ntpMiddle = Number(BigInt.asUintN(32, ntpTimestamp >> 16n));
    this.#senderReport = { ntpMiddle, atMs: this.#clock.now() };
  }

  /** Its part of a receiver report (RFC 3550 section 6.4.1). */
  get report(): Omit<ReportBlock, 'ssrc' | 'fractionLost'> {
    const report = this.#senderReport;
    return {
      packetsLost: this.stats.lostPackets,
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

  #assemblerOf(codec: Codec<Frame>): Assembler<unknown> {
    const { parameterSets, mayHoldStartCodes } = this.#options;
    const check = this.#check;
    return codec.assembler({
      parameterSets,
      mayHoldStartCodes,
      isExact: check !== undefined,
      onFrame: (frame) => {
        const ageMs = this.#clock.now() - this.#frameArrivalMs;
        if (check) check.add(frame as unknown as Sample, ageMs);
        else this.#deliver(frame, ageMs);
      },
      onSkip: () => (check ? check.skip() : this.stats.damagedFrames++),
    });
  }

  #deliver(frame: Frame, ageMs: number): void {
    if (this.#closed) return;
    this.#frameAgeMs = ageMs;
    this.stats.frames++;
    this.stats.bytes += this.#codec!.bytesOf(frame);
    this.#options.onFrame(frame);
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
    const { parts, proof, marker, size, streamTime } = packet;
    this.#ticks = streamTime === undefined ? this.#unwrap(packet, gap) : this.timeOf(streamTime);
    this.#previous = packet;
    this.#check?.notePacket(size, gap);
    if (parts) this.#assembler!.push({ parts, timestamp: this.#ticks, marker, size }, gap);
    if (proof && !this.#closed) this.#check!.prove(proof);
  }

  /** A time that neither wraps, nor jumps when the sender restarts. */
  #unwrap({ timestamp, arrivalMs }: ReceivedPacket, gap: Gap): number {
    const previous = this.#previous;
    if (!previous) return timestamp;
    const step = Math.round(
      ((timestamp - previous.timestamp) | 0) * (VIDEO_TICKS_PER_SECOND / this.#codec!.clockRate),
    );
    if (gap === 0 || this.keepsTime) return this.#ticks + step;
    const elapsed = Math.max(1, Math.round((arrivalMs - previous.arrivalMs) * TICKS_PER_MS));
    const restarted =
      Math.abs(step - elapsed) > MAX_SURPRISE_TICKS || (gap === 'unknown' && step <= 0);
    return this.#ticks + (restarted ? elapsed : step);
  }

  /** RFC 3550 section 6.4.1 */
  #measureJitter({ timestamp, arrivalMs }: ReceivedPacket): void {
    if (!this.#previous) return;
    const arrivalStep = ((arrivalMs - this.#previous.arrivalMs) * this.#codec!.clockRate) / 1000;
    const timestampStep = (timestamp - this.#previous.timestamp) | 0;
    this.#jitterTicks += (Math.abs(arrivalStep - timestampStep) - this.#jitterTicks) / 16;
  }
}
