import type { Actor } from 'xstate';
import { startActor } from '../actor.js';
import type { Crowd } from '../crowd.js';
import type { CallBody, CallType, Message } from '../messages.js';
import { type CallTypePort, callTypeMachine } from './call-type-machine.js';
import { type Call, callFromAnnouncement, isSameCall, neverChanged } from './call.js';
import { groupCallMachine } from './group-call-machine.js';
import type { CallEvent, CallNotice, CallPort } from './group-call-setup.js';
import { type TypeChange, changeOf, compareChanges, mayTell, stampOf } from './type-change.js';

const STATES = {
  idle: 'idle',
  leftWhileProbing: 'idle',
  probing: 'probing',
  inCall: 'in-call',
  asking: 'asking',
  askingToConfirm: 'asking',
  ignoring: 'ignoring',
} as const;

export type CallState = (typeof STATES)[keyof typeof STATES];

/** Strange traffic is asked about at once, then ever less often: its sender may not hear us. */
const FIRST_ENQUIRY_PAUSE_MS = 250;
const LONGEST_ENQUIRY_PAUSE_MS = 8000;
const STRANGER_FORGOTTEN_MS = 2000;

export type GroupCallPort = Omit<CallPort, 'isAskedForUs'> &
  Pick<CallTypePort, 'limitMs'> & {
    crowd: Crowd | undefined;
    retyped(change: TypeChange, previous: TypeChange): void;
  };

/** Call control for one group: turns messages into events for its call and call type machines. */
export class GroupCall {
  readonly #port: GroupCallPort;
  readonly #typeActor: Actor<typeof callTypeMachine>;
  #lastCallId = 0;
  readonly #actor: Actor<typeof groupCallMachine>;
  #strangerHeardAt = -Infinity;
  #probeHeardAt = -Infinity;
  #nextEnquiryAt = 0;
  #enquiryPauseMs = 0;

  constructor(port: GroupCallPort) {
    this.#port = port;
    const notify = (notice: CallNotice): void => {
      this.#followCall(notice);
      port.notify(notice);
    };
    const isAskedForUs = (): boolean => this.#isAskedForUs();
    this.#actor = startActor(groupCallMachine, { ...port, notify, isAskedForUs }, port.clock);
    this.#typeActor = startActor(
      callTypeMachine,
      {
        ...port,
        user: port.self.user,
        changed: (change, previous) => {
          this.send({ type: 'retyped', change });
          if (previous.type === 'broadcast' && change.type === 'normal')
            this.send({ type: 'broadcastEnded' });
          else port.retyped(change, previous);
        },
        tell: (change, ended) => this.#tell(change, ended),
      },
      port.clock,
    );
  }

  get state(): CallState {
    const { value } = this.#actor.getSnapshot();
    return STATES[
      (typeof value === 'string' ? value : Object.keys(value)[0]) as keyof typeof STATES
    ];
  }

  /** The call that we are in, are asked to join, or ignore. */
  get call(): Call | undefined {
    return this.#actor.getSnapshot().context.call;
  }

  send(event: CallEvent): void {
    this.#actor.send(event);
  }

  setType(callType: CallType): void {
    this.#typeActor.send({ type: 'user.set', callType });
  }

  receive(message: Message<CallBody>): void {
    const { body, callId } = message;
    const now = this.#port.clock.now();
    const known = this.call;
    if (body.type === 'probe') {
      this.#probeHeardAt = now;
      if (this.state === 'in-call') this.send(body);
    } else if (body.type === 'announcement') {
      if (callId === undefined) return;
      const call = callFromAnnouncement(callId, body, now);
      const ours = known && isSameCall(call, known) ? known.change : undefined;
      if (!mayTell(message, call.change, ours)) call.change = ours ?? neverChanged(call);
      if (ours) this.#hearChange(call.change, known!);
      this.send({ type: 'announcement', call, probeResponse: body.probeResponse });
    } else if (!known || callId !== known.id) {
      if (body.type === 'accept') this.noteTraffic(callId);
    } else if (body.type === 'accept') {
      this.send(body);
    } else {
      const change = changeOf('normal', body.stamp, now);
      if (mayTell(message, change, known.change)) this.#hearChange(change, known);
    }
  }

  /** Takes any other traffic of the group. Media has no call ID. */
  noteTraffic(callId?: number): void {
    const known = this.call;
    if (known && (callId === undefined || callId === known.id)) return;
    const now = this.#port.clock.now();
    const isNews = now - this.#strangerHeardAt > STRANGER_FORGOTTEN_MS;
    this.#strangerHeardAt = now;
    if (!isNews && now < this.#nextEnquiryAt) return;
    this.#enquiryPauseMs = isNews
      ? FIRST_ENQUIRY_PAUSE_MS
      : Math.min(LONGEST_ENQUIRY_PAUSE_MS, this.#enquiryPauseMs * 1.25);
    this.#nextEnquiryAt = now + this.#enquiryPauseMs;
    this.send({ type: 'enquire' });
  }

  close(): void {
    this.#actor.stop();
    this.#typeActor.stop();
  }

  /** The answer to another's probe goes to the whole group. */
  #isAskedForUs(): boolean {
    const { clock, timers, crowd } = this.#port;
    const isRecent = clock.now() - this.#probeHeardAt < timers.enquiryMs / 2;
    return isRecent && crowd?.isPresent === true;
  }

  #hearChange(change: TypeChange, known: Call): void {
    if (compareChanges(change, known.change) <= 0) return;
    if (this.state === 'in-call') this.#typeActor.send({ type: 'heard', change });
    else if (known.change.type === 'broadcast' && change.type === 'normal')
      this.send({ type: 'broadcastEnded' });
  }

  #followCall(notice: CallNotice): void {
    if (notice.type === 'left') this.#typeActor.send({ type: 'call.left' });
    if (notice.type === 'none-found' || notice.type === 'left' || notice.type === 'incoming')
      return;
    const { id, change } = notice.call;
    this.#lastCallId = id;
    this.#typeActor.send({ type: 'call.joined', change });
    const isOurNews = change.type !== 'normal' && change.by === this.#port.self.user;
    const isToldOnce = this.#port.isStandard && change.type === 'broadcast';
    if (isOurNews && !isToldOnce) this.#typeActor.send({ type: 'tell' });
  }

  #tell(change: TypeChange, ended: CallType): void {
    if (change.type !== 'normal') return this.send({ type: 'announceNow' });
    const stamp = stampOf(change, this.#port.clock.now());
    this.#port.send({ type: 'type-end', ended, stamp }, this.#lastCallId);
  }
}
