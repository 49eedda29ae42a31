/** What a lender sends with protected footage: its own signature, or the proofs that it has kept. */
import { setImmediate } from 'node:timers/promises';
import { type AudioPacket, VIDEO_TICKS_PER_SECOND } from '../../codec/frame.js';
import { PACKET_TICKS, SILENCE } from '../../codec/opus.js';
import { type Author, signTally } from '../../security/author.js';
import type { Member } from '../../security/credential.js';
import type { Keyring } from '../../security/keyring.js';
import { signProof } from '../../security/proof.js';
import { type Sample, runOf } from '../../transport/run-digest.js';
import type { StreamName } from '../../wire/backfill.js';
import { LENT, type Signed, type SignedRuns, signatureOf, ticksOf } from '../../wire/proof-file.js';
import { MAX_RUN_SAMPLES } from '../../wire/proof.js';
import { type Group, ROUNDING_TICKS } from '../recordings/groups.js';
import {
  type Chain,
  type FoundSound,
  byTicks,
  endOfPacket,
  follows,
  isSilence,
  provenFrames,
  provenSound,
} from '../recordings/runs.js';
import { type Span, within } from '../recordings/spans.js';

/** Silence is signed too, but a long one is cheaper to leave between two runs. */
const LONGEST_SILENCE_TICKS = 10 * VIDEO_TICKS_PER_SECOND;
/** About 2 ms of work, after which a call has its turn. */
const SIGNATURES_AT_ONCE = 16;

/** Footage on its way out. `end` and `whole` are those of its piece. */
export interface Loan {
  groups: Group[];
  end: number;
  whole: Span[];
}

export const packetsIn = (audio: AudioPacket[], [from, to]: Span): number =>
  audio.filter((one) => one.timestamp >= from && one.timestamp < to && !isSilence(one)).length;

/** With the silence between them put back, as the asker will. */
function soundRunsOf(audio: AudioPacket[]): AudioPacket[][] {
  const runs: AudioPacket[][] = [];
  let ticks = NaN;
  for (const packet of audio.filter((one) => !isSilence(one))) {
    const gapTicks = packet.timestamp - ticks;
    const silences = Math.round(gapTicks / PACKET_TICKS);
    const goesOn =
      Math.abs(gapTicks - silences * PACKET_TICKS) <= ROUNDING_TICKS &&
      silences >= 0 &&
      gapTicks <= LONGEST_SILENCE_TICKS &&
      runs.at(-1)!.length + silences < MAX_RUN_SAMPLES;
    if (goesOn)
      runs
        .at(-1)!
        .push(...Array<AudioPacket>(silences).fill({ payload: SILENCE, timestamp: 0 }), packet);
    else runs.push([packet]);
    const timestamp = goesOn ? ticks + silences * PACKET_TICKS : packet.timestamp;
    ticks = endOfPacket({ ...packet, timestamp });
  }
  return runs;
}

/** Signs our own footage: each group of pictures, its sound, and that there is no more. */
export async function signedLoan(
  { secret, certificate }: Keyring,
  { id: stream, audience }: StreamName,
  { groups, end, whole }: Loan,
  endTicks: number | undefined,
): Promise<Signed[]> {
  const all: Signed[] = [];
  const sign = (kind: SignedRuns['kind'], samples: Sample[]): void => {
    const proof = signProof(secret, { kind, stream, audience }, LENT, [runOf(samples)]);
    all.push({ kind, proof, certificate });
  };
  for (const [place, { ticks, frames, audio }] of groups.entries()) {
    if (place % SIGNATURES_AT_ONCE === SIGNATURES_AT_ONCE - 1) await setImmediate();
    if (frames.length > 0) sign('video', frames.slice(0, MAX_RUN_SAMPLES));
    for (const run of soundRunsOf(audio)) sign(frames.length > 0 ? 'audio' : 'voice', run);
    const [span] = within(whole, [place === 0 ? 0 : ticks, groups[place + 1]?.ticks ?? end]).filter(
      ([from, to]) => from <= ticks && ticks < to,
    );
    if (!span) continue;
    const [from, to] = span;
    const counts = { frames: frames.length, packets: packetsIn(audio, [ticks, to]) };
    const said = { from, to, ...counts, isEnd: to === endTicks };
    all.push({ kind: 'tally', tally: signTally(secret, { stream, audience }, said), certificate });
  }
  return all;
}

/** Gives each once, with its signer if that is the author. */
export async function* signersOf(
  all: Signed[],
  author: Author,
): AsyncGenerator<[Signed, Member | undefined]> {
  let count = 0;
  for (const one of new Map(all.map((one) => [signatureOf(one), one])).values()) {
    if (++count % SIGNATURES_AT_ONCE === 0) await setImmediate();
    yield [one, author.signerOf(one)];
  }
}

export const runsOf = (all: Signed[], kind: SignedRuns['kind']): SignedRuns[] =>
  all.filter((one): one is SignedRuns => one.kind === kind);

const isLent = ({ proof }: SignedRuns): boolean => proof.number === LENT;

/**
 * Finds the run after a chain, which shows that nothing was sent between that and the next keyframe. If
 * frames follow that keyframe which are shown before it, their run comes too.
 */
export function closersIn(all: SignedRuns[]): (chain: Chain, ticks: number) => SignedRuns[] {
  const byNumber = new Map(all.map((one) => [one.proof.number, one]));
  const after = (last: SignedRuns | undefined): SignedRuns | undefined => {
    const next = last && byNumber.get(last.proof.number + 1);
    return next && follows(next, last) ? next : undefined;
  };
  return ({ proofs }, ticks) => {
    const next = after(proofs.at(-1));
    if (!next || ticksOf(next) !== ticks) return [];
    const leading = after(next);
    return leading && ticksOf(leading) < ticks ? [next, leading] : [next];
  };
}

export interface Sound {
  /** Those that are needed, with what each proves. */
  proofs: Map<SignedRuns, FoundSound[]>;
  /** Each packet that is proven, and the same at its signed time. */
  packets: Map<AudioPacket, AudioPacket>;
  /** Some proof is not of this sound. */
  isContradicted: boolean;
}

/** `audio` is in order, and has no silence. */
export function soundIn(audio: AudioPacket[], all: SignedRuns[]): Sound {
  const sound: Sound = { proofs: new Map(), packets: new Map(), isContradicted: false };
  const silences = new Set<number>();
  // A talk's proof repeats the run of the one before, so every second one is enough.
  const turnOf = (one: SignedRuns): number => (isLent(one) ? -1 : 1 - (one.proof.number % 2));
  for (const one of all.toSorted((a, b) => turnOf(a) - turnOf(b))) {
    const found = provenSound(audio, one);
    sound.isContradicted ||= !found;
    const known = sound.packets.size + silences.size;
    for (const { samples, packets } of found ?? []) {
      const sounding = samples.filter((sample) => !isSilence(sample));
      for (const [at, packet] of packets.entries())
        if (!sound.packets.has(packet)) sound.packets.set(packet, sounding[at]!);
      for (const { timestamp } of samples.filter(isSilence))
        silences.add(Math.round(timestamp / PACKET_TICKS));
    }
    if (found && sound.packets.size + silences.size > known) sound.proofs.set(one, found);
  }
  return sound;
}

/** A talk as its sender kept it has pauses that the one on the air left out, so their proofs do not mix. */
export function talkProofsIn(all: Signed[]): SignedRuns[] {
  const isSendersCopy = all.some(({ kind }) => kind === 'tally');
  return runsOf(all, 'voice').filter((one) => isLent(one) === isSendersCopy);
}

/**
 * Cuts another's footage down to what these proofs show, and picks those that it takes. `audio` reaches
 * beyond the groups, since a run of sound can only be checked whole.
 */
export function provenLoan(
  { groups: given, end }: Loan,
  audio: AudioPacket[],
  all: Signed[],
): { groups: Group[]; proofs: Signed[] } {
  const [video, closersOf] = [byTicks(runsOf(all, 'video')), closersIn(runsOf(all, 'video'))];
  const groups: Group[] = [];
  const proofs = new Set<Signed>();
  for (const [place, { ticks, frames }] of given.entries()) {
    const chain = provenFrames(frames, video);
    if (frames.length > 0 && chain.count === 0) continue;
    groups.push({ ticks, frames: frames.slice(0, chain.count), audio: [] });
    const closers = closersOf(chain, given[place + 1]?.ticks ?? end);
    for (const one of [...chain.proofs, ...closers]) proofs.add(one);
  }
  if (!groups[0]) return { groups, proofs: [] };
  const from = groups[0].ticks;
  const to = Math.max(end, given.at(-1)!.audio.at(-1)?.timestamp ?? 0);
  const sounding = audio.filter((one) => !isSilence(one));
  const reachesIn = (one: SignedRuns): boolean => {
    if (ticksOf(one) > to || (isLent(one) && ticksOf(one) >= end)) return false;
    if (ticksOf(one) >= from || isLent(one)) return ticksOf(one) >= from;
    const last = provenSound(sounding, one)?.at(-1)!.samples.at(-1);
    return !!last && endOfPacket(last) > from - PACKET_TICKS;
  };
  const isTalk = groups[0].frames.length === 0;
  const sound = soundIn(
    sounding,
    isTalk ? talkProofsIn(all) : runsOf(all, 'audio').filter(reachesIn),
  );
  let place = 0;
  for (const packet of sounding.filter((one) => sound.packets.has(one))) {
    while ((groups[place + 1]?.ticks ?? Infinity) <= packet.timestamp) place++;
    groups[place]!.audio.push(packet);
  }
  const tallies = all.filter(
    (one) => one.kind === 'tally' && one.tally.to > from && one.tally.from < end,
  );
  return { groups, proofs: [...proofs, ...sound.proofs.keys(), ...tallies] };
}
