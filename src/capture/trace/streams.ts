import { codecOf } from '../../codec/registry.js';
import { ReplayWindow } from '../../security/replay-window.js';
import type { ReportBlock } from '../../wire/rtcp.js';
import { sequenceDistance } from '../../wire/rtp.js';
import type { Origin, Protection, RtpFinding, StreamSummary } from './entries.js';

const MAX_STREAMS = 1024;
const DUPLICATE_WINDOW = 8192;
/** Longer than any repair deadline, so a stream that is silent for this long is over. */
const IDLE_US = 10e6;
const SWEEP_US = 1e6;
/** From least to most known. The packets ahead of a stream's first claim do not decide. */
const PROTECTIONS: Protection[] = ['unknown', 'sealed', 'open', 'opened'];

/** The counts of one RTP stream. */
class Tally {
  lastUs: number;
  from: string | undefined;
  worstReportedLoss: number | undefined;
  readonly #origin: Origin;
  readonly #first: RtpFinding;
  readonly #firstUs: number;
  readonly #seen = new ReplayWindow(DUPLICATE_WINDOW);
  readonly #counts = { packets: 0, bytes: 0, duplicates: 0, bad: 0 };
  #protection: Protection = 'unknown';
  /** Sequence numbers that go on past a wrap, and start one wrap up so that none is negative. */
  #lowest = Infinity;
  #distinct = 0;
  #frames = 0;
  #idrFrames: number | undefined;
  #lastIdrTimestamp: number | undefined;

  constructor(origin: Origin, first: RtpFinding, nowUs: number) {
    this.#origin = origin;
    this.#first = first;
    this.#firstUs = this.lastUs = nowUs;
  }

  add(packet: RtpFinding, nowUs: number): void {
    const { sequence, fault, protection, nalTypes, timestamp } = packet;
    this.lastUs = Math.max(this.lastUs, nowUs);
    this.#counts.packets++;
    this.#counts.bytes += packet.bytes;
    if (PROTECTIONS.indexOf(protection) > PROTECTIONS.indexOf(this.#protection))
      this.#protection = protection;
    if (fault === 'tampered' || fault === 'malformed') this.#counts.bad++;
    // A forged header says nothing of the stream.
    if (fault === 'tampered') return;
    if (!this.#isFirstOf(sequence)) return void this.#counts.duplicates++;
    if (packet.marker) this.#frames++;
    if (!nalTypes) return;
    this.#idrFrames ??= 0;
    const { idr, idrNoLeading } = codecOf(packet).nalTypes;
    if (
      !nalTypes.some((type) => type === idr || type === idrNoLeading) ||
      timestamp === this.#lastIdrTimestamp
    )
      return;
    this.#lastIdrTimestamp = timestamp;
    this.#idrFrames++;
  }

  summary(): StreamSummary {
    const { stream, ssrc } = this.#first;
    return {
      kind: 'stream',
      ...this.#origin,
      from: this.from,
      stream,
      ssrc,
      protection: this.#protection,
      durationSeconds: (this.lastUs - this.#firstUs) / 1e6,
      ...this.#counts,
      missing: Math.max(0, this.#seen.highest - this.#lowest + 1 - this.#distinct),
      ...(stream === 'video' && { frames: this.#frames, idrFrames: this.#idrFrames }),
      worstReportedLoss: this.worstReportedLoss,
    };
  }

  #isFirstOf(sequence: number): boolean {
    const { highest } = this.#seen;
    const index =
      highest < 0 ? 65_536 + sequence : highest + sequenceDistance(highest % 65_536, sequence);
    if (!this.#seen.isNew(index)) return false;
    this.#seen.note(index);
    this.#lowest = Math.min(this.#lowest, index);
    this.#distinct++;
    return true;
  }
}

/** Sums up each RTP stream, and lets go of it when it ends, so that a long capture needs no more memory. */
export class Streams {
  readonly #tallies = new Map<number, Tally>();
  readonly #onEnd: (summary: StreamSummary) => void;
  #sweptUs = 0;

  constructor(onEnd: (summary: StreamSummary) => void) {
    this.#onEnd = onEnd;
  }

  has(ssrc: number): boolean {
    return this.#tallies.has(ssrc);
  }

  start(origin: Origin, first: RtpFinding, nowUs: number): void {
    if (this.#tallies.size === MAX_STREAMS) this.#end(this.#tallies.keys().next().value!);
    this.#tallies.set(first.ssrc, new Tally(origin, first, nowUs));
  }

  /** Its stream has to be started. `sender` is asked until it knows a name. */
  add(packet: RtpFinding, nowUs: number, sender: () => string | undefined): void {
    const tally = this.#tallies.get(packet.ssrc)!;
    tally.add(packet, nowUs);
    tally.from ??= sender();
  }

  noteReport({ ssrc, fractionLost }: ReportBlock): void {
    const tally = this.#tallies.get(ssrc);
    if (tally) tally.worstReportedLoss = Math.max(tally.worstReportedLoss ?? 0, fractionLost / 256);
  }

  endIdle(nowUs: number): void {
    if (Math.abs(nowUs - this.#sweptUs) < SWEEP_US) return;
    this.#sweptUs = nowUs;
    for (const [ssrc, { lastUs }] of this.#tallies)
      if (Math.abs(nowUs - lastUs) > IDLE_US) this.#end(ssrc);
  }

  endAll(): void {
    for (const ssrc of this.#tallies.keys()) this.#end(ssrc);
  }

  #end(ssrc: number): void {
    this.#onEnd(this.#tallies.get(ssrc)!.summary());
    this.#tallies.delete(ssrc);
  }
}
