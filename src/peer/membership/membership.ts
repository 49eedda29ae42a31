import { z } from 'zod';
import { ipVersionFor } from '../../config/links.js';
import { KeyingChannel, type Origin } from '../../net/keying-channel.js';
import type { Router } from '../../net/router.js';
import { airMsOf } from '../../protocol/crowd.js';
import type { Message } from '../../protocol/messages.js';
import { Timer } from '../../runtime/clock.js';
import { randomBytes } from '../../runtime/random.js';
import type { Member } from '../../security/credential.js';
import { type Decision, readDecision } from '../../security/decision.js';
import { fieldSchema } from '../../security/field.js';
import type { Neighbour } from '../../security/handshake.js';
import type { Keyring } from '../../security/keyring.js';
import { SECRET_BYTES } from '../../security/primitives.js';
import type { Sealer } from '../../security/sealer.js';
import { type Keying, readKeyingPacket } from '../../wire/keying.js';
import type { ForUser } from '../event-queue.js';
import type { StoredState } from '../stored-state.js';
import { eventOf } from './describe-decision.js';
import { Exchange } from './exchange.js';
import { Invitations } from './invitations.js';
import { Members, heardSchema } from './members.js';

/** From getting a secret to sending with it: while it is new, and once a neighbour sends with it. */
const LEAD_MS = { new: 1500, inUse: 300 };
/** In gaps. Everyone in a merge may need a secret at once, and one will do. */
const MAKE_AFTER = { least: 1, spread: 5 };
const LEAST_GAP_MS = 100;
/** An offer, an ask and a gift, and how much of the channel all the neighbours' may take. */
const EXCHANGE = { bytes: 1400, share: 0.5 };
const MUTE_UPLINK_MS = 2000;
const SAVE_DELAY_MS = 1000;

const storedSchema = fieldSchema.extend({
  version: z.literal(1),
  team: z.string(),
  heard: z.array(heardSchema).catch([]),
});
type Stored = z.output<typeof storedSchema>;

export function storedMembership(state: StoredState, { teamId }: Keyring): Stored | undefined {
  const stored = storedSchema.safeParse(state.membership).data;
  return stored?.team === teamId ? stored : undefined;
}

export interface MembershipDeps extends ForUser {
  sealer: Sealer;
  router: Router;
  stored: Stored | undefined;
  neighbours(): number;
  /** Someone may have been removed, or a setting may have changed. */
  onDecided(): void;
  /** We go by other decisions than our last message said. With `wasCutOff`, we have missed things. */
  onCaughtUp(wasCutOff: boolean): void;
  /** A member has come to go by the same after us, and may have missed things. */
  onMemberCaughtUp(): void;
}

/** Keeps this gateway in step with the managers' decisions, and stores them. */
export class Membership {
  readonly members: Members;
  readonly invitations: Invitations;
  readonly sealer: Sealer;
  readonly #deps: MembershipDeps;
  readonly #channel: KeyingChannel;
  readonly #exchange: Exchange;
  readonly #timers: Record<'make' | 'switch' | 'save' | 'uplinks', Timer>;
  #wasCutOff = false;
  #caughtUpAt = -Infinity;

  constructor(deps: MembershipDeps) {
    const { clock, router, sealer, user } = deps;
    this.#deps = deps;
    this.sealer = sealer;
    this.members = new Members(sealer, deps.stored?.heard ?? []);
    this.invitations = new Invitations(deps, this);
    this.#channel = new KeyingChannel({
      ...{ clock, links: router.links, version: ipVersionFor(user.config) },
      callersOn: (link) => router.mesh?.context.links[router.links.indexOf(link)]!.everyone() ?? [],
      onPacket: (datagram, from) => this.#receive(datagram, from),
    });
    this.#exchange = new Exchange({
      ...deps,
      gapMs: () => this.#gapMs,
      sendToAll: (datagram) => this.#channel.send(datagram),
      onGift: (gift, from) => this.#takeGift(gift, from),
    });
    this.#timers = {
      make: new Timer(clock, () => this.#makeSecret()),
      switch: new Timer(clock, () => this.#follow()),
      save: new Timer(clock, () => this.#save()),
      uplinks: new Timer(clock, () => this.#callMuteUplinks()),
    };
    sealer.listener = {
      onMember: (member, message) => this.#noteMember(member, message),
      onStranger: (sign) => this.#exchange.pace.noteSign(sign, false),
    };
    if (router.links.some(({ uplink }) => uplink?.calls))
      this.#timers.uplinks.start(MUTE_UPLINK_MS);
    this.followKeys();
  }

  /** Call it after a reload too, which may have given us a key pair that is not removed. */
  followKeys(): void {
    this.#follow();
    if (this.sealer.field.decisions.size > 0) this.#exchange.pace.noteNews();
  }

  /** Takes a decision of our own. */
  decide(decision: Decision): void {
    this.#take([decision], () => this.#addSecret());
  }

  close(): void {
    if (this.#timers.save.running) this.#save();
    this.sealer.listener = undefined;
    for (const timer of Object.values(this.#timers)) timer.stop();
    this.#exchange.close();
    this.#channel.close();
  }

  get #gapMs(): number {
    const { linkKbps, wifiRates } = this.#deps.user.config;
    const kbps =
      linkKbps || this.#deps.router.scheduler.budget.foundKbps || wifiRates?.multicastKbps;
    const allMs = this.#deps.neighbours() * airMsOf(EXCHANGE.bytes, kbps);
    return Math.max(LEAST_GAP_MS, allMs / EXCHANGE.share / 2);
  }

  #receive(datagram: Uint8Array, from: Origin): void {
    const box = readKeyingPacket(datagram);
    if (box && !this.#exchange.receive(box, from)) this.invitations.receive(box, from);
  }

  #noteMember(member: Member, { sender, decided, paced }: Message): void {
    const { sealer } = this;
    if (sender.instance === this.#deps.user.self.instance) return;
    if (paced && decided !== sealer.decided && !sealer.isChangingSecret)
      this.#exchange.pace.noteSign(member.keyPair, true);
    if (!this.members.note(member, sender, decided)) return;
    const isLate = this.#deps.clock.now() > this.#caughtUpAt + this.#leadMs;
    if (isLate && decided !== undefined && decided === sealer.decided)
      this.#deps.onMemberCaughtUp();
    const isKept = sealer.field.decisions.size > 0 || this.#deps.user.may('manage');
    if (isKept && !this.#timers.save.running) this.#timers.save.start(SAVE_DELAY_MS);
  }

  #takeGift(gift: Keying['Gift'], { member, admission }: Neighbour): void {
    const { keyring, field } = this.sealer;
    const { decisions } = field;
    const { user, may } = member.credential;
    if (decisions.isBarred(member, admission)) return;
    // One who is no longer a manager could still sign with its old credential.
    const isVouchedFor = ({ by }: Decision): boolean =>
      by.credential.user !== user || may.includes('manage');
    const given = gift.decisions.flatMap((bytes) => readDecision(keyring.authority, bytes) ?? []);
    this.#take([...given.filter(isVouchedFor), ...(admission ? [admission] : [])], () => {
      if (decisions.isBarred(member, admission) || !decisions.removalsDigest.equals(gift.removals))
        return;
      this.#wasCutOff ||= gift.isInUse && field.needsSecret;
      const leadMs = gift.isInUse && field.needsSecret ? LEAD_MS.inUse : this.#leadMs;
      if (decisions.removals.length > 0)
        for (const secret of gift.secrets) field.addSecret(secret, leadMs);
    });
  }

  get #leadMs(): number {
    return Math.max(LEAD_MS.new, 8 * this.#gapMs);
  }

  #addSecret(): void {
    const { field, isRemoved } = this.sealer;
    if (field.needsSecret && !isRemoved)
      field.addSecret(randomBytes(this.#deps.random, SECRET_BYTES), this.#leadMs);
  }

  #makeSecret(): void {
    this.#take([], () => this.#addSecret());
  }

  #take(given: Decision[], addSecrets: () => void): void {
    const { field } = this.sealer;
    const { events, user } = this.#deps;
    const before = field.digest;
    const taken = given.filter((decision) => field.decisions.add(decision));
    addSecrets();
    if (before.equals(field.digest)) return;
    this.#save();
    this.#follow();
    this.#exchange.pace.noteNews();
    for (const event of taken.flatMap((one) => eventOf(one, user) ?? [])) events.emit(event);
    if (taken.length > 0) this.#deps.onDecided();
  }

  #follow(): void {
    const { sealer } = this;
    const { clock, random } = this.#deps;
    const { decided } = sealer;
    // First, or a secret that became usable between the two would be waited for by no timer.
    const { nextUsableAt, needsSecret } = sealer.field;
    sealer.followField();
    if (nextUsableAt < Infinity) this.#timers.switch.start(nextUsableAt - clock.now() + 1);
    // Nothing puts this off, so no one can keep us waiting with offers.
    if (needsSecret && !this.#timers.make.running)
      this.#timers.make.start(this.#gapMs * (MAKE_AFTER.least + MAKE_AFTER.spread * random()));
    if (sealer.decided === decided) return;
    this.#caughtUpAt = clock.now();
    this.#deps.onCaughtUp(this.#wasCutOff);
    this.#wasCutOff = false;
  }

  /** Its other end answers no packet that it cannot read, so we get no sign from it. */
  #callMuteUplinks(): void {
    const { router } = this.#deps;
    const statuses = router.statuses();
    const mute = router.links.filter(({ uplink }, place) => uplink?.calls && !statuses[place]!.up);
    if (mute.length > 0) this.#exchange.offer((datagram) => this.#channel.send(datagram, mute));
    this.#timers.uplinks.start(MUTE_UPLINK_MS);
  }

  #save(): void {
    const { keyring, field } = this.sealer;
    this.#timers.save.stop();
    const stored: Stored = {
      version: 1,
      team: keyring.teamId,
      ...field.toStored(),
      heard: this.members.heard,
    };
    this.#deps.user.state.setMembership(stored);
  }
}
