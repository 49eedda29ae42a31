import { isDeepStrictEqual } from 'node:util';
import type { GroupConfig } from '../../config/schema.js';
import type { Call } from '../../protocol/calls/call.js';
import type { CallEvent, CallNotice, CallRequest } from '../../protocol/calls/group-call-setup.js';
import { GroupCall } from '../../protocol/calls/group-call.js';
import { type TypeChange, compareTypes } from '../../protocol/calls/type-change.js';
import type { Crowd } from '../../protocol/crowd.js';
import {
  type Body,
  type CallType,
  type Message,
  type Urgency,
  isOf,
} from '../../protocol/messages.js';
import { type Contact, type IsRemoved, type Party, partyOf } from '../../protocol/parties.js';
import { preemptionOf } from '../../protocol/presence/shared-settings.js';
import { NonAskers } from '../../protocol/reception/non-askers.js';
import { limitMs } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { Recent } from '../../runtime/recent.js';
import type { CallInfo, GroupEvent } from '../events.js';
import { type OnDemand, sealingOf } from '../media/media-channel.js';
import { MediaPlane, type MediaPlaneDeps } from '../media/media-plane.js';
import { VoicePlane } from '../media/voice-plane.js';
import { withFieldSettings } from '../membership/field-settings.js';
import type { Messenger } from '../messenger.js';
import type { Transmission, TransmitOptions } from '../transmission.js';
import { GroupAlerts } from './group-alerts.js';
import { GroupChannel } from './group-channel.js';
import { OwnUrgency } from './own-urgency.js';

const MAX_ACCEPTED = 256;
const MAX_MEMBERS = 1024;

export const infoOf = ({ id, change, originator }: Call): CallInfo => ({
  id,
  type: change.type,
  originator,
});

export interface GroupSessionDeps extends MediaPlaneDeps {
  messenger: Messenger;
  crowd: Crowd;
}

/** One group at one peer: its affiliation, its call and that call's media. */
export class GroupSession {
  /** With what managers have set. It changes in place, so that a running call goes by it. */
  readonly config: GroupConfig;
  /** As the peer file has it. */
  readonly written: GroupConfig;
  readonly plane: MediaPlane;
  /** Every affiliated member hears a talk, in the call or not. */
  readonly voice: VoicePlane;
  readonly #deps: GroupSessionDeps;
  readonly channel: GroupChannel;
  readonly control: GroupCall;
  /** Those who were heard to accept the call. */
  readonly accepted = new Map<string, Party>();
  /** The IDs of those who have been heard in the group. */
  readonly members = new Recent<string>(MAX_MEMBERS);
  readonly #waiters: { resolve(call: CallInfo): void; reject(error: McvError): void }[] = [];
  #affiliated = false;
  /** The type that the user asked for, until we are in a call that can be given it. */
  #requestedType: CallType = 'normal';
  readonly #urgency: OwnUrgency;
  readonly #crowd: Crowd | undefined;
  /** The call is an emergency only because our video is one, so it ends with our user's emergency. */
  #callFollowsVideo = false;
  readonly alerts: GroupAlerts;
  readonly #hasRoom: () => boolean;
  /** Only where reception is on demand. */
  readonly #nonAskers: NonAskers | undefined;

  constructor(deps: GroupSessionDeps, written: GroupConfig, hasRoom: () => boolean) {
    const { sealer } = deps.messenger;
    const group = (this.config = withFieldSettings(written, sealer?.field.decisions));
    this.written = written;
    this.#deps = deps;
    this.#hasRoom = hasRoom;
    this.#urgency = new OwnUrgency(deps.user);
    if (group.reception === 'on-demand')
      this.#nonAskers = new NonAskers(deps.clock, deps.directory);
    const channel = new GroupChannel(deps, group, {
      callType: () =>
        this.plane.urgency === 'emergency'
          ? 'emergency'
          : (this.#change?.type ?? this.#requestedType),
      call: () => this.control.call,
      holdsCall: () => this.isInCall || this.isAsking,
      roster: () => this.plane.roster,
      onMedia: (datagram) => {
        const isRtp = this.plane.receiveMedia(datagram);
        // Anyone can send what looks like RTP. A protected stream shows itself by its sealed claims.
        if (isRtp && group.security === 'none') this.control.noteTraffic();
      },
      onVoice: (datagram) => this.voice.receiveMedia(datagram),
    });
    this.channel = channel;
    const isStandard = group.wire === '3gpp';
    // The standard's encodings cannot state a pace, and outsiders are not in our directory.
    const crowd = isStandard || this.isOpenBesideKeys ? undefined : deps.crowd;
    this.#crowd = crowd;
    this.alerts = new GroupAlerts(deps, group, (body) => channel.sendMessage(body), crowd);
    const sealing =
      group.security === 'none' ? undefined : sealingOf(sealer!, group.id, deps.directory);
    this.plane = new MediaPlane(deps, {
      sealing,
      target: group.name,
      audience: group.id,
      crowd,
      isPrivate: false,
      isProtected: group.security !== 'none',
      settings: group,
      onDemand: this.#nonAskers && this.#onDemand(this.#nonAskers),
      admits: (user) => this.#mayTransmit(user),
      isStandard: () => isStandard,
      preempts: (urgency) => this.#preempts(urgency),
      sendControl: (body) => channel.sendMessage(body, this.control.call?.id),
      endpointOf: (port) => channel.endpointOf(port),
      mediaPriority: () => channel.packetPriority().media,
      emit: (event) => this.#emit(event),
    });
    this.voice = new VoicePlane(deps, {
      ...{ target: group.name, audience: group.id, settings: group, crowd, sealing },
      ...{ isPrivate: false, isProtected: group.security !== 'none' },
      endpoint: () => channel.voiceEndpoint,
      sendsVideo: (user) => this.plane.roster.holders().some((claim) => claim.user === user),
      // That of signalling, which is ahead of all video.
      priorityOf: (urgency) => channel.packetPriority(urgency).signalling,
      sendControl: (body) => channel.sendVoiceControl(body, this.voice.talk?.urgency ?? 'normal'),
      emit: (event) => this.#emit(event),
    });
    this.control = new GroupCall({
      clock: deps.clock,
      random: deps.random,
      timers: deps.user.timers,
      crowd,
      self: partyOf(deps.user.self),
      media: channel.ownMedia,
      askUser: group.answer === 'ask',
      isStandard,
      limitMs: (of: 'inactivity' | 'maxCall' | 'emergency' | 'imminentPeril') =>
        limitMs(group[`${of}Seconds`]),
      lastActiveAt: () => this.plane.lastActiveAt,
      hasRoom,
      retyped: (change, previous) => this.#retyped(change, previous),
      send: (body, callId) =>
        body.type === 'type-end' ? channel.sendMessage(body, callId) : this.send(body, callId),
      notify: (notice) => this.#notice(notice),
    });
  }

  get isAsking(): boolean {
    return this.control.state === 'asking';
  }

  get name(): string {
    return this.config.name;
  }

  /** An open group of a peer that has keys. */
  get isOpenBesideKeys(): boolean {
    return this.config.security === 'none' && this.#deps.user.hasKeys;
  }

  get isAffiliated(): boolean {
    return this.#affiliated;
  }

  get isInCall(): boolean {
    return this.control.state === 'in-call';
  }

  /** Whether `downgrade` would change the call's type. */
  get mayDowngrade(): boolean {
    const [change, { user }] = [this.#change, this.#deps];
    if (!change || change.type === 'normal') return false;
    return change.by === user.self.user || user.may('cancel-others');
  }

  get stoppedBy(): Party | undefined {
    return this.#deps.user.state.get('stoppedBy')?.[this.config.id];
  }

  /** Returns whether a setting has changed. */
  followDecisions(isRemoved: IsRemoved): boolean {
    if (this.config.security === 'none') return false;
    this.plane.expel(isRemoved);
    this.voice.expel(isRemoved);
    const next = withFieldSettings(this.written, this.#deps.messenger.sealer!.field.decisions);
    const hasChanged = !isDeepStrictEqual(next, this.config);
    Object.assign(this.config, next);
    return hasChanged;
  }

  /** Sends to the group, while we are affiliated. */
  send(body: Body, callId?: number): void {
    if (this.#affiliated) this.channel.sendMessage(body, callId);
  }

  affiliate(): void {
    if (this.#affiliated) return;
    this.#affiliated = true;
    this.channel.open();
    this.voice.open();
    this.control.send({ type: 'reset' });
    this.#emit({ type: 'affiliated' });
    this.enquire();
  }

  /** TS 23.281 7.9: nothing of the group is sent or received any more. */
  deaffiliate(): void {
    if (!this.#affiliated) return;
    this.leave();
    this.voice.shut(`we are no longer affiliated to ${this.name}`);
    this.#affiliated = false;
    this.channel.close();
    this.alerts.loseHeard();
    this.#emit({ type: 'deaffiliated' });
  }

  requireAffiliation(): void {
    if (this.#affiliated) return;
    throw new McvError('refused', `not affiliated to ${this.config.name}; affiliate first`);
  }

  enquire(): void {
    const { clock, random } = this.#deps;
    const ask = (): void => {
      if (this.#affiliated) this.control.send({ type: 'enquire' });
    };
    const startMs = this.#crowd?.startMs;
    if (startMs) clock.setTimeout(ask, startMs * random());
    else ask();
  }

  announce(request: CallRequest): Promise<CallInfo> {
    this.#request(request);
    return this.#onceInCall();
  }

  /** Makes the call an emergency, and leaves our user's own state as it is. */
  raiseCall(): void {
    if (!this.#affiliated || this.#change?.type === 'emergency') return;
    this.#enterAs({ callType: 'emergency', confirm: false, push: false });
  }

  /** Gives our running or queued transmission the urgency that it should have now. */
  followUrgency(): void {
    const { plane } = this;
    const isRising =
      plane.transmission && plane.urgency !== 'emergency' && this.#urgency.isOwnEmergency;
    if (isRising && this.#change?.type !== 'emergency' && this.#requestedType !== 'emergency') {
      this.#callFollowsVideo = true;
      this.raiseCall();
    }
    plane.setUrgency(this.#urgency.current);
    this.voice.followUrgency();
    if (this.#deps.user.state.inEmergency) return;
    this.#urgency.forgetOverruling();
    if (!this.#callFollowsVideo) return;
    this.#callFollowsVideo = false;
    const change = this.#change;
    if (change?.type === 'emergency' && change.by === this.#deps.user.self.user)
      this.control.setType('normal');
  }

  /** Raises our running or queued transmission, because another user asks for it as an emergency. */
  raiseOnRequest(): void {
    this.#urgency.setRequested(true);
    this.followUrgency();
  }

  join(): Promise<CallInfo> {
    this.#enter({ type: 'user.join' }, 'normal');
    return this.#onceInCall();
  }

  /** Clears the user's emergency state, and returns the call to normal or ends our broadcast. */
  downgrade(): void {
    const { user } = this.#deps;
    const [change, mayDowngrade] = [this.#change, this.mayDowngrade];
    const wasUrgent = user.state.inEmergency || this.#urgency.current !== 'normal';
    user.setEmergency(false);
    this.#urgency.clear();
    if (mayDowngrade) this.control.setType('normal');
    else if (change && change.type !== 'normal' && !wasUrgent) user.require('cancel-others');
  }

  answer(accept: boolean): CallInfo {
    if (!this.isAsking)
      throw new McvError('refused', `no call of ${this.config.name} awaits an answer`);
    const call = infoOf(this.control.call!);
    this.control.send({ type: accept ? 'user.accept' : 'user.reject' });
    return call;
  }

  endBroadcast(): void {
    if (this.#change?.type === 'broadcast' && this.#mayTransmit(this.#deps.user.self.user))
      this.control.setType('normal');
  }

  leave(): void {
    this.#requestedType = 'normal';
    this.endBroadcast();
    this.control.send({ type: 'user.leave' });
    // While probing there is no call to leave, but a request may be waiting for one.
    this.plane.callLeft();
    this.#refuseWaiters(`left ${this.config.name} before its call began`);
  }

  /** With `isRequested`, an emergency is that of the user who asked for our camera, and not ours. */
  transmit(options: TransmitOptions, isRequested = false): Transmission {
    const { plane } = this;
    const { emergency = false, push = false } = options;
    const request: CallRequest = {
      callType: emergency && !isRequested ? 'emergency' : 'normal',
      confirm: false,
      push,
    };
    if (emergency && plane.isLive) {
      this.#request(request);
      this.followUrgency();
      return plane.raised();
    }
    // A transmission with no more video to give must not stand in an emergency's way.
    if (emergency) plane.transmission?.stop();
    plane.requireIdle();
    const isOwnEmergency = this.#deps.user.sendsEmergencies;
    if (!emergency && !isOwnEmergency && !this.#mayTransmit(this.#deps.user.self.user)) {
      throw new McvError(
        'refused',
        `${this.config.name} is in a broadcast by ${this.#change!.by}; no one else may transmit`,
      );
    }
    if (isOwnEmergency && this.#change?.type !== 'emergency') this.#callFollowsVideo = true;
    this.#request(request);
    this.#urgency.setRequested(emergency && isRequested);
    this.#deps.user.state.setIn('stoppedBy', this.config.id, undefined);
    return plane.transmit(options, this.#urgency.current);
  }

  /** Takes every message of the group, whichever part it is for. */
  noteMember(message: Message): void {
    this.#nonAskers?.note(message);
    this.members.add(message.sender.user);
  }

  receive(message: Message, from: Contact): void {
    const { sender, callId } = message;
    if (isOf('reception', message))
      return this.plane.transmission?.delivery.receiveRequest(message, from.endpoint);
    if (isOf('alert', message)) return this.alerts.receive(message);
    if (isOf('transmission', message)) {
      if (message.voice) return this.voice.receiveControl(message);
      this.plane.receiveControl(message);
      if (callId !== undefined) this.control.noteTraffic(callId);
    }
    if (!isOf('call', message)) return;
    this.control.receive(message);
    const acceptsOurs =
      message.body.type === 'accept' && this.isInCall && callId === this.control.call?.id;
    if (acceptsOurs && !this.accepted.has(sender.user) && this.accepted.size < MAX_ACCEPTED) {
      this.accepted.set(sender.user, partyOf(sender));
      this.#emit({ type: 'call-accepted', ...partyOf(sender) });
    }
  }

  close(): void {
    this.control.close();
    this.plane.close();
    this.voice.close();
    this.alerts.close();
    this.channel.close();
  }

  get #change(): TypeChange | undefined {
    return this.isInCall ? this.control.call!.change : undefined;
  }

  #onDemand(nonAskers: NonAskers): OnDemand {
    return {
      hasNonAskers: () => nonAskers.isAnyHeard,
      // A user may have the right to alert, and not that to mark its video as an emergency.
      isForced: ({ user, urgency }) =>
        urgency === 'emergency' ||
        (this.#change?.type === 'broadcast' && this.#change.by === user) ||
        this.alerts.status().some((alert) => alert.user === user),
      request: (streams) => {
        const { home } = this.#deps.router;
        const unicast = home && { ...home, address: home.address.split('%')[0]! };
        this.channel.sendMessage({ type: 'reception-request', ...streams, unicast });
      },
    };
  }

  /** TS 24.581 7.2.1.2: a request that is less urgent than the call stops no one. */
  #preempts(urgency: Urgency): boolean {
    const type = this.#change?.type ?? 'normal';
    const isUrgentEnough = type === 'broadcast' || compareTypes(urgency, type) >= 0;
    return isUrgentEnough && preemptionOf(this.config) === 'priority';
  }

  #mayTransmit(user: string): boolean {
    return this.#change?.type !== 'broadcast' || this.#change.by === user;
  }

  #request(request: CallRequest): void {
    const callType = this.#deps.user.sendsEmergencies ? 'emergency' : request.callType;
    const running = this.#change;
    if (
      callType === 'broadcast' &&
      running &&
      running.type !== 'normal' &&
      running.by !== this.#deps.user.self.user
    ) {
      throw new McvError(
        'refused',
        `${this.config.name} is in a call of type ${running.type}, set by ${running.by}`,
      );
    }
    this.#enterAs({ ...request, callType });
    if (request.callType === 'emergency') this.#callFollowsVideo = false;
    if (callType !== 'emergency') return;
    this.#urgency.forgetOverruling();
    this.#deps.user.setEmergency(true);
  }

  #enterAs(request: CallRequest): void {
    this.#enter({ type: 'user.announce', request }, request.callType);
    if (this.isInCall) this.#raiseToRequestedType();
  }

  #enter(event: CallEvent, type: CallType): void {
    this.requireAffiliation();
    if (!this.isInCall && type !== 'emergency' && !this.#hasRoom()) {
      throw new McvError(
        'refused',
        `already in ${this.#deps.user.config.maxGroupCalls} group calls, the limit; leave one`,
      );
    }
    if (compareTypes(type, this.#requestedType) > 0) this.#requestedType = type;
    this.control.send(event);
  }

  #raiseToRequestedType(): void {
    const [requested, running] = [this.#requestedType, this.#change];
    this.#requestedType = 'normal';
    if (!running || requested === 'normal') return;
    // A second user's emergency takes the call over, so that the first cannot cancel it.
    const takesOver =
      requested === running.type &&
      requested !== 'broadcast' &&
      running.by !== this.#deps.user.self.user;
    if (takesOver || compareTypes(requested, running.type) > 0) this.control.setType(requested);
  }

  #onceInCall(): Promise<CallInfo> {
    if (this.isInCall) return Promise.resolve(infoOf(this.control.call!));
    return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }));
  }

  #retyped(change: TypeChange, previous: TypeChange): void {
    const call = { ...infoOf(this.control.call!), type: change.type };
    this.#urgency.noteType(change, previous);
    if (change.type !== previous.type)
      this.#emit({ type: 'call-type-changed', call, previous: previous.type, by: change.by });
    this.#deps.events.defer(() => this.#applyType());
  }

  /** Runs after the machines have settled on joining, merging or a change of type. */
  #applyType(): void {
    if (!this.isInCall) return;
    this.#raiseToRequestedType();
    this.#urgency.noteType(this.#change!);
    this.followUrgency();
    if (this.plane.urgency !== 'emergency' && !this.#mayTransmit(this.#deps.user.self.user))
      this.plane.silence();
    for (const waiter of this.#waiters.splice(0)) waiter.resolve(infoOf(this.control.call!));
  }

  #refuseWaiters(reason: string): void {
    for (const waiter of this.#waiters.splice(0)) waiter.reject(new McvError('refused', reason));
  }

  #notice(notice: CallNotice): void {
    if (notice.type === 'none-found') {
      return this.#refuseWaiters(`no call of ${this.config.name} is in range; announce one`);
    }
    const call = infoOf(notice.call);
    this.accepted.clear();
    switch (notice.type) {
      case 'incoming':
        return this.#emit({ type: 'call-incoming', call });
      case 'joined':
      case 'originated':
        this.channel.open(notice.call.media);
        this.#emit({ type: 'call-joined', call });
        this.#deps.events.defer(() => this.#applyType());
        return this.plane.callJoined(notice.type === 'originated');
      case 'merged':
        // Unlike TS 24.281, transmissions carry on: only the call's identity changes.
        this.channel.open(notice.call.media);
        this.#deps.events.defer(() => this.#applyType());
        return this.#emit({ type: 'call-merged', call, previous: infoOf(notice.previous) });
      case 'left':
        this.#urgency.clear();
        this.#callFollowsVideo = false;
        this.plane.callLeft();
        return this.#emit({ type: 'call-left', call, reason: notice.reason });
    }
  }

  #emit(event: GroupEvent): void {
    if (event.type === 'transmit-ended' && 'cause' in event && event.cause === 'stopped')
      this.#deps.user.state.setIn('stoppedBy', this.config.id, event.by);
    this.#deps.events.emit({ ...event, group: this.config.name });
  }
}
