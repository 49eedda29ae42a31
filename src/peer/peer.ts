import { EventEmitter } from 'node:events';
import type { PeerConfig } from '../config/schema.js';
import type { Camera } from '../io/sources/source.js';
import type { Link } from '../net/link.js';
import type { Direction } from '../protocol/calls/messages.js';
import { RIGHT_TO_SET } from '../protocol/calls/type-change.js';
import type { CameraLimits } from '../protocol/camera.js';
import type { CallType, Right } from '../protocol/messages.js';
import { type Party, isParty, partyOf } from '../protocol/parties.js';
import type { Criteria, Fix, Location } from '../protocol/presence/messages.js';
import { type Clock, systemClock } from '../runtime/clock.js';
import { McvError } from '../runtime/errors.js';
import { type Random, systemRandom } from '../runtime/random.js';
import { printable } from '../runtime/text.js';
import { type Keyring, unlock } from '../security/keyring.js';
import type { Opener } from '../security/opener.js';
import { acknowledgeAlert, cancelAlert, dismissAlert, raiseAlert } from './alerting.js';
import type { PrivateCall } from './direct/private-call.js';
import type { PrivateSession } from './direct/private-session.js';
import type { PushOptions, Pushing } from './direct/remote-push.js';
import type { CallInfo, PeerEvent } from './events.js';
import { stopOther } from './group/stop-other.js';
import type { HeardTalk, Listener } from './heard-talk.js';
import { type Interest, Interests, type Offer } from './interests.js';
import type { FieldSettings } from './membership/field-settings.js';
import type { Invitation, InviteOptions } from './membership/invitations.js';
import {
  type RevokeOptions,
  type Revoked,
  protectedGroup,
  revoke,
  setSettings,
} from './membership/manager.js';
import type { Membership } from './membership/membership.js';
import { decisionsFileOf } from './membership/report.js';
import { watchThroughOutages } from './outages.js';
import { type OwnStream, OwnStreams } from './own-stream.js';
import { passOn } from './passing-on.js';
import { ask } from './queries.js';
import type { Reception, Watcher } from './reception.js';
import { reload } from './reconfiguration.js';
import { peersOf, sdpOf, statusOf } from './report.js';
import { Stack, type StackOptions } from './stack.js';
import type { DecisionsFile, PeerInfo, PeerStatus, PrivateCallStatus, Stopped } from './status.js';
import type { Store } from './stored-state.js';
import type { Talk, TalkOptions } from './talk.js';
import { Targets, requireFix, requireLimits, requireLocation, requireName } from './targets.js';
import { Transfers } from './transfers/transfers.js';
import type { Transmission, TransmissionDeps, TransmitOptions } from './transmission.js';

export interface PeerOptions {
  /** From `loadConfig` or `parseConfig`. */
  config: PeerConfig;
  /** It stays the caller's to close. */
  link: Link;
  /** Further radios, and uplinks. With `maxHops` above 1 the Peer relays between them all. */
  moreLinks?: Link[];
  clock?: Clock;
  /** Keys and nonces are drawn from it, so leave it out anywhere but in a test. */
  random?: Random;
  /** What a pull or a remote push gets. Without it they are refused. */
  camera?: Camera;
  /** Without it, neither an alert nor the refusal of old messages outlasts the Peer. */
  store?: Store;
  /** @internal Without it, a camera in a codec that the call does not allow is stopped. */
  convert?: TransmissionDeps['convert'];
  /** @internal Whether `convert` can also change the size and the rates of our video. */
  canLimit?: () => boolean;
  /** @internal Peers in one process can share the work of opening sealed messages. */
  opener?: Opener;
}

export interface AnnounceOptions {
  /** Ask every member to confirm that it joined. */
  confirm?: boolean;
  /** The type to start the call with, or to raise a running call to. */
  type?: CallType;
}

interface PeerEvents {
  event: [event: PeerEvent];
  /** What must be logged and must not be shown: that this gateway is viewed ambiently. */
  audit: [event: PeerEvent];
  /** Comes just before a stream's first frame. Listening asks for every stream that is on demand. */
  reception: [reception: Reception];
  /** Comes just before the first packet of another user's talk. */
  talk: [talk: HeardTalk];
}

/**
 * One MCVideo user on its links. It starts at once. A group or user is named by its name or its ID;
 * a user also by a functional alias. A target is a group if one has that name, else a user. Whatever a user can get wrong is a McvError.
 */
export class Peer extends EventEmitter<PeerEvents> {
  /** @internal */
  readonly transfers = new Transfers(() => this.#stack);
  /** @internal */
  readonly ownStreams = new OwnStreams();
  readonly #options: StackOptions;
  readonly #interests = new Interests(() => this.#followInterests());
  #stack: Stack;
  #closing: Promise<void> | undefined;

  constructor(options: PeerOptions) {
    const { config, link, clock = systemClock, random = systemRandom } = options;
    const { moreLinks = [], camera, store, opener, convert, canLimit = () => false } = options;
    super();
    this.setMaxListeners(0);
    this.#options = {
      config,
      link,
      moreLinks,
      clock,
      random,
      camera,
      store,
      opener,
      convert,
      canLimit,
      onEvent: (event) => this.emit('event', event),
      onAudit: (event) => this.emit('audit', event),
      interests: this.#interests,
      transferState: this.transfers.state,
      ownStreams: this.ownStreams,
      onReception: (reception) => this.#interests.offer(reception),
      onTalk: (talk) => this.emit('talk', talk),
    };
    this.#stack = new Stack(this.#options);
    this.#interests.add({
      wants: () => this.listenerCount('reception') > 0,
      onReception: (reception) => this.emit('reception', reception),
    });
    for (const change of ['newListener', 'removeListener'])
      (this as EventEmitter).on(change, (name) => name === 'reception' && this.#followInterests());
  }

  /** @internal */
  get isClosing(): boolean {
    return this.#closing !== undefined;
  }

  /** @internal Whether we have a request or transmission in that group, with video still to come. */
  isLiveIn(group: string): boolean {
    return this.#stack.groups.named(group)?.plane.isLive ?? false;
  }

  /** @internal Whether another member has stopped our video there, and nothing has lifted that. */
  isStoppedIn(group: string): boolean {
    return this.#stack.groups.named(group)?.stoppedBy !== undefined;
  }

  /** @internal */
  get clock(): Clock {
    return this.#stack.clock;
  }

  /** @internal Our own ID. */
  get user(): string {
    return this.#config.user.id;
  }

  /** @internal Undefined without keys. */
  get keyring(): Keyring | undefined {
    return this.#stack.user.keyring;
  }

  /** @internal Undefined unless we are affiliated to the group with that ID. */
  groupWith(id: string): { name: string; isProtected: boolean } | undefined {
    const group = this.#stack.groups.all.find(({ config }) => config.id === id);
    if (!group?.isAffiliated) return undefined;
    return { name: group.name, isProtected: group.config.security !== 'none' };
  }

  /** @internal Whether our user wants video of these categories. */
  receives(tags: string[]): boolean {
    return this.#stack.user.receives(tags);
  }

  /** @internal A stream to that group, for transmissions to carry on. It needs no link. */
  startStream(group: string): OwnStream {
    return this.#targets.group(group).plane.startStream();
  }

  /** @internal The others then see it in our capabilities. */
  setCameraFailed(hasFailed: boolean): void {
    const { camera, sharing } = this.#stack;
    if (hasFailed === camera.hasFailed || this.#closing) return;
    camera.hasFailed = hasFailed;
    sharing.announceSoon();
  }

  /** @internal Streams that it wants are asked for, until the result is called. */
  follow(interest: Interest): () => void {
    return this.#interests.add(interest);
  }

  /** @internal Tells the streams of a group, or those of private calls with a user. */
  streamsOf(
    target: string,
    from?: string,
  ): (offer: Pick<Offer, 'from' | 'target' | 'isPrivate'>) => boolean {
    const group = this.#stack.groups.named(target);
    if (group) group.requireAffiliation();
    else this.#targets.known(target);
    const { directory } = this.#stack.neighbours;
    const is = (party: Party, named: string): boolean =>
      isParty(party, named) || party.user === directory.holderOf(named)?.user;
    return (offer) =>
      (from === undefined || is(offer.from, from)) &&
      (group
        ? !offer.isPrivate && offer.target === group.config.name
        : offer.isPrivate && is(offer.from, target));
  }

  get #targets(): Targets {
    return new Targets(this.#stack);
  }

  get #membership(): Membership {
    const { membership } = this.#stack;
    if (membership) return membership;
    throw new McvError(
      'refused',
      'only a team with keys has managers; get keys with: mcv init --team',
    );
  }

  get #manager(): Membership {
    const membership = this.#membership;
    if (this.#closing) throw new McvError('failed', 'the peer is shutting down');
    this.#stack.user.require('manage');
    if (!membership.sealer.isRemoved) return membership;
    throw new McvError('refused', `${this.#config.user.name} has been removed from the team`);
  }

  get #config(): PeerConfig {
    return this.#stack.user.config;
  }

  /** @internal Calls go on unless the change affects them. Nothing changes if it throws. */
  async reconfigure({
    config,
    link,
    moreLinks = [],
    camera,
  }: Pick<PeerOptions, 'config' | 'link' | 'moreLinks' | 'camera'>): Promise<void> {
    const next = unlock(config);
    if (link === this.#stack.router.links[0] && reload(this.#stack, next, camera)) return;
    await this.close();
    this.#stack = new Stack({ ...this.#options, config, link, moreLinks, camera }, this.#stack);
    this.#closing = undefined;
  }

  status(): PeerStatus {
    return statusOf(this.#stack);
  }

  /** Who is in reach, by name. */
  peers(): PeerInfo[] {
    return peersOf(this.#stack, this.#stack.neighbours.directory.all());
  }

  /** The streams that are being received. */
  receptions(): Reception[] {
    return this.#stack.planes().flatMap((plane) => plane.receptions());
  }

  affiliate(group: string): void {
    this.#targets.group(group).affiliate();
  }

  deaffiliate(group: string): void {
    const session = this.#targets.group(group);
    if (this.#stack.user.state.alertIn(session.config.id) !== undefined) {
      throw new McvError('refused', `our alert is on in ${session.config.name}; cancel it first`);
    }
    session.deaffiliate();
  }

  /** Joins the group's call, or starts one if none is in range. An emergency needs no group named. */
  async announce(
    group: string | undefined,
    { confirm = false, type = 'normal' }: AnnounceOptions = {},
  ): Promise<CallInfo> {
    if (group === undefined && RIGHT_TO_SET[type] !== 'emergency')
      throw new McvError('invalid', 'name a group');
    const session = this.#targets.group(group ?? this.#targets.emergencyGroup());
    this.#require(RIGHT_TO_SET[type]);
    return session.announce({ callType: type, confirm, push: false });
  }

  /** Joins the group's call. Rejects if none is in range. */
  async join(group: string): Promise<CallInfo> {
    this.#require();
    return this.#targets.group(group).join();
  }

  /** Leaves the call, which goes on for the others unless it is our broadcast. */
  leave(group: string): void {
    this.#targets.group(group).leave();
  }

  /**
   * Clears our emergency state, and returns the group's call, or our private call with a user, to normal or ends a broadcast.
   * Returns the call's type, which stays if another user set it and we may not cancel that.
   */
  downgrade(target: string): CallType | null {
    const { groups, calls, user } = this.#stack;
    const privately = groups.named(target) ? [] : calls.ours(target);
    if (privately.length > 0) {
      user.setEmergency(false);
      for (const call of privately) call.setEmergency(false);
      return privately.some(({ isEmergency }) => isEmergency) ? 'emergency' : 'normal';
    }
    if (!groups.named(target) && this.#stack.neighbours.directory.named(target).length > 0)
      throw new McvError('refused', `there is no private call with ${printable(target)}`);
    const session = this.#targets.group(target);
    session.callType.downgrade();
    return session.isInCall ? session.control.call!.change.type : null;
  }

  /** Takes the call that awaits an answer. With only one such call, `target` may be left out. */
  accept(target?: string): CallInfo | PrivateCallStatus {
    return this.#targets.asking(target).answer(true);
  }

  reject(target?: string): CallInfo | PrivateCallStatus {
    return this.#targets.asking(target).answer(false);
  }

  /** Starts or joins the call, and asks for permission to transmit. */
  transmit(target: string, options: TransmitOptions = {}): Transmission {
    const { override, emergency, ambient, push = ambient } = options;
    this.#require(override && 'override', emergency && 'emergency', push && 'push');
    const group = this.#stack.groups.named(target);
    if (ambient) this.#targets.user(target);
    else if (group) return group.transmit(options);
    if (ambient && !this.#config.allowAmbientViewing)
      throw new McvError(
        'refused',
        "not permitted: this gateway's file does not set allowAmbientViewing",
      );
    // A mayday to a group whose name is mistyped must say so at once.
    if (emergency) this.#targets.groupOrUser(target);
    const { calls } = this.#stack;
    if (!push && !calls.callWith(target)) this.#require('private-call');
    const purpose = push || ambient ? 'push' : 'call';
    return calls.start(requireName(target), { purpose, emergency, ambient }).transmit(options);
  }

  /** Passes on the video that we are receiving from `source`, and tells that user so. */
  relay(target: string, source: string, options: TransmitOptions = {}): Transmission {
    const parts = { peer: this, stack: this.#stack, interests: this.#interests };
    return passOn(parts, target, source, options);
  }

  /**
   * Has `source` push its camera to the target. Resolves with that user once its video flows or,
   * with `queue`, once it has a `position` in the queue. An override goes by our priority.
   */
  async requestPush(target: string, source: string, options: PushOptions = {}): Promise<Pushing> {
    const { queue, override, emergency } = options;
    this.#require('remote-push', override && 'override', emergency && 'emergency');
    const group = this.#stack.groups.named(target);
    if (!group && (queue || override || emergency)) {
      throw new McvError(
        'invalid',
        `queue, override and emergency need a group, and "${printable(target)}" is none`,
      );
    }
    group?.requireAffiliation();
    this.#targets.refuseOpenGroup(target, 'a protected camera is not pushed to it');
    const recipient = group ?? requireName(target);
    return this.#stack.remotePush.ask(await this.#targets.find(source), recipient, options);
  }

  /** Ends our video or withdraws our request or, with neither, ends our talk. Returns whether there was one. */
  stop(target: string): boolean {
    const group = this.#stack.groups.named(target);
    const sessions = group ? [group] : this.#stack.calls.ours(this.#targets.known(target));
    const transmissions = sessions.flatMap(({ plane }) => plane.transmission ?? []);
    const talks = sessions.flatMap(({ voice }) => voice.talk ?? []);
    const stopped = transmissions.length > 0 ? transmissions : talks;
    for (const request of stopped) request.stop();
    return stopped.length > 0;
  }

  /** Ends another user's video or request in a group or, with neither, that user's talk. Resolves once it has. */
  async stopOther(group: string, user: string): Promise<Stopped> {
    const session = this.#targets.group(group);
    const { neighbours, events } = this.#stack;
    if (this.#targets.isUs(user))
      throw new McvError(
        'invalid',
        `${this.#config.user.name} is this peer; to stop our own, name no user`,
      );
    this.#require('stop-others');
    const stopped = await stopOther(session, neighbours.directory.resolve(user));
    events.emit({ type: 'stop-confirmed', group: session.name, ...stopped });
    return stopped;
  }

  /** Follows the running stream from its last keyframe, or else the next. Call the result to stop. */
  watch(target: string, watcher: Watcher): () => void {
    const watch = (first: Watcher): (() => void) =>
      this.#interests.watchFirst(this.receptions(), this.streamsOf(target), first);
    return watcher.follow ? watchThroughOutages(this, watch, watcher) : watch(watcher);
  }

  /** Asks for our turn to talk: in a group, which needs no call, or in a private call with a user. */
  talk(target: string, options: TalkOptions = {}): Talk {
    this.#require(options.override && 'override', options.emergency && 'emergency');
    const { groups, calls } = this.#stack;
    const group = groups.named(target);
    group?.requireAffiliation();
    if (group) return group.voice.start(options);
    if (!calls.callWith(target)) this.#require('private-call');
    return calls.start(requireName(target), { purpose: 'call' }).talk(options);
  }

  /** Our own request or talk, to that group or user. */
  talkTo(target: string): Talk | undefined {
    const { groups, calls } = this.#stack;
    return (groups.named(target) ?? calls.callWith(this.#targets.known(target)))?.voice.talk;
  }

  /** The talks that are being heard. */
  heardTalks(): HeardTalk[] {
    return this.#stack.voices().flatMap((voice) => voice.heard());
  }

  /** Follows the running talk, or else the next. Call the result to stop. */
  listen(target: string, listener: Listener): () => void {
    const isWanted = this.streamsOf(target, listener.from);
    let stop = (): void => void this.off('talk', onTalk);
    const onTalk = (talk: HeardTalk): void => {
      if (!isWanted(talk)) return;
      stop();
      listener.onStart?.(talk);
      stop = talk.read(listener);
    };
    const running = this.heardTalks().findLast(isWanted);
    if (running) onTalk(running);
    else this.on('talk', onTalk);
    return () => stop();
  }

  /** The SDP with which a player can receive the group's call. */
  sdp(group: string): string {
    return sdpOf(this.#targets.group(group));
  }

  /** Starts a private call, or makes ours an `emergency`. With `manual`, the other user must accept it. */
  call(
    user: string,
    { manual, emergency }: { manual?: boolean; emergency?: boolean } = {},
  ): PrivateCall {
    this.#require('private-call', emergency && 'emergency');
    return this.#handle(
      this.#stack.calls.start(this.#targets.user(user), { purpose: 'call', manual, emergency }),
    );
  }

  /** Gets a user's camera. With `ambient` that does not show there, if that gateway's file allows it. */
  pull(user: string, { ambient }: { ambient?: boolean } = {}): PrivateCall {
    this.#require(ambient ? 'ambient' : 'pull');
    return this.#handle(
      this.#stack.calls.start(this.#targets.user(user), { purpose: 'pull', ambient }),
    );
  }

  /** @internal Our pull of that kind from that user, if one is running or is being set up. */
  runningPull(user: string, { ambient = false }: { ambient?: boolean }): PrivateCall | undefined {
    const session = this.#stack.calls
      .ours(this.#targets.user(user))
      .find(({ plan }) => plan.purpose === 'pull' && plan.outgoing && !plan.ambient === !ambient);
    return session && this.#handle(session);
  }

  /** Ends every private call with a user or only that with this `id`, or one direction of its video. Returns how many. */
  hangup(user?: string, direction: Direction = 'both', id?: number): number {
    const sessions = this.#stack.calls
      .ours(user === undefined ? undefined : this.#targets.known(user))
      .filter(({ plan }) => id === undefined || plan.callId === id);
    const names = [...new Set(sessions.map(({ name }) => name))];
    if (names.length > 1) throw new McvError('invalid', `name one of: ${names.join(', ')}`);
    const affected = sessions.filter((session) => session.carries(direction));
    for (const session of affected) session.hangup(direction);
    return affected.length;
  }

  /**
   * Raises an emergency alert, which is repeated until it is cancelled, and makes our transmissions
   * emergencies. Each call is a new alert to the others. With `to` it is for that user alone, unless
   * that user's gateway does not receive it. Returns the group's name.
   */
  alert(group?: string, { to }: { to?: string } = {}): string {
    return raiseAlert(this.#stack, group, to);
  }

  /** Cancels our alert or, with the `cancel-others` right, another user's. Returns whether there was one. */
  cancelAlert(group?: string, user?: string): boolean {
    return cancelAlert(this.#stack, group, user);
  }

  /** Tells that user, and the group, that our user has seen the alert. Returns the groups that have it. */
  acknowledgeAlert(group: string | undefined, user: string): string[] {
    return acknowledgeAlert(this.#stack, group, user);
  }

  /** Removes that user's lost alert, at this peer only. Returns the groups that had it. */
  dismissAlert(group: string | undefined, user: string): string[] {
    return dismissAlert(this.#stack, group, user);
  }

  /** Takes a role of `user.aliases`, by which others can then name us. Returns who had it until now. */
  takeAlias(alias: string): Party | undefined {
    return this.#stack.aliases.take(alias);
  }

  /** Returns whether we had it. */
  dropAlias(alias: string): boolean {
    return this.#stack.aliases.drop(alias);
  }

  /**
   * Changes the video that a user's gateway sends, from its next keyframe on. With `reset`, the limits
   * that are not named are lifted. Resolves with those that now hold.
   */
  async limitCamera(
    user: string,
    { reset = false, ...named }: CameraLimits & { reset?: boolean },
  ): Promise<Party & { limits: CameraLimits }> {
    const { cameraControl, user: own } = this.#stack;
    const change = { reset, limits: requireLimits(named) };
    if (!reset && Object.values(named).every((value) => value === undefined))
      throw new McvError('invalid', 'give a size, a frame rate or a bit rate, or reset them');
    if (this.#targets.isUs(user))
      return { ...partyOf(own.self), limits: cameraControl.setOwn(change) };
    this.#require('control-camera');
    const device = await this.#targets.find(this.#targets.user(user));
    return { ...partyOf(device), limits: await cameraControl.ask(device, change) };
  }

  /** Asks for capabilities. Resolves with those who answered and match. */
  async query(target: string, criteria: Partial<Criteria> = {}): Promise<PeerInfo[]> {
    this.#require('query');
    return ask(this.#stack, 'capability-request', target, criteria);
  }

  /** Asks what the target is doing. */
  async activity(target: string): Promise<PeerInfo[]> {
    this.#require('query');
    return ask(this.#stack, 'activity-request', target, {});
  }

  /** Sets our position by hand, until the next fix. Undefined is unknown. */
  setLocation(location: Location | undefined): void {
    this.#stack.user.whereabouts.set(location && requireLocation(location));
    this.#tellPosition();
  }

  /** Takes a position that was just measured. Without another within 10 s, it is shown as stale. */
  noteFix(fix: Fix): void {
    this.#stack.user.whereabouts.noteFix(requireFix(fix));
    if (!this.#closing) this.#stack.positions.follow();
  }

  /** Whether the others are told where we are. An alert tells them all the same. */
  sharePosition(isShared: boolean): void {
    this.#stack.user.whereabouts.share(isShared);
    this.#tellPosition();
  }

  /** Removes a member from the team, and has everyone else change keys. It works with the link down too. */
  revoke(user: string, options: RevokeOptions = {}): Revoked {
    const { groups } = this.#stack;
    return revoke(this.#manager, user, options, (id) =>
      groups.all.some(({ alerts }) => alerts.has(id)),
    );
  }

  /** Gives a code with which one gateway in radio range can `enrol` as a guest. */
  invite(name: string, options: InviteOptions): Invitation {
    return this.#manager.invitations.invite(name, options);
  }

  /** Changes settings of a protected group for all its members. */
  set(group: string, settings: FieldSettings): void {
    setSettings(this.#manager, protectedGroup(this.#stack.user, group), settings);
  }

  /** All that managers have decided, as far as we know. */
  decisions(): DecisionsFile {
    return decisionsFileOf(this.#membership, this.#stack.user);
  }

  /** Releases any transmission and leaves every call. Resolves once the others have been told. */
  close(): Promise<void> {
    return (this.#closing ??= this.#stack.close());
  }

  #tellPosition(): void {
    if (this.#closing) return;
    this.#stack.sharing.announceSoon();
    this.#stack.positions.follow();
  }

  #followInterests(): void {
    for (const { plane } of this.#stack.groups.all) plane.followInterests();
  }

  /** Checks that we can use the air, with these rights. */
  #require(...rights: (Right | false | undefined)[]): void {
    if (this.#closing) throw new McvError('failed', 'the peer is shutting down');
    for (const right of rights) if (right) this.#stack.user.require(right);
    const { up, reason } = this.#stack.router.status();
    if (!up) throw new McvError('failed', `the link is down: ${reason}`);
  }

  #handle(session: PrivateSession): PrivateCall {
    const belongs = (offer: Offer): boolean =>
      session.plane.receptions().some((reception) => reception === offer);
    return {
      answered: () => session.answered(),
      ended: () => session.ended(),
      watch: (watcher) => this.#interests.watchFirst(this.receptions(), belongs, watcher),
      hangup: () => session.hangup(),
    };
  }
}
