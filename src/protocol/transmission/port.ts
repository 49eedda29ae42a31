import type { Runtime } from '../../runtime/random.js';
import type { Crowd } from '../crowd.js';
import type { ChannelUse, RevokeCause, StreamKey, TransmissionBody, Urgency } from '../messages.js';
import type { Party, Sender } from '../parties.js';
import type { Approach } from '../presence/shared-settings.js';
import type { Timers } from '../timers.js';

/** What transmission control needs from the peer around it. */
export interface ControlPort extends Runtime {
  timers: Timers;
  /** Absent where the timers hold however many peers there are. */
  crowd: Crowd | undefined;
  self: Sender;
  priority: number;
  tags: string[];
  approach: Approach;
  limit: number;
  /** Infinity while a grant renews itself. */
  maxTransmitMs: number;
  /** Ask the addressee to acknowledge each grant, rejection and revoke. */
  acknowledge: boolean;
  /** There is a slot for each party. */
  grantsEveryone?: boolean;
  /** It goes by the letter of TS 24.581 7.2, where our own procedures differ. */
  isStandard(): boolean;
  /** Whether a request of that urgency needs no override to stop one that it outranks (7.2.1.2). */
  preempts(urgency: Urgency): boolean;
  /** The priority of whoever has just asked for that user's camera with an override. */
  lentPriority(user: string): number | undefined;
  send(body: TransmissionBody): void;
}

/** T205. */
export const grantRepeatMs = (port: ControlPort): number =>
  port.isStandard() ? port.timers.grantRepeatMs : port.timers.controlRepeatMs;

/** Why this peer itself ends a transmission. `detail` then says more, in words. */
type LocalCause = 'call-ended' | 'receive-only' | 'not-allowed';

/** How a transmission, or the request for one, ended. `by` decided it. */
export type Outcome =
  /** `raised`: it asked for an emergency, which the transmission that we already had has become. */
  | { result: 'finished' | 'stopped' | 'raised' }
  | {
      result: 'refused' | 'revoked';
      cause: 'limit-reached' | 'unanswered' | RevokeCause | LocalCause;
      by?: Party;
      inFavourOf?: Party;
      /** The slot went to an emergency. */
      forEmergency?: boolean;
      detail?: string;
    };

/** What our permission rests on: another's grant, a free slot, or neither. */
export type Basis = 'granted' | 'own' | 'anyway' | 'unanswered';

/** A user's request to transmit, and where its progress is reported. */
export interface Claimant {
  ssrc: number;
  firstSequence: number;
  /** These two may change while it waits or transmits. */
  urgency(): Urgency;
  isStalled(): boolean;
  override: boolean;
  anyway: boolean;
  audio: boolean;
  /** As a claim says it. */
  codec?(): string | undefined;
  queue: boolean;
  /** We have just started the call for it. */
  startsCall?: boolean;
  streamKey(): StreamKey | undefined;
  channelUse(): ChannelUse | undefined;
  onQueued(position: number): void;
  onGranted(by: Party, basis: Basis): void;
  onWarning(remainingMs: number): void;
  /** Must stop the media at once. Returns the last RTP sequence number that was sent. */
  onEnd(outcome: Outcome): number | undefined;
}
