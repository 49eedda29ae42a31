import type { GroupConfig } from '../config/schema.js';
import type { Call } from '../protocol/calls/call.js';
import type { CallEvent, CallNotice, CallWish } from '../protocol/calls/group-call-setup.js';
import { GroupCall } from '../protocol/calls/group-call.js';
import { type Message, type Party, isCallBody, partyOf } from '../protocol/messages.js';
import { McvError } from '../runtime/errors.js';
import { writePlayerSdp } from '../wire/sdp.js';
import type { CallInfo, GroupEvent } from './events.js';
import { GroupChannel } from './group-channel.js';
import { MediaPlane } from './media-plane.js';
import type { CallStatus, GroupStatus } from './status.js';
import type { Surroundings } from './surroundings.js';
import type { Transmission, TransmitOptions } from './transmission.js';

const MAX_ACCEPTED = 256;

const infoOf = ({ id, type, originator }: Call): CallInfo => ({ id, type, originator });
const limitMs = (seconds: number): number => Math.ceil(seconds * 1000) || Infinity;

interface Waiter {
  resolve(call: CallInfo): void;
  reject(error: McvError): void;
}

/** One group at one peer: its affiliation, its call and that call's media. */
export class GroupSession {
  readonly config: GroupConfig;
  readonly plane: MediaPlane;
  readonly #around: Surroundings;
  readonly #channel: GroupChannel;
  readonly #call: GroupCall;
  readonly #accepted = new Map<string, Party>();
  #waiters: Waiter[] = [];
  #affiliated = false;

  constructor(around: Surroundings, group: GroupConfig) {
    this.config = group;
    this.#around = around;
    const channel = new GroupChannel(around, group, {
      onMessage: (message) => this.#receive(message),
      onRtp: (datagram) => this.#receiveRtp(datagram),
      onRtcp: (datagram) => this.plane.receiveRtcp(datagram),
    });
    this.#channel = channel;
    this.plane = new MediaPlane(
      around,
      {
        target: group.name,
        sendControl: (body) => channel.sendMessage(body, this.#call.call?.id),
        sendRtp: (datagram) => channel.sendRtp(datagram),
        sendRtcp: (datagram) => channel.sendRtcp(datagram),
        emit: (event) => this.#emit(event),
      },
      {
        approach: group.arbitration,
        limit: group.maxTransmitters,
        maxTransmitMs: limitMs(group.maxTransmitSeconds),
        acknowledge: group.acknowledge,
      },
    );
    this.#call = new GroupCall({
      clock: around.clock,
      random: around.random,
      timers: around.config.timers,
      self: partyOf(around.self),
      media: channel.ownMedia,
      askUser: group.answer === 'ask',
      inactivityMs: limitMs(group.inactivitySeconds),
      maxDurationMs: limitMs(group.maxCallSeconds),
      lastActiveAt: () => this.plane.lastActiveAt,
      send: (body, callId) => this.#affiliated && channel.sendMessage(body, callId),
      notify: (notice) => this.#notice(notice),
    });
  }

  get isAsking(): boolean {
    return this.#call.state === 'asking';
  }

  affiliate(): void {
    if (this.#affiliated) return;
    this.#affiliated = true;
    this.#channel.open();
    this.#call.send({ type: 'reset' });
    this.#emit({ type: 'affiliated' });
    this.enquire();
  }

  /** TS 23.281 7.9: nothing of the group is sent or received any more. */
  deaffiliate(): void {
    if (!this.#affiliated) return;
    this.leave();
    this.#affiliated = false;
    this.#channel.close();
    this.#emit({ type: 'deaffiliated' });
  }

  requireAffiliation(): void {
    if (this.#affiliated) return;
    throw new McvError('refused', `not affiliated to ${this.config.name}; affiliate first`);
  }

  enquire(): void {
    if (this.#affiliated) this.#call.send({ type: 'enquire' });
  }

  announce(wish: CallWish): Promise<CallInfo> {
    return this.#enter({ type: 'user.announce', wish });
  }

  join(): Promise<CallInfo> {
    return this.#enter({ type: 'user.join' });
  }

  answer(accept: boolean): CallInfo {
    if (!this.isAsking)
      throw new McvError('refused', `no call of ${this.config.name} awaits an answer`);
    const call = infoOf(this.#call.call!);
    this.#call.send({ type: accept ? 'user.accept' : 'user.reject' });
    return call;
  }

  leave(): void {
    this.#call.send({ type: 'user.leave' });
    // While probing there is no call to leave, but a request may be waiting for one.
    this.plane.callLeft();
    this.#refuseWaiters(`left ${this.config.name} before its call began`);
  }

  transmit(options: TransmitOptions): Transmission {
    this.requireAffiliation();
    const transmission = this.plane.transmit(options);
    this.#call.send({ type: 'user.announce', wish: { callType: 'normal', confirm: false } });
    return transmission;
  }

  sdp(): string {
    if (this.#call.state !== 'in-call') {
      throw new McvError('refused', `not in a call of ${this.config.name}; announce or join one`);
    }
    return writePlayerSdp(this.#channel.media, this.#call.call!.id);
  }

  status(): GroupStatus {
    const { name, id, address, arbitration, maxTransmitters } = this.config;
    const state = this.#affiliated ? this.#call.state : 'idle';
    return {
      name,
      id,
      address,
      affiliated: this.#affiliated,
      arbitration,
      maxTransmitters,
      state,
      call: state === 'in-call' ? this.#callStatus() : null,
      incomingCall: state === 'asking' ? this.#callStatus() : null,
      ...this.plane.status(),
    };
  }

  close(): void {
    this.#call.close();
    this.plane.close();
    this.#channel.close();
  }

  #callStatus(): CallStatus {
    const call = this.#call.call!;
    const ageMs = Math.round(this.#around.clock.now() - call.startedAt);
    return {
      ...infoOf(call),
      ageMs,
      confirm: call.confirm,
      accepted: [...this.#accepted.values()],
    };
  }

  #enter(event: CallEvent): Promise<CallInfo> {
    this.requireAffiliation();
    this.#call.send(event);
    if (this.#call.state === 'in-call') return Promise.resolve(infoOf(this.#call.call!));
    return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }));
  }

  #refuseWaiters(reason: string): void {
    for (const waiter of this.#waiters.splice(0)) waiter.reject(new McvError('refused', reason));
  }

  #receive(message: Message): void {
    const { body, sender, callId } = message;
    if (!isCallBody(body)) {
      this.plane.receiveControl({ ...message, body });
      if (callId !== undefined) this.#call.noteTraffic(callId);
      return;
    }
    this.#call.receive({ ...message, body });
    const acceptsOurs =
      body.type === 'accept' && this.#call.state === 'in-call' && callId === this.#call.call?.id;
    if (acceptsOurs && !this.#accepted.has(sender.user) && this.#accepted.size < MAX_ACCEPTED) {
      this.#accepted.set(sender.user, partyOf(sender));
      this.#emit({ type: 'call-accepted', ...partyOf(sender) });
    }
  }

  #receiveRtp(datagram: Uint8Array): boolean {
    const isRtp = this.plane.receiveRtp(datagram);
    if (isRtp) this.#call.noteTraffic();
    return isRtp;
  }

  #notice(notice: CallNotice): void {
    if (notice.type === 'none-found') {
      return this.#refuseWaiters(`no call of ${this.config.name} is in range; announce one`);
    }
    const call = infoOf(notice.call);
    this.#accepted.clear();
    switch (notice.type) {
      case 'incoming':
        return this.#emit({ type: 'call-incoming', call });
      case 'joined':
        this.#channel.open(notice.call.media);
        this.#emit({ type: 'call-joined', call });
        this.plane.callJoined();
        for (const waiter of this.#waiters.splice(0)) waiter.resolve(call);
        return;
      case 'merged':
        // Unlike TS 24.281, transmissions carry on: only the call's identity changes.
        this.#channel.open(notice.call.media);
        return this.#emit({ type: 'call-merged', call, previous: infoOf(notice.previous) });
      case 'left':
        this.plane.callLeft();
        return this.#emit({ type: 'call-left', call, reason: notice.reason });
    }
  }

  #emit(event: GroupEvent): void {
    this.#around.emit({ ...event, group: this.config.name });
  }
}
