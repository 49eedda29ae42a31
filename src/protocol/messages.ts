/** The control messages, independent of how they are coded on the wire. */

import type { AlertBody, PrivateBody, PushBody } from './calls/messages.js';
import type { CameraBody } from './camera.js';
import type { MediaDescription, Party, Sender } from './parties.js';
import type { Advert, PositionReport, PresenceBody } from './presence/messages.js';
import type { ReceptionRequest } from './reception/messages.js';

/** From least to most urgent. */
export const URGENCIES = ['normal', 'imminent-peril', 'emergency'] as const;
export type Urgency = (typeof URGENCIES)[number];
export type CallType = Urgency | 'broadcast';

/** The order is that of the bits in a credential, so a new right goes last. */
export const RIGHTS = [
  'emergency',
  'alert',
  'broadcast',
  'private-call',
  'push',
  'query',
  'override',
  'pull',
  'remote-push',
  'cancel-others',
  'manage',
  'ambient',
  'stop-others',
  'control-camera',
] as const;
export type Right = (typeof RIGHTS)[number];

export const H264_PAYLOAD_TYPE = 96;
export const OPUS_PAYLOAD_TYPE = 97;
/** 98 and 99 are for repair. */
export const H265_PAYLOAD_TYPE = 100;
/** Opus with copies of the packets before it (RFC 2198). */
export const VOICE_PAYLOAD_TYPE = 101;

export const CODEC_NAMES = ['h264', 'h265'] as const;
export type CodecName = (typeof CODEC_NAMES)[number];

/** TS 24.281 fixes this port for call signalling. */
export const SIGNALLING_PORT = 8809;

/** The ports of a group call, counted from the video's. */
export const PORT_OFFSETS = {
  video: 0,
  videoRtcp: 1,
  audio: 2,
  audioRtcp: 3,
  repair: 4,
  /** All of a talk: its control, RTP and RTCP. It needs no call, so it is counted from our own `mediaPort`. */
  voice: 5,
  control: 6,
} as const;

export interface Probe {
  type: 'probe';
}

/** The last change of a call's type. */
export interface TypeStamp {
  /** Counts the changes. */
  version: number;
  /** Drawn for each change. */
  id: number;
  /** The user who made it. */
  by: string;
  /** The `id` of the change that it replaced. */
  ends: number;
  ageMs: number;
}

/** TS 23.281 7.1.3.2.4 and 7.1.3.2.6, and the end of a broadcast. */
export interface TypeEnd {
  type: 'type-end';
  ended: CallType;
  stamp: TypeStamp;
}

/** TS 23.281 7.1.3.2.1, 7.1.3.2.3 and 7.1.3.2.5. Ages stand where the standard has times of day. */
export interface Announcement {
  type: 'announcement';
  callType: CallType;
  originator: Party;
  media: MediaDescription;
  refreshMs: number;
  ageMs: number;
  /** How long ago anyone last transmitted, so that all members release the call together. */
  idleMs: number;
  confirm: boolean;
  probeResponse: boolean;
  /** The call was started for a push (7.4.3.5). */
  push: boolean;
  /** Absent while the call has only ever been normal. */
  stamp?: TypeStamp;
}

/** TS 23.281 7.1.3.2.2. */
export interface Accept {
  type: 'accept';
  callType: CallType;
}

/** One transmission, from its request to its release. The SSRC identifies it. */
export interface Claim {
  ssrc: number;
  priority: number;
  urgency: Urgency;
  /** Time since permission or, before that, since the request. */
  ageMs: number;
  /** Order of arrival, for claims whose ages are too close to compare. */
  turn: number;
  anyway: boolean;
  /** The RTP sequence number that the stream starts with. Not known of a bare claim. */
  firstSequence?: number;
  /** It has audio. */
  audio: boolean;
  /** The categories of the video. */
  tags: string[];
  /** Its source has stopped giving video. */
  stalled?: boolean;
  /** Absent for H.264, and until there has been a frame. */
  codec?: string;
}

/** What the channel carried when it was last overloaded. The highest number holds. */
export interface Finding {
  number: number;
  kbps: number;
  /** For how long higher rates have been tried since. */
  probedMs: number;
}

/** What a transmitter tells the others, so that they all divide the channel alike. */
export interface ChannelUse {
  mediaKbps: number;
  /** The stream with the repair that its best-placed receivers need, and with that for all. */
  neededKbps: number;
  wantedKbps: number;
  sentKbps: number;
  finding?: Finding;
}

/** What opens a protected transmission. Its owner repeats it, so listening alone is enough. */
export interface StreamKey {
  key: Uint8Array;
  /** While the key changes: first the next one, and then the one before. */
  otherKey?: Uint8Array;
  /** The newest SRTP packet index of each of its streams. */
  positions: { ssrc: number; index: number }[];
  /** Its sender signs the stream, so nothing unsigned is of it. The first release does not. */
  signing?: Signing;
}

export interface Signing {
  /** As in its marks. */
  stream: Uint8Array;
  /** The lowest numbers that a live proof of its video and of its sound may have, so that old ones cannot pass for new. */
  video: number;
  audio: number;
}

/** Whose key signs. */
export interface Author {
  publicKey: Uint8Array;
  /** It shows the same to a third party. */
  certificate: Uint8Array;
}

/** How much of a stream came before one of its keyframes, so that a receiver can tell what it lacks. */
export interface Mark {
  /** Eight octets that outlast the transmission. The first four are the RTP timestamp of its time 0. */
  stream: Uint8Array;
  ticks: number;
  frames: number;
  audioPackets: number;
  /** The stream has ended there. */
  isEnd: boolean;
}

/** TS 23.281 7.7.2.2.1. */
export interface TransmissionRequest {
  type: 'transmission-request';
  claim: Claim;
  override: boolean;
  /** The requester waits for a slot if there is none. */
  queue: boolean;
  /** The requester is already waiting, and needs no further rejection. */
  queued: boolean;
  /** It will repeat the request at least this often. Absent at the usual pace. */
  repeatMs?: number;
  /** Self arbitration: the transmission that is asked to give way. */
  targetSsrc?: number;
}

/** TS 23.281 7.7.2.2.2. */
export interface TransmissionGranted {
  type: 'transmission-granted';
  grantee: Party;
  claim: Claim;
  /** 0 while the grant renews itself. */
  durationMs: number;
  /** The grantee is the next arbitrator. */
  arbitrateNext: boolean;
  ackRequired: boolean;
}

/** TS 23.281 7.7.2.2.3. */
export interface TransmissionRelease {
  type: 'transmission-release';
  ssrc: number;
  /** The last RTP sequence number sent, so that receivers know when they have it all. */
  lastSequence?: number;
  /** Set when the sender did not stop by choice. */
  revoked?: RevokeCause;
  mark?: Mark;
}

/** TS 23.281 7.7.2.2.4. */
export interface TransmissionRejected {
  type: 'transmission-rejected';
  user: string;
  ssrc: number;
  cause: 'limit-reached' | 'other';
  ackRequired: boolean;
}

export const REVOKE_CAUSES = [
  'pre-empted',
  'over-limit',
  'time-limit',
  'other',
  'source-failed',
  'stopped',
] as const;
export type RevokeCause = (typeof REVOKE_CAUSES)[number];

/** TS 23.281 7.7.2.2.5. */
export interface TransmissionRevoked {
  type: 'transmission-revoked';
  user: string;
  ssrc: number;
  cause: RevokeCause;
  inFavourOf?: Party;
  forEmergency: boolean;
  ackRequired: boolean;
}

/** TS 23.281 7.7.2.2.6. Repeated for as long as the sender transmits. */
export interface ArbitrationTaken {
  type: 'arbitration-taken';
  claim: Claim;
  /** Self arbitration: the sender starts in a moment unless it hears a better claim. */
  tentative: boolean;
  streamKey?: StreamKey;
  use?: ChannelUse;
  mark?: Mark;
  ackRequired: boolean;
}

/** TS 23.281 7.7.2.2.7. It also ends the sender's transmission. */
export interface ArbitrationRelease {
  type: 'arbitration-release';
  ssrc: number;
  lastSequence?: number;
  revoked?: RevokeCause;
  mark?: Mark;
  successor: string;
  successorSsrc: number;
}

/** Our addition: repeated by a transmitter that does not arbitrate, to keep its slot. */
export interface Transmitting {
  type: 'transmitting';
  claim: Claim;
  streamKey?: StreamKey;
  use?: ChannelUse;
  mark?: Mark;
}

export const ACKNOWLEDGEABLE = [
  'transmission-granted',
  'transmission-rejected',
  'transmission-revoked',
  'arbitration-taken',
] as const;

export interface TransmissionAck {
  type: 'transmission-ack';
  ssrc: number;
  acknowledged: (typeof ACKNOWLEDGEABLE)[number];
}

/** Opens a session for transfers. Each side draws the number that packets to it carry. */
export interface TransferOpen {
  type: 'transfer-open';
  askerSession: number;
  keyShare?: Uint8Array;
}

export interface TransferAccept {
  type: 'transfer-accept';
  askerSession: number;
  /** Absent in a refusal. */
  holderSession?: number;
  keyShare?: Uint8Array;
}

export type CallBody = Probe | Announcement | Accept | TypeEnd;

export type TransmissionBody =
  | TransmissionRequest
  | TransmissionGranted
  | TransmissionRelease
  | TransmissionRejected
  | TransmissionRevoked
  | ArbitrationTaken
  | ArbitrationRelease
  | Transmitting
  | TransmissionAck;

interface Families {
  call: CallBody;
  transmission: TransmissionBody;
  reception: ReceptionRequest;
  alert: AlertBody;
  private: PrivateBody;
  push: PushBody;
  presence: PresenceBody;
  position: PositionReport;
  camera: CameraBody;
  transfer: TransferOpen | TransferAccept;
  /** Only ever sealed, inside discovery records. */
  discovery: { type: 'advert' } & Omit<Advert, keyof Sender | 'paced'>;
}

export type Body = Families[keyof Families];

const FAMILY_OF: Record<Body['type'], keyof Families> = {
  advert: 'discovery',
  probe: 'call',
  announcement: 'call',
  accept: 'call',
  'type-end': 'call',
  'transmission-request': 'transmission',
  'transmission-granted': 'transmission',
  'transmission-release': 'transmission',
  'transmission-rejected': 'transmission',
  'transmission-revoked': 'transmission',
  'arbitration-taken': 'transmission',
  'arbitration-release': 'transmission',
  transmitting: 'transmission',
  'transmission-ack': 'transmission',
  'reception-request': 'reception',
  alert: 'alert',
  'alert-ack': 'alert',
  'alert-cancel': 'alert',
  'alert-cancel-ack': 'alert',
  'private-setup': 'private',
  'private-ringing': 'private',
  'private-accept': 'private',
  'private-accept-ack': 'private',
  'private-keepalive': 'private',
  'private-reject': 'private',
  'private-release': 'private',
  'private-release-ack': 'private',
  'push-request': 'push',
  'push-trying': 'push',
  'push-result': 'push',
  'relay-notice': 'push',
  'capability-request': 'presence',
  'activity-request': 'presence',
  'capability-announcement': 'presence',
  'activity-announcement': 'presence',
  'position-report': 'position',
  'camera-request': 'camera',
  'camera-result': 'camera',
  'transfer-open': 'transfer',
  'transfer-accept': 'transfer',
};

export interface Message<B extends Body = Body> {
  sender: Sender;
  /** Rises with each message of one instance, so that a late message cannot undo a newer one. */
  sequence: number;
  /** Its sender reads `repeatMs`, and allows for a crowd's slower pace. */
  paced?: boolean;
  /** Names the managers' decisions that its sender goes by, if there are any. */
  decided?: number;
  /** The MCVideo group ID or, in a one-to-one message, the discovery group. */
  group: string;
  /** The user that a one-to-one message is for. */
  to?: string;
  /** Absent when the sender knows of no call. */
  callId?: number;
  /** Its sender has `reception: on-demand` in this group: it asks for streams, and waits to be asked. */
  onDemand?: boolean;
  /** Its body is about who talks, and not about who sends video. */
  voice?: boolean;
  body: B;
  /** Not on the wire: what a sealed message proved of its sender, and the key that it came under. */
  proof?: { may: Right[]; groupTags: number[]; keyId: number; author: Author };
  /** Not on the wire: it came in a 3GPP encoding. */
  wire?: '3gpp';
  /** Not on the wire: it came without our additions, so what they would say is assumed. */
  bare?: true;
}

export function familyOf({ type }: Body): keyof Families {
  return FAMILY_OF[type];
}

export function isOf<Family extends keyof Families>(
  family: Family,
  message: Message,
): message is Message<Families[Family]> {
  return familyOf(message.body) === family;
}

/** These keep the largest message within one datagram. */
export const MAX_ID_BYTES = 96;
export const MAX_NAME_BYTES = 64;
export const MAX_TAG_BYTES = 32;
export const MAX_TAGS = 8;
export const MAX_ALIASES = 4;

/** This bounds how long a silent waiter stays in a queue. */
export const MAX_QUEUE_REPEAT_MS = 120_000;
