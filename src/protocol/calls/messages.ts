/** The messages of alerts, private calls and pushes. */
import type { MediaDescription, Party } from '../parties.js';
import type { Position } from '../presence/messages.js';

/** TS 23.281 7.1.3.2.7. Repeated until it is cancelled. */
export interface Alert {
  type: 'alert';
  alertId: number;
  organization: string;
  location?: Position;
  ageMs: number;
  /** The one user that it is for, by name or ID. Absent when it is for the whole group. */
  recipient?: string;
}

/** `user` raised the alert, whoever sends this. */
export interface AlertReply {
  type: 'alert-ack' | 'alert-cancel' | 'alert-cancel-ack';
  alertId: number;
  user: string;
  /** In an acknowledgement: a person has seen the alert. Otherwise only a gateway has received it. */
  byPerson?: boolean;
}

export type AlertBody = Alert | AlertReply;

export const PURPOSES = ['call', 'pull', 'push'] as const;
export type Purpose = (typeof PURPOSES)[number];

export const END_REASONS = [
  'hung-up',
  'rejected',
  'busy',
  'no-answer',
  'cancelled',
  'finished',
  'media-failure',
  'no-camera',
  'not-permitted',
  'unreachable',
  'lost',
] as const;
export type EndReason = (typeof END_REASONS)[number];

/** Which video a release ends, as its sender sees it. */
export const DIRECTIONS = ['both', 'sending', 'receiving'] as const;
export type Direction = (typeof DIRECTIONS)[number];

/** TS 23.281 7.2.3.2.1. `media` is absent when the offer is one that we cannot use. */
export interface PrivateSetup {
  type: 'private-setup';
  purpose: Purpose;
  manual: boolean;
  media?: MediaDescription;
  /** Who asked the caller for this push (7.4.3.4). */
  requestedBy?: Party;
  /** In a protected team, the caller's X25519 share. The accept has the callee's. */
  keyShare?: Uint8Array;
  /** The sender can hear a talk in this call. */
  hearsVoice?: boolean;
  emergency?: boolean;
  /** 7.6: a pull or push that does not show at the gateway that sends the video. */
  ambient?: boolean;
}

export type PrivateBody =
  | PrivateSetup
  | { type: 'private-ringing' | 'private-accept-ack' }
  /** `emergency`: its sender makes the call one. */
  | { type: 'private-keepalive'; emergency?: boolean }
  | {
      type: 'private-accept';
      media?: MediaDescription;
      keyShare?: Uint8Array;
      hearsVoice?: boolean;
    }
  | { type: 'private-reject'; reason: EndReason }
  | { type: 'private-release'; direction: Direction; reason: EndReason }
  | { type: 'private-release-ack'; direction: Direction };

/** TS 23.281 7.4.3.2.1. It names no video: `source` sends its camera or nothing. */
export interface PushRequest {
  type: 'push-request';
  source: string;
  /** A user's name or ID. Absent when the video is for the group that the request is sent to. */
  recipient?: string;
  /** Echoes the source's, which shows that the request is no recording. */
  challenge?: Uint8Array;
  /** At the group's limit, wait for a slot. */
  queue?: boolean;
  emergency?: boolean;
  /** At the limit, stop a transmitter whose priority is below this, which is the requester's. */
  overridePriority?: number;
  /** Only in MONP: the ID of the group that it is for, in a request that is sent to the source alone. */
  group?: string;
  /** Only in MONP: it asks for another's video, and not for the camera. */
  wantsRelay?: boolean;
}

export type PushBody =
  | PushRequest
  /** `position` is the source's in the queue. */
  | { type: 'push-trying'; challenge?: Uint8Array; position?: number }
  /** `failure` is absent once the video flows. Only MONP says whom it is for. */
  | { type: 'push-result'; failure?: EndReason; recipient?: string; group?: string }
  /** 7.4.3.3: tells a source that its video is being passed on. */
  | { type: 'relay-notice'; recipient: string };
