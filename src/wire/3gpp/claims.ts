import {
  ACKNOWLEDGEABLE,
  type Claim,
  type Message,
  type TransmissionBody,
  URGENCIES,
  type Urgency,
} from '../../protocol/messages.js';
import type { Endpoint, Party, Sender } from '../../protocol/parties.js';
import {
  type Contender,
  claimOf,
  contenderOf,
  turnAmong,
} from '../../protocol/transmission/order.js';
import { endpointText } from '../../runtime/ip.js';
import { Recent, RecentMap } from '../../runtime/recent.js';
import type { CoderPort } from './coder.js';
import { type ControlPacket, INDICATOR, controlTypeOf } from './rtcp-app.js';
import {
  ACKNOWLEDGED_TYPES,
  type ControlFacts,
  LIMIT_REACHED,
  durationMsOf,
  revokeCauseOf,
} from './transmission-control.js';

const MAX_CLAIMS = 512;
/**
 * A peer may use an SSRC again. Sooner after its release than this, a claim is a late copy. It is
 * less than two T201, so that the last of a new request's three tries is always heard.
 */
const REUSE_MS = 75;
/** Video may overtake its claim. After this long, none is coming. */
const UNCLAIMED_MS = 500;
/** Video that we find running is older than it looks, and has a start that we missed. */
const FOUND_AGE_MS = 5000;

interface Known {
  contender: Contender;
  /** Absent while we know the claim only from its grant. */
  owner: Sender | undefined;
  callId: number | undefined;
  hasPermission: boolean;
  arbitrates?: boolean;
  /** It has named the next arbitrator. */
  hasHandedOver?: boolean;
  releasedAt?: number;
}

export interface ControlDraft {
  sender: Sender;
  body: TransmissionBody;
  /** That of the claim, where we know it. */
  callId?: number;
}

const urgencyOf = (indicator: number): Urgency =>
  URGENCIES.findLast((urgency) => indicator & INDICATOR[urgency]) ?? 'normal';

/** The claims that have passed in either direction, from which bare messages are completed. */
export class Claims {
  readonly #port: CoderPort;
  readonly #known = new RecentMap<number, Known>(MAX_CLAIMS);
  readonly #unclaimedSince = new RecentMap<number, number>(MAX_CLAIMS);
  /** These repeat their claims, so their video needs none assumed. */
  readonly #sendersOfAdditions = new Recent<string>(MAX_CLAIMS);
  #ownSsrc: number | undefined;

  constructor(port: CoderPort) {
    this.#port = port;
  }

  /** Takes a message that we are sending. */
  factsFor(message: Message<TransmissionBody>): ControlFacts {
    const { body } = message;
    this.note(message);
    const isGrant = body.type === 'transmission-granted';
    if ('claim' in body && (!isGrant || body.grantee.user === message.sender.user))
      this.#ownSsrc = body.claim.ssrc;
    const ownSsrc = this.#ownSsrc;
    if (body.type === 'transmission-request')
      return { ownSsrc, targetUser: this.#known.get(body.targetSsrc ?? -1)?.contender.user };
    if (body.type === 'transmission-release') {
      const known = this.#known.get(body.ssrc);
      return { ownSsrc, arbitrated: known?.arbitrates, isUnsaid: known?.hasHandedOver };
    }
    if (isGrant ? !body.arbitrateNext : body.type !== 'arbitration-release') return { ownSsrc };
    const own = this.#known.get(ownSsrc ?? -1);
    if (own) own.hasHandedOver = true;
    const others = this.#port
      .roster()
      .holders()
      .filter(({ ssrc }) => ssrc !== ownSsrc);
    return { ownSsrc, transmitters: others.map(({ user, ssrc }) => ({ user, ssrc })) };
  }

  note({ sender, body, callId, bare }: Message<TransmissionBody>, from?: Endpoint): void {
    const now = this.#port.clock.now();
    if (from && !bare) this.#sendersOfAdditions.add(endpointText(from));
    const known = this.#known.get('claim' in body ? body.claim.ssrc : body.ssrc);
    if (body.type === 'transmission-release' || body.type === 'arbitration-release') {
      if (known?.contender.user === sender.user) known.releasedAt = now;
    } else if (body.type === 'transmission-revoked') {
      if (known && this.#port.roster().get(body.ssrc)?.bare) known.releasedAt = now;
    } else if (body.type === 'transmission-granted') {
      if (known?.hasPermission || known?.releasedAt !== undefined) return;
      const contender = contenderOf(body.grantee, { ...body.claim, ageMs: 0 }, now);
      const owner = known?.owner;
      this.#known.set(contender.ssrc, { contender, owner, callId, hasPermission: true });
    } else if ('claim' in body) {
      const contender = contenderOf(sender, body.claim, now);
      const hasPermission = body.type !== 'transmission-request';
      const arbitrates = body.type === 'arbitration-taken' && !body.tentative;
      const state = { callId, hasPermission, arbitrates };
      this.#known.set(contender.ssrc, { contender, owner: sender, ...state });
    }
  }

  /** `late` is a copy of what is over; `unsupported` has no meaning off the network. */
  read(packet: ControlPacket, from: Endpoint): ControlDraft[] | 'late' | 'unsupported' {
    const { type, ssrc, user } = packet;
    const named = packet.videoSsrc ?? packet.audioSsrc;
    const isRequest = type === 'transmission-request';
    if (
      isRequest ||
      type === 'transmission-arbitration-taken' ||
      this.#grantsItself(packet, from)
    ) {
      const draft = this.#ownClaim(packet, isRequest ? ssrc : (named ?? ssrc), from, !isRequest);
      return draft === 'late' ? draft : [draft];
    }
    if (type === 'transmission-release' || type === 'transmission-arbitration-release') {
      const release = this.#release(packet, from);
      return [...this.#listedIn(packet, release.sender), release];
    }
    const body = this.#answer(packet, named ?? this.#latestOf(user)?.contender.ssrc);
    if (!body) return 'unsupported';
    const sender = this.#known.get(ssrc)?.owner ?? this.#port.senders.at(from);
    return [...this.#listedIn(packet, sender), { sender, body }];
  }

  /** 7.2.3.2.7 and 7.2.3.7.3: whoever answers a request is the arbitrator, and says so no other way. */
  arbitratorOf(packet: ControlPacket, { sender, body }: ControlDraft): ControlDraft[] {
    const isAnswer =
      body.type === 'transmission-rejected' ||
      (body.type === 'transmission-granted' && !body.arbitrateNext);
    const holders = this.#port.roster().holders();
    const holder = holders.find(({ user }) => user === sender.user);
    const ssrc = holder?.ssrc ?? packet.ssrc;
    const known = this.#known.get(ssrc);
    if (!isAnswer || holder?.arbitrates || known?.releasedAt !== undefined) return [];
    const claim = this.#claim(sender, ssrc, {}, true);
    if (!known) claim.ageMs = FOUND_AGE_MS;
    const taken = {
      type: 'arbitration-taken',
      claim,
      tentative: false,
      ackRequired: false,
    } as const;
    return [{ sender, body: taken }];
  }

  /** Keeps, or gives back, the slot of a peer that shows it only by its video. A pull's `isAwaited`. */
  behind(ssrc: number, from: Endpoint, isAwaited = false): ControlDraft | undefined {
    const { clock, senders } = this.#port;
    const roster = this.#port.roster();
    if (roster.get(ssrc) || this.#sendersOfAdditions.has(endpointText(from))) return undefined;
    const now = clock.now();
    const known = this.#known.get(ssrc);
    // 7.2.3.4.7: it may have missed a revoke, or we its next claim.
    if (now - (known?.releasedAt ?? -Infinity) <= UNCLAIMED_MS) return undefined;
    if (!known && !isAwaited) {
      if (!this.#unclaimedSince.has(ssrc)) this.#unclaimedSince.set(ssrc, now);
      if (now - this.#unclaimedSince.get(ssrc)! < UNCLAIMED_MS) return undefined;
    }
    const sender = known?.owner ?? senders.at(from, known?.contender.user);
    if (roster.holders().some(({ user }) => user === sender.user)) return undefined;
    const claim = this.#claim(sender, ssrc, {}, true);
    if (!known && !isAwaited) claim.ageMs = FOUND_AGE_MS;
    return { sender, body: { type: 'transmitting', claim }, callId: known?.callId };
  }

  /** 7.2.3.2.2. That grant need name no SSRC, which one to another must (7.2.3.5.4). */
  #grantsItself(packet: ControlPacket, from: Endpoint): boolean {
    const { type, ssrc, user, videoSsrc, audioSsrc } = packet;
    const { senders } = this.#port;
    if (type !== 'transmission-granted' || user === undefined || user === senders.self.user)
      return false;
    const named = videoSsrc ?? audioSsrc;
    if (named === ssrc || senders.at(from).user === user) return true;
    return named === undefined && !this.#running(ssrc);
  }

  /** 7.2.3.7.8: those in a handover's list keep their slots, heard or not. */
  #listedIn({ transmitters = [] }: ControlPacket, sender: Sender): ControlDraft[] {
    const unknown = transmitters.filter(({ ssrc }) => !this.#port.roster().get(ssrc));
    return unknown.map(({ user, ssrc }) => {
      const grantee = this.#port.senders.party(user);
      const claim = this.#claim(grantee, ssrc, {}, true);
      const terms = { durationMs: 0, arbitrateNext: false, ackRequired: false };
      return { sender, body: { type: 'transmission-granted', grantee, claim, ...terms } };
    });
  }

  #running(ssrc: number): Known | undefined {
    const known = this.#known.get(ssrc);
    return known?.releasedAt === undefined ? known : undefined;
  }

  #latestOf(user: string | undefined): Known | undefined {
    return [...this.#known.values()].findLast(({ contender }) => contender.user === user);
  }

  /** What the packet leaves out is as we last knew it. Ages count from when we first heard. */
  #claim(party: Party, ssrc: number, said: Partial<ControlPacket>, hasPermission: boolean): Claim {
    const now = this.#port.clock.now();
    const known = this.#running(ssrc);
    const contender: Contender = {
      ...party,
      ssrc,
      priority: 0,
      urgency: 'normal',
      anyway: false,
      audio: false,
      tags: [],
      since: now,
      turn: 0,
      ...known?.contender,
    };
    if (hasPermission && !known?.hasPermission) Object.assign(contender, { since: now, turn: 0 });
    if (hasPermission) contender.turn = turnAmong(contender, this.#port.roster().holders());
    contender.priority = said.priority ?? contender.priority;
    if (said.indicator !== undefined) contender.urgency = urgencyOf(said.indicator);
    if (said.videoSsrc !== undefined && said.audioSsrc === (ssrc + 1) >>> 0) contender.audio = true;
    return claimOf(contender, now);
  }

  #ownClaim(
    packet: ControlPacket,
    ssrc: number,
    from: Endpoint,
    isTaken: boolean,
  ): ControlDraft | 'late' {
    const releasedAt = this.#known.get(ssrc)?.releasedAt ?? -Infinity;
    if (this.#port.clock.now() - releasedAt < REUSE_MS) return 'late';
    const { user = packet.transmittingUser, overridingUser, overriddenUser, ackRequired } = packet;
    const known = this.#running(ssrc);
    const sender = known?.owner ?? this.#port.senders.at(from, user);
    // 7.2.1.2: a request that states no rank has the lowest, whatever that SSRC asked before.
    const said = isTaken ? packet : { priority: 0, indicator: INDICATOR.normal, ...packet };
    const claim = this.#claim(sender, ssrc, said, isTaken);
    const body: TransmissionBody = isTaken
      ? { type: 'arbitration-taken', claim, tentative: false, ackRequired }
      : {
          type: 'transmission-request',
          claim,
          queue: false,
          queued: false,
          override: (overridingUser ?? overriddenUser) !== undefined,
          targetSsrc: this.#latestOf(overriddenUser)?.contender.ssrc,
        };
    return { sender, body, callId: known?.callId };
  }

  #release(packet: ControlPacket, from: Endpoint): ControlDraft {
    // The SSRC of its header need not be that of its video.
    const known = this.#known.get(packet.ssrc) ?? this.#latestOf(packet.user);
    const sender = known?.owner ?? this.#port.senders.at(from, packet.user);
    const ssrc = known?.contender.ssrc ?? packet.ssrc;
    const named = this.#known.get(packet.videoSsrc ?? packet.audioSsrc ?? -1);
    const next = (named ?? this.#latestOf(packet.transmittingUser))?.contender;
    const body: TransmissionBody =
      packet.type === 'transmission-arbitration-release' && next && next.ssrc !== ssrc
        ? { type: 'arbitration-release', ssrc, successor: next.user, successorSsrc: next.ssrc }
        : { type: 'transmission-release', ssrc };
    return { sender, body, callId: known?.callId };
  }

  /** `named` is the claim that it answers, if the packet shows which. */
  #answer(packet: ControlPacket, named: number | undefined): TransmissionBody | undefined {
    const { senders } = this.#port;
    const { type, ackRequired, rejectCause, overridingUser } = packet;
    if (type === 'transmission-control-ack') {
      const of = controlTypeOf(packet.messageName ?? 'MCV1', (packet.messageType ?? 0) & 0x0f);
      const acknowledged = ACKNOWLEDGEABLE.find((ours) => ACKNOWLEDGED_TYPES[ours] === of);
      return acknowledged && { type: 'transmission-ack', ssrc: packet.ssrc, acknowledged };
    }
    // The table in 9.2.10 has no User ID. Without one, it is for the transmitter that ranks last.
    const isForLast = type === 'transmission-revoked' && packet.user === undefined;
    const ssrc = named ?? (isForLast ? this.#port.roster().holders().at(-1)?.ssrc : undefined);
    const user = packet.user ?? this.#known.get(ssrc ?? -1)?.contender.user;
    if (ssrc === undefined || user === undefined) return undefined;
    if (type === 'transmission-granted') {
      const grantee = senders.party(user);
      return {
        type,
        grantee,
        ackRequired,
        claim: this.#claim(grantee, ssrc, packet, true),
        durationMs: durationMsOf(packet.durationSeconds),
        arbitrateNext: packet.transmittingUser === user,
      };
    }
    if (type === 'transmission-rejected') {
      const cause = rejectCause?.code === LIMIT_REACHED ? 'limit-reached' : 'other';
      return { type, user, ssrc, cause, ackRequired };
    }
    if (type !== 'transmission-revoked') return undefined;
    return {
      type,
      user,
      ssrc,
      ackRequired,
      cause: revokeCauseOf(rejectCause?.code),
      inFavourOf: overridingUser ? senders.party(overridingUser) : undefined,
      forEmergency: this.#latestOf(overridingUser)?.contender.urgency === 'emergency',
    };
  }
}
