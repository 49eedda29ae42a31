import type { Actor } from 'xstate';
import { startActor } from '../actor.js';
import type { CallBody, Message } from '../messages.js';
import { type Call, callFromAnnouncement } from './call.js';
import { groupCallMachine } from './group-call-machine.js';
import type { CallEvent, CallPort } from './group-call-setup.js';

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

/** Call control for one group: turns messages into events for the group call machine. */
export class GroupCall {
  readonly #port: CallPort;
  readonly #actor: Actor<typeof groupCallMachine>;
  #strangerHeardAt = -Infinity;
  #nextEnquiryAt = 0;
  #enquiryPauseMs = 0;

  constructor(port: CallPort) {
    this.#port = port;
    this.#actor = startActor(groupCallMachine, port, port.clock);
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

  receive({ body, callId }: Message<CallBody>): void {
    if (body.type === 'probe') {
      if (this.state === 'in-call') this.send(body);
    } else if (body.type === 'accept') {
      if (callId === this.call?.id) this.send(body);
      else this.noteTraffic(callId);
    } else if (callId !== undefined) {
      const call = callFromAnnouncement(callId, body, this.#port.clock.now());
      this.send({ type: 'announcement', call, probeResponse: body.probeResponse });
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
  }
}
