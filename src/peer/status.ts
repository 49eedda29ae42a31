import type { LinkStatus } from '../link/link.js';
import type { CallState } from '../protocol/calls/group-call.js';
import type { CallType, Party, Urgency } from '../protocol/messages.js';
import type { Approach, Outcome } from '../protocol/transmission/port.js';
import type { DecodeFailure } from '../wire/codec.js';
import type { ReceptionStats } from './reception.js';
import type { TransmissionState, TransmissionStats } from './transmission.js';

export interface ContenderStatus extends Party {
  priority: number;
  urgency: Urgency;
  anyway: boolean;
}

export interface MediaStatus {
  /** A user ID. Always null under self arbitration. */
  arbitrator: string | null;
  /** Best first. */
  transmitters: ContenderStatus[];
  /** Next first. */
  queue: ContenderStatus[];
  sending: ({ state: TransmissionState } & TransmissionStats) | null;
  /** How our last request or transmission ended. */
  lastOutcome: Outcome | null;
  receiving: (Party & ReceptionStats)[];
}

export interface CallStatus {
  id: number;
  type: CallType;
  originator: Party;
  ageMs: number;
  confirm: boolean;
  /** Those who were heard to accept. Only confirm mode has every member do so. */
  accepted: Party[];
}

export interface GroupStatus extends MediaStatus {
  name: string;
  id: string;
  address: string;
  affiliated: boolean;
  arbitration: Approach;
  maxTransmitters: number;
  state: CallState;
  /** The call that we are in. */
  call: CallStatus | null;
  /** The call that waits for the user to accept or reject it. */
  incomingCall: CallStatus | null;
}

/** `otherGroup` shares our address but not our ID; `unclaimedMedia` had no known transmitter. */
export type DropCause = DecodeFailure | 'otherGroup' | 'unclaimedMedia';

export interface PeerStatus {
  user: string;
  name: string;
  link: LinkStatus;
  groups: GroupStatus[];
  privateCalls: never[];
  alerts: never[];
  /** Datagrams that were heard and dropped, by cause. */
  dropped: Record<DropCause, number>;
}
