/** Finds the runs that proofs name among stored frames and sound. Signatures are not looked at here. */
import { type AudioPacket, VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../codec/frame.js';
import { PACKET_TICKS, SILENCE, durationTicks } from '../../codec/opus.js';
import { codecOf } from '../../codec/registry.js';
import { isRunOf } from '../../transport/run-digest.js';
import { LENT, type SignedRuns } from '../../wire/proof-file.js';
import type { Run } from '../../wire/proof.js';

/** No digest covers a delimiter, so a longer one could smuggle in a picture. */
const MAX_DELIMITER_BYTES = 4;
/** Numbers may start again in a later transmission, whose runs must not pass for those of this one. */
const LONGEST_PAUSE_TICKS = 10 * VIDEO_TICKS_PER_SECOND;
/** How much sound the sender may itself have left out of one run. */
const MOST_SKIPPED_TICKS = VIDEO_TICKS_PER_SECOND / 2;
const HALF_PACKET_TICKS = PACKET_TICKS / 2;
/** Enough for the shortest packets. */
const MAX_STARTS = 17;

export type ByTicks = Map<number, SignedRuns[]>;

export function byTicks(all: SignedRuns[]): ByTicks {
  const found: ByTicks = new Map();
  for (const one of all) {
    const { ticks } = one.proof.runs.at(-1)!;
    if (!found.get(ticks)?.push(one)) found.set(ticks, [one]);
  }
  return found;
}

export const follows = (next: SignedRuns, last: SignedRuns): boolean =>
  next.proof.number === last.proof.number + 1 && next.proof.number !== LENT;

export const isSilence = ({ payload }: AudioPacket): boolean =>
  Buffer.compare(payload, SILENCE) === 0;

export const endOfPacket = ({ timestamp, payload }: AudioPacket): number =>
  timestamp + (durationTicks(payload) ?? PACKET_TICKS);

/** By its bytes, whatever a file or a lender says of it. */
export function beginsGroup(frame: VideoFrame): boolean {
  const codec = codecOf(frame);
  return codec.setupOf(codec.frameOf(frame.nalUnits, 0)) !== undefined;
}

const isPadded = (frame: VideoFrame): boolean =>
  frame.nalUnits.some((nal) => nal.length > MAX_DELIMITER_BYTES && codecOf(frame).isDelimiter(nal));

export interface Chain {
  /** How many of the first frames are proven. */
  count: number;
  proofs: SignedRuns[];
}

/** A frame decodes as it was meant only after those before it, so the runs must follow on from the keyframe. */
export function provenFrames(frames: VideoFrame[], proofs: ByTicks): Chain {
  const odd = frames.findIndex((frame, at) => isPadded(frame) || beginsGroup(frame) !== (at === 0));
  const usable = odd < 0 ? frames : frames.slice(0, odd);
  const chainFrom = (first: SignedRuns): Chain => {
    const chain: Chain = { count: 0, proofs: [] };
    for (let next: SignedRuns | undefined = first; next;) {
      const run: Run = next.proof.runs.at(-1)!;
      if (!isRunOf(usable.slice(chain.count, chain.count + run.count), run)) break;
      chain.count += run.count;
      chain.proofs.push(next);
      const ticks = usable[chain.count]?.timestamp ?? Infinity;
      if (Math.abs(ticks - usable[chain.count - 1]!.timestamp) > LONGEST_PAUSE_TICKS) break;
      next = proofs.get(ticks)?.find((one) => follows(one, chain.proofs.at(-1)!));
    }
    return chain;
  };
  return (proofs.get(usable[0]?.timestamp ?? NaN) ?? [])
    .map(chainFrom)
    .reduce((a, b) => (b.count > a.count ? b : a), { count: 0, proofs: [] });
}

/** The place of the first packet that is not before that time. */
function placeOf(packets: AudioPacket[], ticks: number): number {
  let [low, high] = [0, packets.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (packets[middle]!.timestamp < ticks) low = middle + 1;
    else high = middle;
  }
  return low;
}

export interface FoundSound {
  /** With the run's silence, and at the times that its signed start gives them. */
  samples: AudioPacket[];
  /** Those of the given packets that it is made of. */
  packets: AudioPacket[];
}

function soundFrom(
  all: AudioPacket[],
  run: Run,
  start: number,
  isGapSilence: boolean,
): FoundSound | undefined {
  const found: FoundSound = { samples: [], packets: [] };
  let [place, ticks, skippedTicks] = [placeOf(all, start - HALF_PACKET_TICKS), start, 0];
  while (found.samples.length < run.count) {
    const next = all[place];
    // Of a packet that two files have, each may have moved it its own way.
    if (next && next.timestamp < ticks - HALF_PACKET_TICKS) {
      place++;
      continue;
    }
    const packet = next && next.timestamp < ticks + HALF_PACKET_TICKS ? next : undefined;
    const payload = packet?.payload ?? SILENCE;
    if (packet) found.packets.push(all[place++]!);
    if (packet ?? isGapSilence)
      found.samples.push({ payload, timestamp: run.ticks + ticks - start });
    else if ((skippedTicks += PACKET_TICKS) > MOST_SKIPPED_TICKS) return undefined;
    ticks = endOfPacket({ payload, timestamp: ticks });
  }
  return isRunOf(found.samples, run) ? found : undefined;
}

/**
 * A file moves packets a little, and its own silence cannot be told from the sender's. So `all` is in
 * order and has no silence, and each way in which the run could lie there is tried.
 */
function soundOfRun(all: AudioPacket[], run: Run): FoundSound | undefined {
  const near = all
    .slice(placeOf(all, run.ticks - PACKET_TICKS), placeOf(all, run.ticks + PACKET_TICKS + 1))
    .slice(0, MAX_STARTS)
    .map(({ timestamp }) => timestamp);
  const starts = [run.ticks, ...near, run.ticks - HALF_PACKET_TICKS, run.ticks + HALF_PACKET_TICKS];
  for (const isGapSilence of [true, false])
    for (const start of new Set(starts)) {
      const found = soundFrom(all, run, start, isGapSilence);
      if (found) return found;
    }
  return undefined;
}

/** Each of its runs, or undefined unless they are all there. */
export function provenSound(all: AudioPacket[], { proof }: SignedRuns): FoundSound[] | undefined {
  const found = proof.runs.map((run) => soundOfRun(all, run));
  return found.every((one) => one !== undefined) ? found : undefined;
}
