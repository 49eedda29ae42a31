import { codecOf } from '../codec/registry.js';
import { type Clock, Timer } from '../runtime/clock.js';
import { writeProof } from '../wire/proof.js';
import { RunDigest, type Sample } from './run-digest.js';
import { MAX_RUN, type Sign, endOf, isInStep } from './signing.js';
import type { TrackKind } from './track.js';

/** Of what a stream's packets take on the air. The rest of 3% is for its claim. */
const PROOF_SHARE = 0.027;
/** For a stream too thin to pay for its proofs, this counts for more than the bytes. */
const LONGEST_WAIT_MS = 400;
/** After this long with no frame, a proof that can be paid for goes in a packet of its own. */
const IDLE = { leastMs: 70, intervals: 1.5 };
const CREDIT_BYTES = { most: 2000, least: -600 };
/** A track that has sent nothing for this long has no part in the budget. */
const RESTING_MS = 1000;

export interface RunSignerOptions {
  clock: Clock;
  sign: Sign;
  /** In each track. Every one costs each receiver a signature check. */
  proofsPerSecond: number;
  /** What a packet takes on the air, beyond its RTP. */
  overheadBytes(): number;
  /** The signers of all the stream's tracks, which share its budget equally. This one joins them. */
  all: RunSigner[];
}

interface OpenRun {
  digest: RunDigest;
  since: number;
  bytes: number;
  isLeading: boolean;
  isEntry: boolean;
}

/** Digests the frames of one track as they leave, and decides where its runs end. */
export class RunSigner {
  readonly #kind: TrackKind;
  readonly #options: RunSignerOptions;
  readonly #timer: Timer;
  readonly #plainBytes = new WeakMap<Uint8Array, number>();
  #run: OpenRun | undefined;
  #audioDueTicks = 0;
  #credit = 0;
  #addedAt = -Infinity;
  #signedAt = -Infinity;

  /** `onDue` is to call `close`, because no frame has come that could carry the proof. */
  constructor(kind: TrackKind, options: RunSignerOptions, onDue: () => void) {
    this.#kind = kind;
    this.#options = options;
    this.#timer = new Timer(options.clock, onDue);
    options.all.push(this);
  }

  /** Whether the open run must end before this one leaves. Readers start at keyframes, and skip leading frames. */
  endsBefore(sample: Sample): boolean {
    if (!this.#run) return false;
    if ('payload' in sample) return !isInStep(sample, this.#audioDueTicks);
    return sample.keyframe || this.#run.isLeading !== 'leading' in sample;
  }

  /** Takes a frame whose last packet is about to leave. Returns whether its run should end with it. */
  add(sample: Sample, packets: Uint8Array[]): boolean {
    const now = this.#options.clock.now();
    const intervalMs = now - this.#addedAt;
    this.#addedAt = now;
    if ('payload' in sample)
      this.#audioDueTicks = endOf(sample, this.#run ? this.#audioDueTicks : sample.timestamp);
    const isKeyframe = 'keyframe' in sample && sample.keyframe;
    const run = (this.#run ??= {
      ...{ digest: new RunDigest(), since: now, bytes: 0 },
      ...{ isLeading: 'leading' in sample, isEntry: isKeyframe || 'payload' in sample },
    });
    run.digest.add(asCarried(sample));

    let bytes = packets.length * this.#options.overheadBytes();
    for (const { length } of packets) bytes += length;
    run.bytes += bytes;
    this.#earn(bytes);

    const isFull = run.digest.count >= MAX_RUN.samples || run.bytes >= MAX_RUN.bytes;
    const leftMs = run.since + LONGEST_WAIT_MS - now;
    const restMs = this.#signedAt + 1000 / this.#options.proofsPerSecond - now;
    const isPaidFor = this.#credit >= 0;
    if (isKeyframe || isFull || intervalMs >= leftMs || (isPaidFor && restMs <= 0)) return true;
    const idleMs = Math.max(IDLE.leastMs, Math.max(0, restMs) + IDLE.intervals * intervalMs);
    this.#timer.start(isPaidFor ? Math.min(idleMs, leftMs) : leftMs);
    return false;
  }

  /** The proof of the open run, if there is one. */
  close(): Buffer | undefined {
    const run = this.#run;
    if (!run) return undefined;
    this.#run = undefined;
    this.#timer.stop();
    this.#signedAt = this.#options.clock.now();
    return writeProof(this.#options.sign(this.#kind, [run.digest.finish()], run.isEntry));
  }

  /** A packet with a proof leaves. Without it, that would have had `plainBytes`, or 0 if it would not be. */
  noteCarrier(packet: Uint8Array, plainBytes: number): void {
    this.#plainBytes.set(packet, plainBytes);
    this.#pay(packet.length - plainBytes + (plainBytes > 0 ? 0 : this.#options.overheadBytes()));
  }

  /** Parity is as long as the longest packet of its block, so a proof can be paid for several times. */
  noteParity(sources: Uint8Array[], count: number): void {
    let [longest, plain, own] = [0, 0, 0];
    for (const packet of sources) {
      longest = Math.max(longest, packet.length);
      const bytes = this.#plainBytes.get(packet) ?? packet.length;
      plain = Math.max(plain, bytes);
      if (bytes === 0) own++;
    }
    const overhead = this.#options.overheadBytes();
    // A proof in a packet of its own also draws its share of the parity.
    const unsigned = count * (1 - own / sources.length) * (plain + overhead);
    this.#earn(unsigned);
    this.#pay(count * (longest + overhead) - unsigned);
  }

  #earn(bytes: number): void {
    const { clock, all } = this.#options;
    const active = all.filter((signer) => clock.now() - signer.#addedAt < RESTING_MS);
    for (const signer of active) signer.#pay((-PROOF_SHARE * bytes) / active.length);
  }

  /** What one track cannot pay for proofs that could not wait, the other does. */
  #pay(bytes: number): void {
    const { least, most } = CREDIT_BYTES;
    const unpaid = Math.max(0, least - (this.#credit - bytes));
    for (const signer of this.#options.all)
      signer.#credit = Math.max(
        least,
        Math.min(most, signer.#credit - (signer === this ? bytes : unpaid)),
      );
  }
}

function asCarried(sample: Sample): Sample {
  if ('payload' in sample) return sample;
  const codec = codecOf(sample);
  return { ...sample, nalUnits: sample.nalUnits.filter((nal) => codec.isCarried(nal)) };
}

export const copyOf = (sample: Sample): Sample =>
  'payload' in sample
    ? { ...sample, payload: Buffer.from(sample.payload) }
    : { ...sample, nalUnits: sample.nalUnits.map((nal) => Buffer.from(nal)) };
