import { TICKS_PER_MS } from '../codec/frame.js';
import type { RequestPace } from '../net/repair/feedback-pace.js';
import { RepairReceiver } from '../net/repair/repair-receiver.js';
import type { Router } from '../net/router.js';
import type { Runtime } from '../runtime/random.js';
import { Recent } from '../runtime/recent.js';
import type { Need, RepairPacket } from '../wire/repair.js';
import { HEARD_UNIT_BYTES, type ReportBlock, type Timing } from '../wire/rtcp.js';
import { sequenceDistance, sequenceOf, timestampOf } from '../wire/rtp.js';
import { LateEntry } from './late-entry.js';
import { RtpReceiver } from './rtp-receiver.js';
import type { Checking } from './run-check.js';
import type { Track } from './track.js';

export interface ReceptionStats {
  frames: number;
  bytes: number;
  packets: number;
  /** After repair. */
  lostPackets: number;
  repairedPackets: number;
  repairedFrames: number;
  /** Missing between those that were delivered, going by their timestamps. */
  lostFrames: number;
  /** Over the last second: the share of packets that the link lost, and the rate of the video. */
  loss: number;
  kbps: number;
  /** How long frames wait here for repair, on average. */
  delayMs: number;
  /** Heard in part, unproven, or not decodable after a loss. */
  damagedFrames: number;
}

export interface Outage {
  lostFrames: number;
  durationMs: number;
}

export interface TrackReceiverOptions<Frame> extends Runtime {
  firstSequence: number | undefined;
  /** When the transmission began. */
  since: number;
  wayMs?: number;
  wasShed?(): boolean;
  checking?: Checking;
  pace: RequestPace;
  router: Pick<Router, 'mediaBytes'>;
  /** With no needs, it asks to be caught up. */
  ask(needs: Need[]): void;
  /** `outage` comes with the first frame after a loss that could not be repaired. */
  onFrame(frame: Frame, outage: Outage | undefined): void;
}

/** Further from the start than this, a catch-up is quicker than repair. */
const MAX_REPAIRED_START = 256;
const MEASURE_MS = 1000;
const MAX_TIMED_FRAMES = 512;
/** The last packet of each slot is timed, because that one has waited least for our processor. */
const TIMED = { slotMs: 80, packets: 6 };
const SMOOTHING = 0.05;

/** One track on its way in: its packets repaired and put in order, and how that is going. */
export class TrackReceiver<Frame extends { timestamp: number }> {
  readonly receiver: RtpReceiver<Frame>;
  readonly repair: RepairReceiver;
  readonly #track: Track<Frame>;
  readonly #options: TrackReceiverOptions<Frame>;
  readonly #lateEntry: LateEntry;
  readonly #repairedFrames = new Recent<number>(MAX_TIMED_FRAMES);
  readonly #counts = { repairedPackets: 0, repairedFrames: 0, lostFrames: 0 };
  /** What the link itself delivered, in all and when last measured and reported. */
  readonly #raw = { expected: 0, received: 0 };
  #reported = { ...this.#raw };
  #measured = { ...this.#raw, at: 0, bytes: 0, loss: 0, kbps: 0 };
  readonly #own = { sent: 0, passed: 0 };
  #arrivals: { sequence: number; at: number; slotAt: number; heardBytes: number }[] = [];
  #highest: number | undefined;
  #heardAt = 0;
  #delivered: { timestamp: number; faults: number; intervalTicks: number } | undefined;
  #delayMs = 0;

  constructor(track: Track<Frame>, options: TrackReceiverOptions<Frame>) {
    const { clock, firstSequence, checking } = options;
    const { kind, codecFor, deadlineMs } = track;
    this.#track = track;
    this.#options = options;
    this.receiver = new RtpReceiver({
      codecFor,
      needsStreamTime: kind === 'audio',
      checking: checking && { ...checking, kind },
      clock,
      firstSequence,
      waitMs: deadlineMs,
      onFrame: (frame) => this.#deliver(frame),
    });
    this.#lateEntry = new LateEntry({
      ...options,
      deadlineMs,
      receiver: this.receiver,
      ask: () =>
        options.pace.waitMs(clock.now()) < 1 &&
        options.pace.take(1, clock.now()) &&
        options.ask([]),
    });
    this.repair = new RepairReceiver({
      ...options,
      deadlineMs,
      loss: () => this.#lossSince({ expected: 0, received: 0 }),
      onRepaired: (datagram) => this.#repaired(datagram),
    });
  }

  get stats(): ReceptionStats {
    this.#measure();
    const { at, bytes, loss } = this.#measured;
    // In its first second, the rate so far.
    const soFarKbps = (8 * this.receiver.stats.bytes) / Math.max(1, this.#options.clock.now() - at);
    const kbps = bytes === 0 ? Math.round(soFarKbps) : this.#measured.kbps;
    return {
      ...this.receiver.stats,
      ...this.#counts,
      loss,
      kbps,
      delayMs: Math.round(this.#delayMs),
    };
  }

  /** Returns false for a malformed packet. */
  receive(datagram: Uint8Array): boolean {
    const sequence = sequenceOf(datagram);
    this.#noteHeard(sequence);
    this.#raw.received++;
    this.#advanceTo(sequence);
    const isValid = this.#lateEntry.push(datagram);
    this.repair.addSource(datagram);
    return isValid;
  }

  receiveRepair(packet: RepairPacket): void {
    if (packet.kind === 'parity') {
      // The first packets of all may be the ones that were lost.
      if (this.#highest === undefined) this.#noteHeard(packet.start);
    } else if (!this.#lateEntry.follows(packet)) {
      return;
    } else if (packet.body.length > 0) {
      this.#lateEntry.push(packet.body);
      this.repair.addSource(packet.body);
    }
    this.repair.addRepair(packet);
  }

  /** As RFC 3550 has it, but for the fraction lost, which is before repair. */
  reportBlock(ssrc: number): ReportBlock | undefined {
    if (this.#highest === undefined) return undefined;
    const fractionLost = Math.min(255, Math.floor(256 * this.#lossSince(this.#reported)));
    this.#reported = { ...this.#raw };
    const { report } = this.receiver;
    const ahead = sequenceDistance(report.highestSequence, this.#highest);
    return {
      ...report,
      ssrc,
      fractionLost,
      highestSequence: (report.highestSequence + ahead) >>> 0,
    };
  }

  /** Of the packets that were timed since it was last asked. */
  arrivals(): Timing['arrivals'] {
    const now = this.#options.clock.now();
    return this.#arrivals.splice(0).map(({ sequence, at, heardBytes }) => ({
      sequence,
      ageMs: now - at,
      heard: Math.round(heardBytes / HEARD_UNIT_BYTES) & 0xffff,
    }));
  }

  finish(lastSequence: number | undefined, done: () => void): void {
    this.#lateEntry.open();
    this.receiver.finish(lastSequence, () => {
      this.repair.close();
      done();
    });
  }

  /** Decides, at the first packet and after an outage, between repairing and being caught up. */
  #noteHeard(sequence: number): void {
    const { clock, firstSequence, since } = this.#options;
    const { kind, deadlineMs } = this.#track;
    const now = clock.now();
    const isFirst = this.#highest === undefined;
    const due = this.#highest === undefined ? firstSequence : this.#highest + 1;
    // Where the start is not known, only the time can tell that we missed it.
    const missed = due === undefined ? 1 : (sequence - due) & 0xffff;
    const awayMs = now - (isFirst ? since : this.#heardAt);
    this.#heardAt = now;
    const isLate = missed > 0 && (awayMs > deadlineMs || (isFirst && missed > MAX_REPAIRED_START));
    if (!isFirst && !isLate) return;
    const from = isLate ? sequence : (firstSequence ?? sequence);
    this.#highest = (from - 1) & 0xffff;
    this.repair.startAt(from);
    if (isFirst) this.#measured.at = now;
    if (!isLate) return;
    // Audio needs nothing that went before. A relay that left video out goes on at a keyframe.
    if (kind === 'video' && !this.#options.wasShed?.()) this.#lateEntry.begin(sequence);
    else this.receiver.skipTo(sequence);
  }

  #advanceTo(sequence: number): void {
    const ahead = sequenceDistance(this.#highest!, sequence);
    if (ahead <= 0) return;
    this.#raw.expected += ahead;
    this.#highest = sequence;
    const [at, last] = [this.#heardAt, this.#arrivals.at(-1)];
    const slotAt = last && at - last.slotAt < TIMED.slotMs ? this.#arrivals.pop()!.slotAt : at;
    const { received, sent } = this.#options.router.mediaBytes;
    // A queue that dropped packets of this track dropped as many of our own.
    this.#own.passed += (sent - this.#own.sent) / ahead;
    this.#own.sent = sent;
    const arrival = { sequence, at, slotAt, heardBytes: received + this.#own.passed };
    if (this.#arrivals.push(arrival) > TIMED.packets) this.#arrivals.shift();
  }

  #repaired(datagram: Uint8Array): void {
    this.#counts.repairedPackets++;
    if (this.#repairedFrames.add(timestampOf(datagram))) this.#counts.repairedFrames++;
    this.#lateEntry.push(datagram);
  }

  #lossSince(then: { expected: number; received: number }): number {
    const expected = this.#raw.expected - then.expected;
    const received = this.#raw.received - then.received;
    return expected > received ? (expected - received) / expected : 0;
  }

  #measure(): void {
    const at = this.#options.clock.now();
    const last = this.#measured;
    if (at - last.at < MEASURE_MS) return;
    const { bytes } = this.receiver.stats;
    const loss = Math.round(1000 * this.#lossSince(last)) / 1000;
    const kbps = Math.round((8 * (bytes - last.bytes)) / (at - last.at));
    this.#measured = { ...this.#raw, at, bytes, loss, kbps };
  }

  #deliver(frame: Frame): void {
    const { faults } = this.receiver;
    const last = this.#delivered ?? { timestamp: frame.timestamp, faults, intervalTicks: 0 };
    const stepTicks = frame.timestamp - last.timestamp;
    let { intervalTicks } = last;
    let outage: Outage | undefined;
    if (faults > last.faults) {
      const lostFrames = Math.max(
        1,
        intervalTicks > 0 ? Math.round(stepTicks / intervalTicks) - 1 : 0,
      );
      outage = { lostFrames, durationMs: Math.round(Math.max(0, stepTicks) / TICKS_PER_MS) };
      this.#counts.lostFrames += lostFrames;
    } else {
      // A mean, so that B-frames, which step back and forth, do no harm.
      intervalTicks += (stepTicks - intervalTicks) * (intervalTicks === 0 ? 1 : SMOOTHING);
    }
    this.#delivered = { timestamp: frame.timestamp, faults, intervalTicks };
    this.#delayMs += SMOOTHING * (this.receiver.frameAgeMs - this.#delayMs);
    this.#measure();
    this.#options.onFrame(frame, outage);
  }
}
