import type { GroupConfig } from '../../config/schema.js';
import type { CallRequest } from '../../protocol/calls/group-call-setup.js';
import type { GroupCall } from '../../protocol/calls/group-call.js';
import { type TypeChange, compareTypes } from '../../protocol/calls/type-change.js';
import type { CallType, Urgency } from '../../protocol/messages.js';
import { preemptionOf } from '../../protocol/presence/shared-settings.js';
import { McvError } from '../../runtime/errors.js';
import type { LocalUser } from '../local-user.js';
import type { MediaPlane } from '../media/media-plane.js';
import type { VoicePlane } from '../media/voice-plane.js';
import type { Transmission, TransmitOptions } from '../transmission.js';
import { OwnUrgency } from './own-urgency.js';

interface Group {
  readonly config: GroupConfig;
  readonly control: GroupCall;
  readonly plane: MediaPlane;
  readonly voice: VoicePlane;
  readonly isAffiliated: boolean;
  readonly isInCall: boolean;
  /** Throws if we may not enter a call of that type. */
  requireRoom(type: CallType): void;
}

/** Keeps the type of a group's call, our user's emergency state and our own video's urgency in step. */
export class GroupCallType {
  readonly #user: LocalUser;
  readonly #group: Group;
  readonly #urgency: OwnUrgency;
  /** The type that the user asked for, until we are in a call that can be given it. */
  #requested: CallType = 'normal';
  /** The call is an emergency only because our video is one, so it ends with our user's emergency. */
  #followsVideo = false;

  constructor(user: LocalUser, group: Group) {
    this.#user = user;
    this.#group = group;
    this.#urgency = new OwnUrgency(user);
  }

  /** The type whose priority our packets get. */
  get ofPackets(): CallType {
    if (this.#group.plane.urgency === 'emergency') return 'emergency';
    return this.#change?.type ?? this.#requested;
  }

  /** Whether `downgrade` would change the call's type. */
  get mayDowngrade(): boolean {
    const change = this.#change;
    if (!change || change.type === 'normal') return false;
    return change.by === this.#self || this.#user.may('cancel-others');
  }

  isBroadcastBy(user: string): boolean {
    return this.#change?.type === 'broadcast' && this.#change.by === user;
  }

  mayTransmit(user: string): boolean {
    return this.#change?.type !== 'broadcast' || this.#change.by === user;
  }

  /** TS 24.581 7.2.1.2: a request that is less urgent than the call stops no one. */
  preempts(urgency: Urgency): boolean {
    const type = this.#change?.type ?? 'normal';
    const isUrgentEnough = type === 'broadcast' || compareTypes(urgency, type) >= 0;
    return isUrgentEnough && preemptionOf(this.#group.config) === 'priority';
  }

  /** Enters the call, or starts one, and raises it to the type asked for. */
  request(request: CallRequest): void {
    const callType = this.#user.sendsEmergencies ? 'emergency' : request.callType;
    const running = this.#change;
    if (
      callType === 'broadcast' &&
      running &&
      running.type !== 'normal' &&
      running.by !== this.#self
    ) {
      throw new McvError(
        'refused',
        `${this.#group.config.name} is in a call of type ${running.type}, set by ${running.by}`,
      );
    }
    this.#enterAs({ ...request, callType });
    if (request.callType === 'emergency') this.#followsVideo = false;
    if (callType !== 'emergency') return;
    this.#urgency.forgetOverruling();
    this.#user.setEmergency(true);
  }

  /** With `isRequested`, an emergency is that of the user who asked for our camera, and not ours. */
  transmit(options: TransmitOptions, isRequested: boolean): Transmission {
    const { plane, config } = this.#group;
    const { emergency = false, push = false } = options;
    const request: CallRequest = {
      callType: emergency && !isRequested ? 'emergency' : 'normal',
      confirm: false,
      push,
    };
    if (emergency && plane.isLive) {
      this.request(request);
      this.followUrgency();
      return plane.raised();
    }
    // A transmission with no more video to give must not stand in an emergency's way.
    if (emergency) plane.transmission?.stop();
    plane.requireIdle();
    const isOwnEmergency = this.#user.sendsEmergencies;
    if (!emergency && !isOwnEmergency && !this.mayTransmit(this.#self)) {
      throw new McvError(
        'refused',
        `${config.name} is in a broadcast by ${this.#change!.by}; no one else may transmit`,
      );
    }
    if (isOwnEmergency && this.#change?.type !== 'emergency') this.#followsVideo = true;
    this.request(request);
    this.#urgency.setRequested(emergency && isRequested);
    this.#user.state.setIn('stoppedBy', config.id, undefined);
    return plane.transmit(options, this.#urgency.current);
  }

  /** Makes the call an emergency, and leaves our user's own state as it is. */
  raiseCall(): void {
    if (!this.#group.isAffiliated || this.#change?.type === 'emergency') return;
    this.#enterAs({ callType: 'emergency', confirm: false, push: false });
  }

  /** Raises our running or queued transmission, because another user asks for it as an emergency. */
  raiseOnRequest(): void {
    this.#urgency.setRequested(true);
    this.followUrgency();
  }

  /** Gives our running or queued transmission the urgency that it should have now. */
  followUrgency(): void {
    const { plane, voice, control } = this.#group;
    const isRising =
      plane.transmission && plane.urgency !== 'emergency' && this.#urgency.isOwnEmergency;
    if (isRising && this.#change?.type !== 'emergency' && this.#requested !== 'emergency') {
      this.#followsVideo = true;
      this.raiseCall();
    }
    plane.setUrgency(this.#urgency.current);
    voice.followUrgency();
    if (this.#user.state.inEmergency) return;
    this.#urgency.forgetOverruling();
    if (!this.#followsVideo) return;
    this.#followsVideo = false;
    const change = this.#change;
    if (change?.type === 'emergency' && change.by === this.#self) control.setType('normal');
  }

  /** Clears the user's emergency state, and returns the call to normal or ends our broadcast. */
  downgrade(): void {
    const user = this.#user;
    const [change, mayDowngrade] = [this.#change, this.mayDowngrade];
    const wasUrgent = user.state.inEmergency || this.#urgency.current !== 'normal';
    user.setEmergency(false);
    this.#urgency.clear();
    if (mayDowngrade) this.#group.control.setType('normal');
    else if (change && change.type !== 'normal' && !wasUrgent) user.require('cancel-others');
  }

  endBroadcast(): void {
    if (this.isBroadcastBy(this.#self)) this.#group.control.setType('normal');
  }

  /** Our user is about to leave the call, or to stop looking for one. */
  withdraw(): void {
    this.#requested = 'normal';
    this.endBroadcast();
  }

  noteChange(change: TypeChange, previous: TypeChange): void {
    this.#urgency.noteType(change, previous);
  }

  noteLeft(): void {
    this.#urgency.clear();
    this.#followsVideo = false;
  }

  /** Runs in a call, after the machines have settled on joining, merging or a change of type. */
  apply(): void {
    const { plane } = this.#group;
    this.#raiseToRequested();
    this.#urgency.noteType(this.#change!);
    this.followUrgency();
    if (plane.urgency !== 'emergency' && !this.mayTransmit(this.#self)) plane.silence();
  }

  get #self(): string {
    return this.#user.self.user;
  }

  get #change(): TypeChange | undefined {
    return this.#group.isInCall ? this.#group.control.call!.change : undefined;
  }

  #enterAs(request: CallRequest): void {
    const { callType } = request;
    this.#group.requireRoom(callType);
    if (compareTypes(callType, this.#requested) > 0) this.#requested = callType;
    this.#group.control.send({ type: 'user.announce', request });
    if (this.#group.isInCall) this.#raiseToRequested();
  }

  #raiseToRequested(): void {
    const [requested, running] = [this.#requested, this.#change];
    this.#requested = 'normal';
    if (!running || requested === 'normal') return;
    // A second user's emergency takes the call over, so that the first cannot cancel it.
    const takesOver =
      requested === running.type && requested !== 'broadcast' && running.by !== this.#self;
    if (takesOver || compareTypes(requested, running.type) > 0)
      this.#group.control.setType(requested);
  }
}
