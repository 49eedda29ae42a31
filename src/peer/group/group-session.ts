import { isDeepStrictEqual } from 'node:util';
import type { GroupConfig } from '../../config/schema.js';
import type { Call } from '../../protocol/calls/call.js';
import type { CallNotice, CallRequest } from '../../protocol/calls/group-call-setup.js';
import { GroupCall } from '../../protocol/calls/group-call.js';
import type { TypeChange } from '../../protocol/calls/type-change.js';
import type { Crowd } from '../../protocol/crowd.js';
import { type Body, type CallType, type Message, isOf } from '../../protocol/messages.js';
import { type Contact, type IsRemoved, type Party, partyOf } from '../../protocol/parties.js';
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
import { GroupCallType } from './call-type.js';
import { GroupAlerts } from './group-alerts.js';
import { GroupChannel } from './group-channel.js';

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
  readonly callType: GroupCallType;
  readonly #crowd: Crowd | undefined;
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
    this.callType = new GroupCallType(deps.user, this);
    if (group.reception === 'on-demand')
      this.#nonAskers = new NonAskers(deps.clock, deps.directory);
    const channel = new GroupChannel(deps, group, {
      callType: () => this.callType.ofPackets,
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
      admits: (user) => this.callType.mayTransmit(user),
      isStandard: () => isStandard,
      preempts: (urgency) => this.callType.preempts(urgency),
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

  requireRoom(type: CallType): void {
    this.requireAffiliation();
    if (this.isInCall || type === 'emergency' || this.#hasRoom()) return;
    throw new McvError(
      'refused',
      `already in ${this.#deps.user.config.maxGroupCalls} group calls, the limit; leave one`,
    );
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
    this.callType.request(request);
    return this.#onceInCall();
  }

  followUrgency(): void {
    this.callType.followUrgency();
  }

  join(): Promise<CallInfo> {
    this.requireRoom('normal');
    this.control.send({ type: 'user.join' });
    return this.#onceInCall();
  }

  answer(accept: boolean): CallInfo {
    if (!this.isAsking)
      throw new McvError('refused', `no call of ${this.config.name} awaits an answer`);
    const call = infoOf(this.control.call!);
    this.control.send({ type: accept ? 'user.accept' : 'user.reject' });
    return call;
  }

  leave(): void {
    this.callType.withdraw();
    this.control.send({ type: 'user.leave' });
    // While probing there is no call to leave, but a request may be waiting for one.
    this.plane.callLeft();
    this.#refuseWaiters(`left ${this.config.name} before its call began`);
  }

  transmit(options: TransmitOptions, isRequested = false): Transmission {
    return this.callType.transmit(options, isRequested);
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

  #onDemand(nonAskers: NonAskers): OnDemand {
    return {
      hasNonAskers: () => nonAskers.isAnyHeard,
      // A user may have the right to alert, and not that to mark its video as an emergency.
      isForced: ({ user, urgency }) =>
        urgency === 'emergency' ||
        this.callType.isBroadcastBy(user) ||
        this.alerts.status().some((alert) => alert.user === user),
      request: (streams) => {
        const { home } = this.#deps.router;
        const unicast = home && { ...home, address: home.address.split('%')[0]! };
        this.channel.sendMessage({ type: 'reception-request', ...streams, unicast });
      },
    };
  }

  #onceInCall(): Promise<CallInfo> {
    if (this.isInCall) return Promise.resolve(infoOf(this.control.call!));
    return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }));
  }

  #retyped(change: TypeChange, previous: TypeChange): void {
    const call = { ...infoOf(this.control.call!), type: change.type };
    this.callType.noteChange(change, previous);
    if (change.type !== previous.type)
      this.#emit({ type: 'call-type-changed', call, previous: previous.type, by: change.by });
    this.#deps.events.defer(() => this.#applyType());
  }

  #applyType(): void {
    if (!this.isInCall) return;
    this.callType.apply();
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
        this.callType.noteLeft();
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
