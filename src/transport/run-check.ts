import { type AudioPacket, KeyframeGate, type VideoFrame } from '../codec/frame.js';
import { codecOf } from '../codec/registry.js';
import type { Proof, Run } from '../wire/proof.js';
import { STREAM_TIME_BITS } from '../wire/rtp.js';
import { type Sample, isRunOf } from './run-digest.js';
import { MAX_RUN, type ProofJudge, endOf, isInStep } from './signing.js';
import type { TrackKind } from './track.js';

/** Of datagrams. It is well above the largest run, which may end in the largest frame. */
const MAX_HELD_BYTES = 16 * 1024 * 1024;
/** A header, and one octet for the type of picture. */
const DELIMITER_BYTES = 3;

export interface Checking {
  judge: ProofJudge;
  /** The RTP timestamp of the stream's time 0. */
  origin: number;
  /** Comes after the frames that it proves. */
  onProof(kind: TrackKind, proof: Proof): void;
  onForged(): void;
}

export interface RunCheckOptions extends Checking {
  kind: TrackKind;
  /** Its timestamp is the origin plus the time that was signed. */
  onSample(sample: Sample, waitedMs: number): void;
  onSkip(): void;
}

interface Held {
  sample: Sample;
  waitedMs: number;
  /** Packets are missing just before, and may have been its own. */
  isAfterGap: boolean;
}

/** Holds the frames of one track until their proof comes, and passes on those that are its sender's. */
export class RunCheck {
  /** How often proofs were missing between two that were good. */
  holes = 0;
  readonly #options: RunCheckOptions;
  readonly #gate = new KeyframeGate();
  #held: Held[] = [];
  #heldBytes = 0;
  #isAfterGap = true;
  /** Nothing has been lost since the last good proof, so the next must account for all that came. */
  #isUnbroken = false;
  #next = 0;
  /** Frames that a late joiner sees before its first keyframe are no damage. */
  #countsSkips = false;

  constructor(options: RunCheckOptions) {
    this.#options = options;
  }

  get isWaiting(): boolean {
    return this.#held.length > 0;
  }

  /** Call it for each packet, in order, before any frame that it completes. */
  notePacket(bytes: number, gap: number | 'unknown'): void {
    if (gap !== 0 && gap !== 'unknown') this.#countsSkips = true;
    if (gap !== 0 || this.#heldBytes > MAX_HELD_BYTES) this.giveUp();
    this.#heldBytes += bytes;
  }

  /** What is held can no longer be proven. */
  giveUp(): void {
    this.skip(this.#take().length);
    this.#isAfterGap = true;
    this.#isUnbroken = false;
  }

  skip(frames = 1): void {
    while (this.#countsSkips && frames-- > 0) this.#options.onSkip();
  }

  add(sample: Sample, waitedMs: number): void {
    const count = this.#held.push({ sample, waitedMs, isAfterGap: this.#isAfterGap });
    this.#isAfterGap = false;
    if (count > MAX_RUN.samples) this.skip(this.#held.splice(0, 1).length);
  }

  /** A proof follows the last frame of its run. */
  prove(proof: Proof): void {
    const { kind, judge } = this.#options;
    const run = proof.runs.at(-1)!;
    const all = this.#take();
    const held = all.slice(-run.count);
    const isNext = proof.number === this.#next;
    const isNew = proof.number >= this.#next && judge.isLive(kind, proof);
    const isComplete = held.length === run.count;
    const samples = isNew && isComplete ? this.#samplesOf(held, run) : undefined;
    const isProven = samples !== undefined && judge.isGenuine(kind, proof);
    const isAltered = isNew && isComplete && !isProven && (samples || !held[0]!.isAfterGap);
    const isSpliced = this.#isUnbroken && (!isNext || all.length !== run.count);
    this.#isUnbroken = isProven;
    if (isAltered || isSpliced) this.#options.onForged();
    this.skip(all.length - (isProven ? run.count : 0));
    if (!isProven) return;
    if (!isNext) {
      this.#gate.isOpen = false;
      this.holes++;
    }
    this.#next = proof.number + 1;
    const passed = samples.filter((sample, place) => this.#pass(sample, held[place]!.waitedMs));
    if (passed.length > 0) this.#options.onProof(kind, proof);
  }

  #take(): Held[] {
    this.#heldBytes = 0;
    return this.#held.splice(0);
  }

  /** On the stream's timeline. Undefined unless they are those of the run. */
  #samplesOf(held: Held[], run: Run): Sample[] | undefined {
    const { kind, origin } = this.#options;
    const shift = kind === 'audio' ? 32 - STREAM_TIME_BITS : 0;
    const samples = held.map(({ sample }) => {
      const step = ((sample.timestamp - origin - run.ticks) << shift) >> shift;
      return { ...sample, timestamp: run.ticks + step };
    });
    const isOnTime = kind === 'video' || keepsStep(samples as AudioPacket[]);
    return samples[0]!.timestamp === run.ticks && isOnTime && isRunOf(samples, run)
      ? samples
      : undefined;
  }

  #pass(sample: Sample, waitedMs: number): boolean {
    if ('nalUnits' in sample) {
      if (!this.#gate.admits(sample, !sample.keyframe || hasParameterSets(sample))) {
        this.skip();
        return false;
      }
      sample.nalUnits = withoutFalseDelimiters(sample);
    }
    this.#countsSkips = true;
    sample.timestamp += this.#options.origin;
    this.#options.onSample(sample, waitedMs);
    return true;
  }
}

function keepsStep(packets: AudioPacket[]): boolean {
  let due = packets[0]!.timestamp;
  for (const packet of packets) {
    if (!isInStep(packet, due)) return false;
    due = endOf(packet, due);
  }
  return true;
}

const hasParameterSets = (frame: VideoFrame): boolean =>
  frame.nalUnits.some((nal) => codecOf(frame).isParameterSet(nal));

/** The digest leaves delimiters out, and a long one could hide a whole picture behind a start code. */
const withoutFalseDelimiters = (frame: VideoFrame): Uint8Array[] =>
  frame.nalUnits.filter(
    (nal, place) =>
      !codecOf(frame).isDelimiter(nal) || (place === 0 && nal.length <= DELIMITER_BYTES),
  );
