import type { Directory } from '../../protocol/presence/directory.js';
import { Requester, type Wish } from '../../protocol/reception/requester.js';
import { outranks } from '../../protocol/transmission/order.js';
import type { KnownClaim, Roster } from '../../protocol/transmission/roster.js';
import type { ForUser } from '../event-queue.js';
import type { Interests, Offer } from '../interests.js';
import type { PassedOver } from '../status.js';
import type { IncomingStreams } from './incoming-streams.js';
import { offerOf } from './incoming.js';
import type { MediaChannel, OnDemand } from './media-channel.js';

export interface ReceptionControlDeps extends ForUser {
  interests: Interests;
  directory: Directory;
}

interface Call {
  channel: MediaChannel;
  onDemand: OnDemand;
  streams: IncomingStreams;
  roster: Roster;
  /** The transmissions of the others, best first. None while we are outside the call. */
  offered(): KnownClaim[];
}

interface Candidate {
  claim: KnownClaim;
  offer: Offer;
  isOpen: boolean;
  isSilent: boolean;
}

/** Why a stream is taken, the least reason first. What is `unasked` is on the air in any case. */
const REASONS = ['unasked', 'wanted', 'forced', 'emergency'] as const;

/** Chooses the streams to receive in a group with `reception: on-demand`, and asks for them. */
export class ReceptionControl {
  readonly #deps: ReceptionControlDeps;
  readonly #call: Call;
  readonly #requester: Requester;
  #overLimit: number[] = [];
  #isReviewDue = false;
  #isClosed = false;

  constructor(deps: ReceptionControlDeps, call: Call) {
    this.#deps = deps;
    this.#call = call;
    this.#requester = new Requester({
      clock: deps.clock,
      random: deps.random,
      peers: () => deps.directory.size,
      timers: deps.user.timers,
      wishes: () => this.#wishes(),
      isOnAir: (ssrc) => call.roster.get(ssrc) !== undefined,
      send: (streams) => call.onDemand.request(streams),
    });
  }

  whyNot({ ssrc }: KnownClaim): PassedOver {
    return this.#overLimit.includes(ssrc) ? 'limit' : 'not-wanted';
  }

  reviewSoon(): void {
    if (this.#isReviewDue) return;
    this.#isReviewDue = true;
    this.#deps.events.defer(() => {
      this.#isReviewDue = false;
      this.review();
    });
  }

  /** At the limit the more important stream wins, as in the mandatory mode of TS 23.281 7.7.1.3.2C. */
  review(): void {
    if (this.#isClosed) return;
    const { streams, channel, onDemand } = this.#call;
    const candidates = this.#candidates();
    const ranked = this.#ranked(candidates);
    const chosen = ranked.filter(
      ({ urgency }, place) =>
        place < channel.settings.maxReceivedStreams || urgency === 'emergency',
    );
    this.#overLimit = ranked.slice(chosen.length).map(({ ssrc }) => ssrc);
    for (const { claim } of candidates) {
      if (chosen.includes(claim)) streams.open(claim, claim.onDemand && !onDemand.isForced(claim));
      else streams.get(claim.ssrc)?.end(ranked.includes(claim) ? 'displaced' : 'not-wanted');
    }
    this.#requester.review();
  }

  close(): void {
    this.#isClosed = true;
    this.#requester.close();
  }

  /** Those that we already take come first, so that they stay among equals. */
  #candidates(): Candidate[] {
    const { streams, channel } = this.#call;
    const all = this.#call.offered().flatMap((claim) => {
      const stream = streams.get(claim.ssrc);
      if (stream ? stream.isEnding : !streams.mayTake(claim)) return [];
      const isSilent = claim.stalled === true || stream?.isSilent === true;
      return { claim, offer: offerOf(channel, claim), isOpen: stream !== undefined, isSilent };
    });
    return all.sort((a, b) => Number(b.isOpen) - Number(a.isOpen));
  }

  /** Those that there is a reason to take, the most important first. */
  #ranked(candidates: Candidate[]): KnownClaim[] {
    const { streams, onDemand } = this.#call;
    const wanted = this.#deps.interests.among(candidates);
    const reasonFor = (candidate: Candidate): (typeof REASONS)[number] | undefined => {
      const { claim } = candidate;
      if (claim.urgency === 'emergency') return 'emergency';
      if (onDemand.isForced(claim)) return 'forced';
      if (wanted.has(candidate) || streams.get(claim.ssrc)?.hasReaders) return 'wanted';
      return claim.onDemand ? undefined : 'unasked';
    };
    const byRank = (a: KnownClaim, b: KnownClaim): number =>
      Number(outranks(b, a)) - Number(outranks(a, b));
    return candidates
      .flatMap((candidate) => {
        const reason = reasonFor(candidate);
        return reason ? { claim: candidate.claim, weight: REASONS.indexOf(reason) } : [];
      })
      .sort((a, b) => b.weight - a.weight || byRank(a.claim, b.claim))
      .map(({ claim }) => claim);
  }

  /** A stream whose claim has lapsed is still listed, because its sender may yet hear us. */
  #wishes(): Wish[] {
    const { streams, onDemand } = this.#call;
    return streams
      .all()
      .filter(({ isEnding, claim }) => !isEnding && claim.onDemand)
      .map(({ claim, isArriving, isSilent }) => ({
        ssrc: claim.ssrc,
        // Its sender may not agree, as when we missed the end of its alert.
        isForced: onDemand.isForced(claim) && !isSilent,
        isArriving,
      }));
  }
}
