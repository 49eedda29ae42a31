import type { LeaveReason } from '../protocol/calls/group-call-setup.js';
import type { CallType, Party, Urgency } from '../protocol/messages.js';
import type { Outcome } from '../protocol/transmission/port.js';
import type { ReceptionSummary } from './reception.js';

export interface CallInfo {
  id: number;
  type: CallType;
  originator: Party;
}

/** What happens in a call's transmission control and media. */
export type MediaEvent =
  | { type: 'arbitrator-changed'; arbitrator: Party | null }
  | ({ type: 'transmitter-started'; priority: number; urgency: Urgency; anyway: boolean } & Party)
  | ({ type: 'transmitter-stopped'; reason: 'released' | 'silent' } & Party)
  | { type: 'transmit-requested' }
  | { type: 'transmit-queued'; position: number }
  | { type: 'transmit-granted'; by: Party }
  | { type: 'transmit-warning'; remainingMs: number }
  | ({ type: 'transmit-ended'; frames: number } & Outcome)
  | ({ type: 'reception-started' } & Party)
  | ({ type: 'reception-ended' } & Party & ReceptionSummary);

export type GroupEvent =
  | MediaEvent
  | { type: 'affiliated' | 'deaffiliated' }
  | { type: 'call-incoming' | 'call-joined'; call: CallInfo }
  | { type: 'call-merged'; call: CallInfo; previous: CallInfo }
  | { type: 'call-left'; call: CallInfo; reason: LeaveReason }
  | ({ type: 'call-accepted' } & Party);

export type UntimedEvent =
  | { type: 'link-changed'; interface: string; up: boolean; reason?: string }
  | (GroupEvent & { group: string });

/** Later releases add types, so ignore those that you do not know. `time` is ISO 8601. */
export type PeerEvent = UntimedEvent & { time: string };
