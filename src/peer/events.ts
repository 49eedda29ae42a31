import type { LeaveReason } from '../protocol/calls/group-call-setup.js';
import type { EndReason, Purpose } from '../protocol/calls/messages.js';
import type { Ending } from '../protocol/calls/private-call-machine.js';
import type { CameraLimits } from '../protocol/camera.js';
import type { CallType, RevokeCause, Urgency } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';
import type { Position } from '../protocol/presence/messages.js';
import type { Basis, Outcome } from '../protocol/transmission/port.js';
import type { TalkSummary } from './heard-talk.js';
import type { ReceptionSummary } from './reception.js';
import type { ContenderStatus, Stopped, TalkStats } from './status.js';

export interface CallInfo {
  id: number;
  type: CallType;
  originator: Party;
}

/** How a request for the floor gets on. */
export type Progress =
  | { type: 'queued'; position: number }
  | { type: 'granted'; by: Party; basis: Basis }
  | { type: 'warning'; remainingMs: number };

type Named<Prefix extends string, Each extends Progress = Progress> = Each extends unknown
  ? Omit<Each, 'type'> & { type: `${Prefix}-${Each['type']}` }
  : never;

/** The event that tells of it. */
export const named = <Prefix extends string>(prefix: Prefix, progress: Progress): Named<Prefix> =>
  ({ ...progress, type: `${prefix}-${progress.type}` }) as Named<Prefix>;

/** What happens to the talks of a group or a private call. Those named `talker` are of others. */
export type VoiceEvent =
  | { type: 'talk-requested' }
  | Named<'talk'>
  | ({ type: 'talk-ended' } & TalkStats & Outcome)
  | ({ type: 'talker-started'; urgency: Urgency } & Party)
  /** Someone else has sent voice in that user's name. From now on only what is proven is played. */
  | ({ type: 'talker-forged' } & Party)
  | ({ type: 'talker-stopped' } & Party & TalkSummary);

/** What happens in a call's transmission control and media. */
export type MediaEvent =
  | { type: 'arbitrator-changed'; arbitrator: Party | null }
  /** It changes when its urgency does, and when its video stalls or comes back. */
  | ({ type: 'transmitter-started' | 'transmitter-changed' } & ContenderStatus)
  | ({ type: 'transmitter-stopped'; reason: 'released' | 'silent'; revoked?: RevokeCause } & Party)
  | { type: 'transmit-requested' }
  | Named<'transmit'>
  | ({ type: 'transmit-ended'; frames: number } & Outcome)
  /** Frames are being dropped to fit the link; null when it has room again. */
  | { type: 'transmit-overload'; limitKbps: number | null }
  /** On demand: no one asks for our video, so that none is sent, or someone does again. */
  | { type: 'transmit-wanted'; wanted: boolean }
  | ({ type: 'reception-started' } & Party)
  /** The picture resumes after a loss that could not be repaired. */
  | ({ type: 'reception-gap'; lostFrames: number; durationMs: number } & Party)
  /** Someone else has sent video or audio in that user's name, and it was dropped. */
  | ({ type: 'reception-forged' } & Party)
  | ({ type: 'reception-ended' } & Party & ReceptionSummary);

export type GroupEvent =
  | MediaEvent
  | VoiceEvent
  | { type: 'affiliated' | 'deaffiliated' }
  | { type: 'call-incoming' | 'call-joined'; call: CallInfo }
  | { type: 'call-merged'; call: CallInfo; previous: CallInfo }
  | { type: 'call-left'; call: CallInfo; reason: LeaveReason }
  | { type: 'call-type-changed'; call: CallInfo; previous: CallType; by: string }
  | ({ type: 'call-accepted' } & Party)
  /** That user has stopped, because we said so. */
  | ({ type: 'stop-confirmed'; what: Stopped['what'] } & Party)
  /** The one user that our alert was for has not received it, so it now goes to the whole group. */
  | { type: 'alert-widened'; recipient: string }
  /** That user's gateway has received our alert. It does not say that anyone has seen it. */
  | ({ type: 'alert-acknowledged' } & Party)
  | ({ type: 'alert-acknowledged-by-person'; by: Party } & Party)
  | ({ type: 'alert-dismissed' } & Party)
  /** It has `ageMs` if it is first heard over 2 s after it was raised. */
  | ({
      type: 'alert-raised';
      organization: string;
      location?: Position;
      ageMs?: number;
      recipient?: string;
    } & Party)
  /** Either `by` cancelled it, or it is `lost`: no longer heard, and now among the lost alerts. */
  | ({ type: 'alert-ended'; by?: Party; lost?: true } & Party);

export type PrivateEvent =
  | MediaEvent
  | VoiceEvent
  | { type: 'private-call-incoming' | 'private-call-ringing'; purpose: Purpose; emergency?: true }
  | { type: 'private-call-started'; purpose: Purpose; requestedBy?: Party; emergency?: true }
  | { type: 'private-call-changed'; emergency: boolean }
  | { type: 'private-direction-released'; direction: 'sending' | 'receiving' }
  | ({ type: 'private-call-ended'; purpose: Purpose } & Ending);

/** What concerns no one call. `to` names a user or a group. */
export type OwnEvent =
  | { type: 'link-changed'; interface: string; up: boolean; reason?: string }
  | ({ type: 'peer-found'; sameUser: boolean } & Party)
  | ({ type: 'peer-overdue' | 'peer-back'; silentMs: number } & Party)
  | ({ type: 'peer-lost'; reason: 'goodbye' | 'expired' | 'removed' } & Party)
  | ({ type: 'member-removed'; by: Party } & Party)
  | ({ type: 'guest-admitted'; by: Party; organization: string } & Party)
  /** Its user is the manager. */
  | ({ type: 'setting-decided'; setting: { group: string; key: string; value: unknown } } & Party)
  | { type: 'camera-used'; purpose: 'pull' | 'remote-push'; by: Party; to: string }
  /** Its user's gateway now sends its video within these. */
  | ({ type: 'camera-limited'; by: Party; limits: CameraLimits } & Party)
  | ({ type: 'alias-taken'; alias: string } & Party)
  /** `to` has taken it over. */
  | ({ type: 'alias-dropped'; alias: string; to?: Party } & Party)
  /** At the gateway that is viewed, it is an `audit` and no `event`. */
  | {
      type: 'ambient-viewing';
      state: 'started' | 'ended' | 'refused';
      viewer: Party;
      viewed: Party;
      startedBy: 'viewer' | 'viewed';
    }
  | { type: 'video-relayed'; by: Party; to: string }
  | { type: 'push-requested'; by: Party; source: string; to: string }
  | { type: 'push-trying' | 'push-result'; source: Party; to: string; failure?: EndReason };

export type UntimedEvent =
  OwnEvent | (GroupEvent & { group: string }) | (PrivateEvent & { with: string; withName: string });

/** Later releases add types, so ignore those that you do not know. `time` is ISO 8601. */
export type PeerEvent = UntimedEvent & { time: string };
