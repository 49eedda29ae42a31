import { type Clock, Timer } from '../../runtime/clock.js';
import { Recent } from '../../runtime/recent.js';
import type {
  Author,
  Claim,
  Message,
  StreamKey,
  TransmissionBody,
  TransmissionRelease,
} from '../messages.js';
import type { IsRemoved, Party, Sender } from '../parties.js';
import type { Timers } from '../timers.js';
import { type Contender, bestFirst, contenderOf } from './order.js';

export type Standing = 'queued' | 'claiming' | 'granted' | 'transmitting';

export interface KnownClaim extends Contender {
  standing: Standing;
  /** It last sent Arbitration Taken. That names the arbitrator only in the single approach. */
  arbitrates: boolean;
  /** Of a waiter that has said that it repeats its request less often than usual. */
  repeatMs?: number;
  heardAt: number;
  streamKey?: StreamKey;
  /** In a protected call. */
  author?: Author;
  /** Its owner sends none of our additions, so only its video renews it. */
  bare?: boolean;
  /** Its owner waits to be asked for it. */
  onDemand?: boolean;
  /** From the owner's last message. Absent while we know the claim only from its grant. */
  owner?: { instance: number; sequence: number };
}

type Release = Omit<TransmissionRelease, 'type'>;

export type Departure = ({ reason: 'released' } & Release) | { reason: 'silent' };

export interface RosterListener {
  onTransmitting(entry: KnownClaim): void;
  /** A transmitter's urgency has changed, or its video has stalled or come back. */
  onChanged(entry: KnownClaim): void;
  onDeparture(entry: KnownClaim, departure: Departure): void;
  /** A release for a claim whose slot had already lapsed. */
  onLateRelease(ssrc: number, lastSequence: number | undefined): void;
}

const MAX_WAITERS = 256;
const MAX_HOLDERS = 64;
const MAX_ENDED = 512;
/** A slow waiter keeps its place for this many of the pauses that it has stated. */
const SLOW_LEASE_REPEATS = 5;
/** Time for the next waiter to be heard asking, before the one behind it would. */
export const PASS_OVER_STEP_MS = 200;

export const isOfRemoved = ({ user, owner }: KnownClaim, isRemoved: IsRemoved): boolean =>
  owner !== undefined && isRemoved({ user, instance: owner.instance });

const holds = ({ standing }: Pick<KnownClaim, 'standing'>): boolean =>
  standing === 'granted' || standing === 'transmitting';

/**
 * Who transmits and who waits in one group, as far as this peer can hear, itself included.
 * Every entry is soft: its owner repeats it, and it lapses when the owner falls silent.
 */
export class Roster {
  readonly #entries = new Map<number, KnownClaim>();
  /** Released claims, so that a late or doubled message cannot bring one back. */
  readonly #ended = new Recent<number>(MAX_ENDED);
  /** Requests that came bare. Their owners will not say that they have begun. */
  readonly #bareRequests = new Recent<number>(MAX_WAITERS);
  readonly #clock: Clock;
  readonly #timers: Timers;
  readonly #listener: RosterListener;
  readonly #expiry: Timer;
  #lastActiveAt = -Infinity;
  /** When a slot last changed hands, or the first waiter left. */
  #movedAt = -Infinity;

  constructor(clock: Clock, timers: Timers, listener: RosterListener) {
    this.#clock = clock;
    this.#timers = timers;
    this.#listener = listener;
    this.#expiry = new Timer(clock, () => this.#expire());
  }

  /** When anyone was last heard to transmit. */
  get lastActiveAt(): number {
    return this.#lastActiveAt;
  }

  get(ssrc: number): KnownClaim | undefined {
    return this.#entries.get(ssrc);
  }

  hasEnded(ssrc: number): boolean {
    return this.#ended.has(ssrc);
  }

  holders(): KnownClaim[] {
    return this.#select(holds);
  }

  waiters(): KnownClaim[] {
    return this.#select((entry) => !holds(entry));
  }

  /**
   * The waiters for whom a free slot is kept. A slow one may be long dead, so unless it speaks it
   * is passed over after `leaseMs`, and each next one a little later. It keeps its place.
   */
  awaited(): KnownClaim[] {
    const since = this.#clock.now() - this.#timers.leaseMs;
    return this.waiters().filter(
      ({ repeatMs, heardAt }, place) =>
        !repeatMs || heardAt > since || this.#movedAt + place * PASS_OVER_STEP_MS > since,
    );
  }

  transmitters(): KnownClaim[] {
    return this.#select(({ standing }) => standing === 'transmitting');
  }

  /** Transmitters heard just now. One that may be dead must not cost a live one its slot. */
  liveTransmitters(): KnownClaim[] {
    return this.transmitters().filter((entry) => this.#isFresh(entry));
  }

  arbitrator(): KnownClaim | undefined {
    return this.#select(({ arbitrates }) => arbitrates)[0];
  }

  /** Takes in a message, ours or another's. */
  note(message: Message<TransmissionBody>): void {
    const { body, sender, bare } = message;
    // A peer that is not ours may keep one SSRC for all its transmissions.
    if (bare && 'claim' in body && body.type !== 'transmission-granted')
      this.#ended.delete(body.claim.ssrc);
    switch (body.type) {
      case 'transmission-request':
        this.#dropFormerSelf(sender);
        if (bare) this.#bareRequests.add(body.claim.ssrc);
        // A request that crossed its grant must not take the slot back.
        if (this.get(body.claim.ssrc)?.standing === 'granted') return;
        if (body.queue) this.#noteOwn(message, body.claim, 'queued');
        return;
      case 'arbitration-taken':
        return this.#noteOwn(message, body.claim, body.tentative ? 'claiming' : 'transmitting');
      case 'transmitting':
        return this.#noteOwn(message, body.claim, 'transmitting');
      case 'transmission-granted':
        return this.reserve(body.grantee, body.claim, bare);
      case 'transmission-revoked': {
        // The owner's release follows, unless it has revoked itself or has only the standard.
        const entry = this.get(body.ssrc);
        if (entry?.bare || entry?.owner?.instance === sender.instance)
          this.#release(entry, { ssrc: body.ssrc, revoked: body.cause });
        return;
      }
      case 'transmission-release':
      case 'arbitration-release':
        return this.#release(sender, body);
    }
  }

  /** Holds a slot for a requester until it is heard to use it. */
  reserve(grantee: Party, claim: Claim, isBareGrant = false): void {
    if (this.get(claim.ssrc)?.standing === 'transmitting') return;
    const now = this.#clock.now();
    const contender = contenderOf(grantee, { ...claim, ageMs: 0 }, now);
    const bare = isBareGrant || this.#bareRequests.has(claim.ssrc);
    this.#put({ ...contender, standing: 'granted', arbitrates: false, bare, heardAt: now });
  }

  /** Media renews a slot as its owner's messages do. */
  noteMedia(ssrc: number): void {
    const entry = this.get(ssrc);
    if (!entry) return;
    entry.heardAt = this.#lastActiveAt = this.#clock.now();
    if (entry.standing !== 'transmitting') this.#put({ ...entry, standing: 'transmitting' });
  }

  /** Their media would otherwise keep their slots. */
  expel(isRemoved: IsRemoved): void {
    for (const entry of this.#entries.values())
      if (isOfRemoved(entry, isRemoved))
        this.#release(entry, { ssrc: entry.ssrc, revoked: 'other' });
  }

  close(): void {
    this.#expiry.stop();
  }

  #select(wanted: (entry: KnownClaim) => boolean): KnownClaim[] {
    return [...this.#entries.values()].filter(wanted).sort(bestFirst);
  }

  #isFresh({ heardAt, repeatMs = 0 }: KnownClaim): boolean {
    return this.#clock.now() - heardAt < 2 * this.#timers.heartbeatMs + repeatMs;
  }

  #noteOwn(message: Message<TransmissionBody>, claim: Claim, standing: Standing): void {
    const { sender, sequence, body } = message;
    const known = this.get(claim.ssrc);
    if (known && known.user !== sender.user) return;
    const last = known?.owner;
    if (last && (last.instance !== sender.instance || last.sequence >= sequence)) return;
    if (known?.standing === 'transmitting' && standing !== 'transmitting') return;
    if (!known) this.#dropFormerSelf(sender);
    const now = this.#clock.now();
    // Not spread, as in contenderOf.
    const entry = contenderOf(sender, claim, now) as KnownClaim;
    entry.standing = standing;
    entry.arbitrates = body.type === 'arbitration-taken' && !body.tentative;
    entry.repeatMs = 'repeatMs' in body ? body.repeatMs : undefined;
    entry.heardAt = now;
    entry.owner = { instance: sender.instance, sequence };
    entry.streamKey = 'streamKey' in body ? body.streamKey : undefined;
    entry.author = message.proof?.author;
    entry.onDemand = message.onDemand;
    entry.bare = message.bare;
    this.#put(entry);
  }

  #put(entry: KnownClaim): void {
    if (this.hasEnded(entry.ssrc)) return;
    const known = this.get(entry.ssrc);
    if (!known || holds(known) !== holds(entry)) {
      const full = holds(entry)
        ? this.holders().length >= MAX_HOLDERS
        : this.#entries.size >= MAX_WAITERS;
      if (full) return;
    }
    this.#entries.set(entry.ssrc, entry);
    if (holds(entry) && known?.standing !== entry.standing) this.#movedAt = entry.heardAt;
    if (known?.standing !== entry.standing || this.#lapsesAt(entry) < this.#lapsesAt(known))
      this.#armExpiry();
    if (entry.standing !== 'transmitting') return;
    this.#lastActiveAt = entry.heardAt;
    if (known?.standing !== 'transmitting') this.#listener.onTransmitting(entry);
    else if (known.urgency !== entry.urgency || known.stalled !== entry.stalled)
      this.#listener.onChanged(entry);
  }

  #release({ user }: Party, { ssrc, lastSequence, revoked }: Release): void {
    const entry = this.get(ssrc);
    if ((entry && entry.user !== user) || !this.#ended.add(ssrc)) return;
    if (entry) this.#remove(entry, { reason: 'released', ssrc, lastSequence, revoked });
    else this.#listener.onLateRelease(ssrc, lastSequence);
  }

  /** A restarted peer need not wait out its old slot. A second device of the user stays fresh. */
  #dropFormerSelf({ user, instance }: Sender): void {
    for (const entry of this.#entries.values()) {
      const former = entry.user === user && entry.owner && entry.owner.instance !== instance;
      if (former && !this.#isFresh(entry)) this.#remove(entry, { reason: 'silent' });
    }
  }

  #remove(entry: KnownClaim, departure: Departure): void {
    if (holds(entry) || entry === this.waiters()[0]) this.#movedAt = this.#clock.now();
    this.#entries.delete(entry.ssrc);
    this.#listener.onDeparture(entry, departure);
  }

  /** A bare grantee shows that it has its grant by asking no more. */
  #beginsUnheard({ standing, ssrc }: KnownClaim): boolean {
    return standing === 'granted' && this.#bareRequests.has(ssrc);
  }

  #lapsesAt(entry: KnownClaim): number {
    const { heartbeatMs, streamSilenceMs } = this.#timers;
    const leaseMs = entry.bare ? streamSilenceMs : this.#timers.leaseMs;
    const isBrief = entry.standing === 'claiming' || this.#beginsUnheard(entry);
    const slowMs = entry.standing === 'queued' ? SLOW_LEASE_REPEATS * (entry.repeatMs ?? 0) : 0;
    return entry.heardAt + (isBrief ? heartbeatMs : Math.max(leaseMs, slowMs));
  }

  #armExpiry(): void {
    const next = Math.min(...[...this.#entries.values()].map((entry) => this.#lapsesAt(entry)));
    if (Number.isFinite(next)) this.#expiry.start(next - this.#clock.now() + 1);
  }

  #expire(): void {
    for (const entry of this.#entries.values()) {
      if (this.#lapsesAt(entry) > this.#clock.now()) continue;
      if (this.#beginsUnheard(entry)) this.noteMedia(entry.ssrc);
      else this.#remove(entry, { reason: 'silent' });
    }
    this.#armExpiry();
  }
}
