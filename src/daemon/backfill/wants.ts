/** What we lack of the streams that others offer. */
import type { Peer } from '../../peer/peer.js';
import type { Counterpart } from '../../peer/transfers/transfers.js';
import { URGENCIES, type Urgency } from '../../protocol/messages.js';
import type { Offer } from '../../wire/backfill.js';
import type { RecordingFile } from '../recordings/archive.js';
import { type Holdings, NEVER, type Part, spansOf } from '../recordings/holdings.js';
import { type Span, common, minus, union, within } from '../recordings/spans.js';
import { keyOfName, pairsOf } from './pieces.js';

/** An offer that we could take up. */
export interface Offered extends Omit<
  Offer,
  'whole' | 'held' | 'emergency' | 'imminentPeril' | 'ageMs'
> {
  key: string;
  /** Our name for its group. Null for a private call. */
  group: string | null;
  /** It comes from the stream's own sender. */
  isFirstHand: boolean;
  /** Our clock's reading at its time 0. */
  startedMs: number;
  whole: Span[];
  held: Span[];
  emergency: Span[];
  imminentPeril: Span[];
}

export interface Want {
  offer: Offered;
  spans: Span[];
  /** Those of the spans that come first, and their urgency. */
  next: Span;
  urgency: Urgency;
}

/** Undefined unless we could have had it live, and its holder could too. */
export function accepted(
  offer: Offer,
  holder: Counterpart,
  peer: Peer,
  wallMs: number,
): Offered | undefined {
  const { user, audience } = offer.stream;
  const isFirstHand = user === holder.user;
  const group = offer.isPrivate ? undefined : peer.groupWith(audience);
  const isTrusted = group?.isProtected ? offer.isProtected && holder.isMemberOf(audience) : true;
  const isForUs = offer.isPrivate ? isFirstHand && audience === peer.user : group !== undefined;
  const isProvable = holder.isProven && peer.keyring !== undefined;
  if (!isForUs || !isTrusted || (offer.isProtected && !isProvable)) return undefined;
  const [whole, emergency] = [pairsOf(offer.whole), pairsOf(offer.emergency)];
  const offered = {
    ...offer,
    ...{ key: keyOfName(offer.stream), group: group?.name ?? null, isFirstHand },
    startedMs: wallMs - offer.ageMs,
    ...{ whole, emergency, imminentPeril: pairsOf(offer.imminentPeril) },
    held: union([...whole, ...pairsOf(offer.held)]),
  };
  if (offer.isVoice || peer.receives(offer.tags)) return offered;
  // An emergency passes the user's choice of categories.
  const inEmergency = (spans: Span[]): Span[] => common(spans, emergency);
  return { ...offered, whole: inEmergency(whole), held: inEmergency(offered.held) };
}

/** A lender that says something else than our own files of that stream is not listened to. */
export function fitsOurs(offer: Offered, holdings: Holdings<RecordingFile>): boolean {
  const { parts, patches } = holdings.of(offer.key);
  return [...parts, ...patches].every(
    ({ info }) =>
      (offer.isProtected || !info.footage.isProtected) && offer.isVoice === (info.kind === 'voice'),
  );
}

/** Its holder's word for what is whole, and for where it ends, needs proof. */
export const isHearsay = (offer: Offered): boolean => offer.isProtected && !offer.isFirstHand;

export const hasSound = (files: Part<unknown>[]): boolean =>
  files.some(({ info }) => info.footage.hasAudio);

function lackingOf(offer: Offered, holdings: Holdings<RecordingFile>): Span[] {
  const { parts, patches, endTicks, isRunning } = holdings.of(offer.key);
  if (parts[0]?.info.own || !fitsOurs(offer, holdings)) return [];
  const [files, gone] = [[...parts, ...patches], holdings.letGo.of(offer.key)];
  const ours = (kind: 'whole' | 'held'): Span[] => union([...spansOf(files, kind), ...gone]);
  if (offer.isVoice) {
    // Its sender's copy has the pauses that ours leaves out, so the two cannot be mixed.
    const isWhole = (whole: Span[], end = NEVER): boolean => minus([[0, end]], whole).length === 0;
    const end = endTicks ?? (isHearsay(offer) ? offer.endTicks : undefined);
    const isWanted = !isRunning && gone.length === 0 && !isWhole(ours('whole'), end);
    return isWanted && isWhole(offer.whole, offer.endTicks)
      ? within([[0, NEVER]], [0, offer.endTicks!])
      : [];
  }
  // No proof says that a stream has sound, so a lender may have kept that from us.
  const isMute = offer.isProtected && offer.hasAudio && !hasSound(files);
  const lacking = union([
    ...minus(offer.whole, isMute ? gone : ours('whole')),
    ...minus(offer.held, ours('held')),
  ]);
  return within(lacking, [0, holdings.running.get(offer.key)?.settledTicks ?? NEVER]);
}

export function wantOf(offer: Offered, holdings: Holdings<RecordingFile>): Want | undefined {
  const spans = lackingOf(offer, holdings);
  const byUrgency: Record<Urgency, Span[]> = {
    emergency: offer.emergency,
    'imminent-peril': offer.imminentPeril,
    normal: [[0, NEVER]],
  };
  for (const urgency of URGENCIES.toReversed()) {
    const [next] = common(spans, byUrgency[urgency]);
    if (next) return { offer, spans, next, urgency };
  }
  return undefined;
}

export const rankOf = ({ urgency }: Want): number => URGENCIES.indexOf(urgency);
