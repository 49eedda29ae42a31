/** What an asker believes of a piece of protected footage: only its sender's word, whoever lends it. */
import { type AudioPacket, VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../../codec/frame.js';
import { PACKET_TICKS, SILENCE } from '../../codec/opus.js';
import { McvError } from '../../runtime/errors.js';
import { Author } from '../../security/author.js';
import { groupTag } from '../../security/credential.js';
import type { Verifier } from '../../security/primitives.js';
import { type Signed, type Tally, readProofs, ticksOf } from '../../wire/proof-file.js';
import type { Archive } from '../recordings/archive.js';
import { type Group, mergeAudio } from '../recordings/groups.js';
import { NEVER } from '../recordings/holdings.js';
import { byTicks, endOfPacket, isSilence, provenFrames } from '../recordings/runs.js';
import { type Span, common, union } from '../recordings/spans.js';
import type { Fetched } from './patches.js';
import type { Piece } from './pieces.js';
import {
  type Sound,
  closersIn,
  packetsIn,
  runsOf,
  signersOf,
  soundIn,
  talkProofsIn,
} from './vouching.js';
import { type Offered, hasSound, isHearsay } from './wants.js';

/** Numbers do not show what the sender itself left out, so a pause that is longer than both counts as a gap. */
const HOLE = { ticks: VIDEO_TICKS_PER_SECOND / 2, frames: 4 };
/** Where this share of the frames come at one rate, to within a tenth, a single one is missed. */
const STEADY_SHARE = 0.6;

type Claim = Pick<
  Offered,
  'stream' | 'isFirstHand' | 'isPrivate' | 'isVoice' | 'hasAudio' | 'endTicks'
>;

export interface Vetted {
  groups: Group[];
  /** Where it has all the frames that were sent. */
  held: Span[];
  /** Where the proofs show that nothing is left out. */
  whole: Span[];
  /** Where the sender says that the stream ends. */
  endTicks?: number;
  /** The sender's, as its certificate has it. */
  name?: string;
  proofs: Signed[];
}

const unproven = (what: string): McvError => new McvError('failed', `it lent ${what}`);

async function proofsOf(
  { stream: { id: stream, user, audience }, isPrivate }: Claim,
  piece: Piece,
  authority: Verifier,
): Promise<Pick<Vetted, 'proofs' | 'name'>> {
  const given = piece.proofs && readProofs(piece.proofs);
  if (!given) throw unproven('protected footage without its proofs');
  const found: Pick<Vetted, 'proofs' | 'name'> = { proofs: [] };
  const [author, tag] = [new Author(authority, user, { stream, audience }), groupTag(audience)];
  for await (const [one, signer] of signersOf(given, author)) {
    if (!signer || !(isPrivate || signer.credential.groups.includes(tag)))
      throw unproven("proofs that are not the sender's for this stream");
    found.name = signer.credential.name;
    found.proofs.push(one);
  }
  return found;
}

/** Up to where a group has no hole, given the times of the runs that close it. */
function evenUntil(frames: VideoFrame[], [nextTicks, leadingTicks]: number[]): number {
  const times = frames.map(({ timestamp }) => timestamp).sort((a, b) => a - b);
  const pauses = times.slice(1).map((time, at) => time - times[at]!);
  const usual = pauses.length > 2 ? pauses.toSorted((a, b) => a - b)[pauses.length >> 1]! : 0;
  const steady = pauses.filter((pause) => Math.abs(pause - usual) < usual / 10).length;
  // A stream may stop between a frame and the B-frames that are shown before it.
  const isSteady = nextTicks !== undefined && steady > STEADY_SHARE * pauses.length;
  const last = times.find((time, at) => {
    // The next group may have frames of its own in the pause before its keyframe.
    const isExact = isSteady && (at < pauses.length || leadingTicks === undefined);
    const longest = isExact ? 1.5 * usual : Math.max(HOLE.ticks, HOLE.frames * usual);
    return (times[at + 1] ?? nextTicks ?? Infinity) - time > longest;
  });
  return last === undefined ? nextTicks! : last + 1;
}

/** Where no run of sound is left out. It may begin a little after the picture, and end a little before. */
function heardSpans({ proofs }: Sound, endTicks = NEVER): Span[] {
  const runs = [...proofs]
    .flatMap(([{ proof }, found]) =>
      found.map(({ samples }, at) => {
        const from = proof.runs[at]!.ticks;
        const lengthTicks = samples.reduce((sum, one) => sum + endOfPacket(one) - one.timestamp, 0);
        return { number: proof.number, from, to: from + lengthTicks };
      }),
    )
    .sort((a, b) => a.from - b.from);
  return union(
    runs.map(({ number, from, to }, at): Span => {
      const next = runs[at + 1];
      const bridgedTicks = !next || next.number === number + 1 ? HOLE.ticks : 0.75 * PACKET_TICKS;
      const nextTicks = next?.from ?? endTicks;
      return [
        at === 0 && from <= HOLE.ticks ? 0 : from,
        nextTicks - to <= bridgedTicks ? Math.max(to, nextTicks) : to,
      ];
    }),
  );
}

const timed = ({ packets }: Sound): AudioPacket[] => mergeAudio([...packets.values()]);
const talliesIn = (all: Signed[]): Tally[] =>
  all.flatMap((one) => (one.kind === 'tally' ? [one.tally] : []));

function vettedTalk({ isFirstHand }: Claim, sound: Sound, all: Signed[]): Vetted {
  const [tally] = talliesIn(all);
  const proofs = [...sound.proofs.keys(), ...all.filter(({ kind }) => kind === 'tally')];
  if (!tally) {
    const audio = mergeAudio([...sound.proofs.values()].flat().flatMap(({ samples }) => samples));
    const whole = union(audio.map((one): Span => [one.timestamp, endOfPacket(one)]));
    return { groups: [{ ticks: 0, frames: [], audio }], whole, held: [], proofs };
  }
  const sounding = timed(sound);
  const isAll = tally.from === 0 && (tally.isEnd || isFirstHand);
  if (!isAll || tally.frames > 0 || packetsIn(sounding, [0, tally.to]) !== tally.packets)
    throw unproven('only a part of the talk that its sender signed');
  const groups = [{ ticks: 0, frames: [], audio: withSilence(sounding, tally.to) }];
  return { groups, whole: [[0, tally.to]], held: [], endTicks: tally.to, proofs };
}

function withSilence(sounding: AudioPacket[], endTicks: number): AudioPacket[] {
  const audio: AudioPacket[] = [];
  let ticks = 0;
  for (const next of [...sounding, undefined]) {
    for (; ticks + PACKET_TICKS / 2 < (next?.timestamp ?? endTicks); ticks += PACKET_TICKS)
      audio.push({ payload: SILENCE, timestamp: ticks });
    if (next) ticks = endOfPacket(audio[audio.push(next) - 1]!);
  }
  return audio;
}

/**
 * Throws unless the sender signed every frame that was lent, and the sound that the proofs name. Other
 * sound is dropped. `groups` are the piece's, unpacked.
 */
async function vetted(
  claim: Claim,
  piece: Piece,
  groups: Group[],
  authority: Verifier,
): Promise<Vetted> {
  if (groups.length === 0) return { groups, whole: [], held: [], proofs: [] };
  const { proofs: all, name } = await proofsOf(claim, piece, authority);
  const given = mergeAudio(groups.flatMap(({ audio }) => audio)).filter((one) => !isSilence(one));
  const sound = soundIn(given, claim.isVoice ? talkProofsIn(all) : runsOf(all, 'audio'));
  if (sound.isContradicted) throw unproven('sound that is not what its sender signed');
  if (claim.isVoice) return { ...vettedTalk(claim, sound, all), name };

  const [video, audio] = [byTicks(runsOf(all, 'video')), timed(sound)];
  const heard: Span[] =
    claim.hasAudio || audio.length > 0 ? heardSpans(sound, claim.endTicks) : [[0, NEVER]];
  const found: Vetted = { groups: [], whole: [], held: [], name, proofs: [...sound.proofs.keys()] };
  const tallies = all.filter((one) => one.kind === 'tally');
  const closersOf = closersIn(runsOf(all, 'video'));
  for (const [place, group] of groups.entries()) {
    const { ticks } = group;
    // Any frames after those are ones that we had.
    const frames = group.frames.slice(0, piece.groups[place]!.frames.length);
    const chain = provenFrames(frames, video);
    if (chain.count === 0 || chain.count < frames.length)
      throw unproven('frames that are not what their sender signed');
    const nextTicks = groups[place + 1]?.ticks;
    const own = audio.filter(
      ({ timestamp }) => timestamp >= ticks && timestamp < (nextTicks ?? NEVER) + PACKET_TICKS,
    );
    found.groups.push({ ...group, audio: own });
    const closers = closersOf(chain, nextTicks ?? piece.end);
    const even = evenUntil(frames, closers.map(ticksOf));
    const latest = frames.reduce((most, { timestamp }) => Math.max(most, timestamp), ticks);
    found.held.push([ticks, closers[0] ? ticksOf(closers[0]) : latest + 1]);
    found.whole.push(...common([[ticks, even]], heard));
    found.proofs.push(...chain.proofs, ...closers);
    for (const one of tallies) {
      const { from, to, isEnd, ...counts } = one.tally;
      if (ticks < from || ticks >= to || counts.frames !== frames.length) continue;
      if (packetsIn(own, [ticks, to]) < counts.packets) continue;
      found.whole.push([from, to]);
      found.proofs.push(one);
      if (isEnd) found.endTicks = to;
    }
  }
  return { ...found, whole: union(found.whole), held: union(found.held) };
}

/** The offer and the piece, with the sender's word in the place of the lender's. */
export async function believedOf(
  offer: Offered,
  piece: Piece,
  said: Fetched,
  holdings: Archive['holdings'],
  authority: Verifier,
): Promise<[Offered, Fetched]> {
  const { parts, patches } = holdings.of(offer.key);
  const isSounding = hasSound([...parts, ...patches]) || (offer.isFirstHand && offer.hasAudio);
  const claim = { ...offer, hasAudio: offer.hasAudio || isSounding };
  const proven = await vetted(claim, piece, said.groups, authority);
  const { groups, proofs, endTicks, name = offer.name } = proven;
  const hasAudio = isSounding || groups.some(({ audio }) => audio.length > 0);
  // The sender may have left out frames that no proof tells of, and an honest lender knows.
  const whole = offer.isVoice ? proven.whole : common(said.whole, proven.whole);
  return [
    { ...offer, name, hasAudio },
    {
      ...{ ...said, groups, proofs, codec: groups[0]?.frames[0]?.codec },
      ...(isHearsay(offer) && { whole, endTicks, held: proven.held }),
    },
  ];
}
