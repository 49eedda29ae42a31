import type { LinkStatus } from '../net/link.js';
import type { RelayCounts } from '../net/relay/context.js';
import type { CallState } from '../protocol/calls/group-call.js';
import type { Purpose } from '../protocol/calls/messages.js';
import type { CameraLimits } from '../protocol/camera.js';
import type { CodecName, CallType, Right, Urgency } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';
import type { Activity, Capabilities, Location, Position } from '../protocol/presence/messages.js';
import type { Approach, Preemption, Wire } from '../protocol/presence/shared-settings.js';
import type { ReceptionMode } from '../protocol/reception/messages.js';
import type { Outcome } from '../protocol/transmission/port.js';
import { SEAL_FAILURES } from '../security/sealer.js';
import type { TransmissionStats } from '../transport/stream-sender.js';
import type { ReceptionStats } from '../transport/track-receiver.js';

export type TransmissionState = 'requesting' | 'queued' | 'transmitting' | 'ended';

/** How our video leaves. It is `none` while no one asks for it. */
export type DeliveryMode = 'multicast' | 'unicast' | 'none';

/** Why a transmission gives us no picture. We are `waiting` for one that we do take. */
export type PassedOver = 'not-wanted' | 'limit' | 'waiting';

export interface ContenderStatus extends Party {
  priority: number;
  urgency: Urgency;
  anyway: boolean;
  /** Its source has stopped giving video. */
  stalled?: true;
  /** Absent for H.264. */
  codec?: string;
}

/** How one receiver of our video is doing. Its user is null if we do not know it. */
export interface ReceiverStatus {
  user: string | null;
  name: string | null;
  overdue: boolean;
  /** The share of packets that its link loses: 1 while it is overdue. */
  loss: number;
  /** After repair. */
  lostPackets: number;
  roundTripMs: number;
}

export interface MediaStatus {
  /** A user ID. Always null under self arbitration. */
  arbitrator: string | null;
  /** Best first. */
  transmitters: ContenderStatus[];
  /** Next first. */
  queue: ContenderStatus[];
  sending:
    | ({
        state: TransmissionState;
        urgency: Urgency;
        stalled: boolean;
        /** Until `maxTransmitSeconds` ends it. Null with no limit, and before it is on the air. */
        remainingMs: number | null;
        delivery: DeliveryMode;
        receivers: ReceiverStatus[];
      } & TransmissionStats)
    | null;
  /** How our last request or transmission ended. */
  lastOutcome: Outcome | null;
  /** `signed`: each frame is shown to be that user's. Otherwise anyone in the call could have sent it. */
  receiving: (Party & { urgency: Urgency; signed: boolean } & ReceptionStats)[];
  /** The other transmitters. */
  notReceiving: (Party & { reason: PassedOver })[];
}

export interface TalkStats {
  packets: number;
  /** Those whose gateways have reported that they get it. Others may too, above all of a short talk. */
  heardBy: Party[];
}

export interface VoiceStatus {
  /** One, except for a moment or in a private call. */
  talkers: (Party & { urgency: Urgency })[];
  /** Next first. */
  queue: (Party & { urgency: Urgency })[];
  /** Our own request or talk. */
  talking: ({ state: TransmissionState; urgency: Urgency } & TalkStats) | null;
}

export interface CallStatus {
  id: number;
  type: CallType;
  originator: Party;
  ageMs: number;
  confirm: boolean;
  /** It was started for a push. */
  push: boolean;
  /** The user who last set its type. In a broadcast, only that user transmits. */
  typeSetBy: string;
  /** A downgrade by our user would change its type. */
  mayDowngrade: boolean;
  /** Those who were heard to accept. Only confirm mode has every member do so. */
  accepted: Party[];
}

export interface GroupStatus extends MediaStatus {
  name: string;
  id: string;
  address: string;
  affiliated: boolean;
  protected: boolean;
  wire: Wire;
  arbitration: Approach;
  maxTransmitters: number;
  preemption: Preemption;
  reception: ReceptionMode;
  codecs: CodecName[];
  state: CallState;
  /** What our packets to the group carry now: 1 is the most urgent. */
  packetPriority: { signalling: number; media: number };
  /** The call that we are in. */
  call: CallStatus | null;
  /** The call that waits for the user to accept or reject it. */
  incomingCall: CallStatus | null;
  voice: VoiceStatus;
  /** Who has stopped our video there. `transmitTo` stays off until we are asked again, or have an emergency. */
  stoppedBy: Party | null;
}

/** Whom we have stopped. A `request` is one for video that was queued. */
export interface Stopped extends Party {
  what: 'video' | 'request' | 'talk';
}

export interface PrivateCallStatus extends Pick<
  MediaStatus,
  'sending' | 'receiving' | 'lastOutcome'
> {
  /** The other user's ID. */
  with: string;
  name: string;
  state: 'calling' | 'ringing' | 'active';
  id: number;
  purpose: Purpose;
  /** We started it. */
  outgoing: boolean;
  maySend: boolean;
  mayReceive: boolean;
  /** Either side has made it one. */
  emergency: boolean;
  /** We are viewing. At the gateway that is viewed, such a call is not listed. */
  ambient: boolean;
  packetPriority: GroupStatus['packetPriority'];
  voice: VoiceStatus;
}

export interface AlertStatus extends Party {
  group: string;
  organization: string;
  location: Position | null;
  ageMs: number;
  /** The one user that it is for. Absent when it is for the whole group. */
  recipient?: string;
  /** Those whose gateways have it. Known only to the alert's sender. */
  receivedBy: Party[];
  /** @deprecated The same as `receivedBy`. */
  acknowledgedBy: Party[];
  /** Those who have said that they saw it. */
  acknowledgedByPerson: Party[];
}

/** An alert that is no longer heard, and that no one has cancelled. */
export interface LostAlertStatus extends Omit<AlertStatus, 'receivedBy' | 'acknowledgedBy'> {
  lastHeardMs: number;
  /** We have restarted since, so its times rest on the wall clock, or leave out the time that we were off. */
  estimated: boolean;
}

/** Where a member was last said to be. Null is not known. */
export interface MemberLocation extends Location {
  /** Since the fix or, for one that was set by hand, since it was last told to us. */
  ageMs: number;
  /** The member has lost its fix or is not heard, and may be elsewhere by now. */
  stale: boolean;
  /** It is a fix, and was not set by hand. */
  measured: boolean;
  accuracyMetres: number | null;
  altitudeMetres: number | null;
  metresPerSecond: number | null;
  courseDegrees: number | null;
  /** From us. Both are null while our own position is unknown or stale. */
  distanceMetres: number | null;
  bearingDegrees: number | null;
}

/** A member that we should have heard by now. */
export interface OverdueMember extends Party {
  lastHeardMs: number;
  /** Absent if it never told us. */
  location?: MemberLocation;
}

/** A use of our camera that another peer asked for. */
export interface CameraUse {
  purpose: 'pull' | 'remote-push';
  by: Party;
  /** The name of the user or group that got the video. */
  to: string;
  time: string;
  active: boolean;
}

/** A peer in reach. Null is not known. */
export interface PeerInfo extends Party {
  /** The functional aliases that it has taken. */
  aliases: string[];
  address: string;
  /** 1 for a neighbour. */
  hops: number;
  /** The names of the relays on the way to it, nearest first. Null while there is no way. */
  via: string[] | null;
  /** It is in no group, so it announces no activity or capabilities. */
  onlyRelays: boolean;
  /** This device takes the user's private calls. */
  designated: boolean;
  lastHeardMs: number;
  /** We should have heard it by now. Whether it hears us, and its activity, are then not known. */
  overdue: boolean;
  hearsUs: boolean | null;
  activity: (keyof Activity)[] | null;
  capabilities: Capabilities | null;
  location: MemberLocation | null;
}

/**
 * `otherGroup` shares our address but not our ID; `otherWire` is in the encoding that the group does
 * not use; `unclaimedMedia` had no known transmitter; `forged` media is not what its sender signed.
 */
export const DROP_CAUSES = [
  'foreign',
  'malformed',
  'unsupported',
  'sealed',
  'otherGroup',
  'otherWire',
  'unclaimedMedia',
  'forged',
  ...SEAL_FAILURES,
] as const;
export type DropCause = (typeof DROP_CAUSES)[number];
export type DropCounts = Record<DropCause, number>;

export type MismatchKind = 'settings' | 'keys' | 'group-id' | 'open-or-protected' | 'wire';

/** A peer that is heard at a group's address, but is not set up as we are. */
export interface Mismatch {
  /** Our name for the group. */
  group: string;
  /** Null where its messages cannot be read. Proven only for `settings` in a protected group. */
  user: string | null;
  name: string | null;
  address: string;
  kind: MismatchKind;
  /** Words that follow the peer's name. */
  detail: string;
}

/** A gateway that takes part in relaying, as we hear it on one link. */
export interface NeighbourStatus {
  name: string;
  link: string;
  address: string;
  /** It relays for others. */
  relays: boolean;
  /** The share of its packets that we lose, and of ours that it loses. Null if it does not hear us. */
  loss: number;
  lossThere: number | null;
  /** Measured only where we send to it alone. */
  roundTripMs: number | null;
  takesUnicast: boolean;
}

export interface RelayStatus extends RelayCounts {
  maxHops: number;
  relaysForOthers: boolean;
  neighbours: NeighbourStatus[];
  /** Gateways that are joined to us, but by too many hops or by one that does not relay. */
  outOfReach: string[];
  /** Those that could pass packets on to some of them, but do not relay for others. */
  blockedBy: string[];
  /** What we take or pass on hop by hop. `origin` is null for our own. */
  streams: { origin: string | null; from: string | null; to: string[]; shedding: boolean }[];
}

/** A member for whose sake something is still sent under an old key. */
export interface KeyHoldUp extends Party {
  /** `first-release`: it could not follow our running video to a new key. */
  reason: 'old-file' | 'first-release';
}

/** What a manager has decided. */
export interface DecisionInfo {
  id: string;
  kind: 'removal' | 'admission' | 'setting';
  by: Party;
  /** Who was removed or admitted, and a guest's organization. */
  member?: Party;
  organization?: string;
  setting?: { group: string; key: string; value: unknown };
  /** Of a removal: that user has since been given another key pair, which counts. */
  isReplaced?: true;
  /** False once a later decision or the peer file has undone it. */
  inForce: boolean;
}

/** What `mcv provision` takes in. It holds no secret, and only `signed` is believed. */
export interface DecisionsFile {
  version: 1;
  team: string;
  decisions: DecisionInfo[];
  signed: string[];
}

export interface MembershipStatus {
  /** Those in force. */
  decisions: DecisionInfo[];
  /** The members who have not been heard with them all, and with the new keys. */
  lacking: (Party & { firstRelease: boolean })[];
  /** We still send with keys that a removed member has. */
  changingKeys: boolean;
  /** Who has removed our own user. */
  removedBy: Party | null;
}

/** Two gateways that are in range of each other, by name. */
export interface RadioLink {
  between: [string, string];
  /** The share of packets that its worse direction loses. Null if that is not known. */
  loss: number | null;
}

/** The video on the channel, as far as this gateway hears of it. */
export interface ChannelStatus {
  /** `linkKbps`, or else what the running streams have found. Null if neither is known. */
  capacityKbps: number | null;
  /** The sum of the senders' known rates. */
  usedKbps: number;
  /** Some of them are held back for want of room. */
  full: boolean;
  /** `target` is our name for the group or, in a private call, the other user's name. */
  senders: (Party & { target: string; kbps: number | null; urgency: Urgency })[];
}

export interface PeerStatus {
  user: string;
  name: string;
  /** Our user's rights and priority. In a team with keys they are the credential's. */
  may: Right[];
  priority: number;
  /** The first link that is up, or else the first. */
  link: LinkStatus;
  /** Every radio and uplink. One that we call is down while its other end does not answer. */
  links: LinkStatus[];
  /** Null with one hop on one link. */
  relay: RelayStatus | null;
  /** Each pair once, the nearest first. Without relays, only our own are known. */
  radioLinks: RadioLink[];
  channel: ChannelStatus;
  /** Null without keys. `oldKeys`: a gateway in range with an older file keeps us on its keys. */
  security: { team: string; generation: number; oldKeys: boolean; heldUpBy: KeyHoldUp[] } | null;
  /** Null without keys. */
  membership: MembershipStatus | null;
  groups: GroupStatus[];
  privateCalls: PrivateCallStatus[];
  alerts: AlertStatus[];
  /** Each stays, across restarts, until it is heard again, cancelled or dismissed. */
  lostAlerts: LostAlertStatus[];
  /** Each stays until it is heard again, also after it has lapsed from the peers in range. */
  overdue: OverdueMember[];
  /** Peers in range whose camera should be on, and gives no video. */
  failedCameras: Party[];
  /** The user's own emergency state: whatever this peer starts is an emergency. */
  emergency: boolean;
  /** Our own. */
  location: Position | null;
  sharesPosition: boolean;
  /** The functional aliases that we have taken. */
  aliases: string[];
  /** What our video is held to, and who last changed that. */
  cameraLimits: (CameraLimits & { by: Party }) | null;
  /** Newest first. */
  cameraUses: CameraUse[];
  /** Peers that we hear and that do not hear us. */
  unheardBy: Party[];
  /** Each lapses once its peer is put right or falls silent. */
  mismatches: Mismatch[];
  /** Datagrams that were heard and dropped, by cause. */
  dropped: DropCounts;
}
