/// <reference types="node" preserve="true" />
/** The public API. Whatever is exported here keeps working in every later release. */
export { type ExportOptions, exportIncident } from './cli/export.js';
export type { AudioPacket, CodecName, VideoFrame } from './codec/frame.js';
export type { VoicePacket } from './codec/voice.js';
export { loadConfig, parseConfig } from './config/load.js';
export type { PeerConfig, PeerConfigInput } from './config/schema.js';
export type { ExportSummary } from './export/export.js';
export type { ExportProgress } from './export/recordings.js';
export { type Verification, type VerifyOptions, verifyExport } from './export/verify.js';
export type { Camera, CameraReader } from './io/sources/source.js';
export type { DatagramHandler, Link, LinkStatus } from './net/link.js';
export { type Medium, MemoryNetwork, type Transfer } from './net/memory-network.js';
export { UdpLink } from './net/udp/udp-link.js';
export { UdpUplink } from './net/udp/uplink.js';
export type { PrivateCall } from './peer/direct/private-call.js';
export type { PushOptions, Pushing } from './peer/direct/remote-push.js';
export type { CallInfo, PeerEvent } from './peer/events.js';
export type { HeardTalk, Listener, TalkReader, TalkSummary } from './peer/heard-talk.js';
export { type EnrolOptions, type Enrolled, enrol } from './peer/membership/enrol.js';
export type { FieldSettings } from './peer/membership/field-settings.js';
export type { Invitation, InviteOptions } from './peer/membership/invitations.js';
export type { RevokeOptions, Revoked } from './peer/membership/manager.js';
export { type AnnounceOptions, Peer, type PeerOptions } from './peer/peer.js';
export type { Reader, Reception, ReceptionSummary, Watcher } from './peer/reception.js';
export type {
  AlertStatus,
  CallStatus,
  DecisionInfo,
  DecisionsFile,
  GroupStatus,
  LostAlertStatus,
  MemberLocation,
  MembershipStatus,
  PeerInfo,
  PeerStatus,
  PrivateCallStatus,
  RelayStatus,
  ChannelStatus,
  RadioLink,
  Stopped,
  TransmissionState,
} from './peer/status.js';
export type { Store } from './peer/stored-state.js';
export type { Talk, TalkOptions } from './peer/talk.js';
export type { Transmission, TransmitOptions } from './peer/transmission.js';
export type { Direction } from './protocol/calls/messages.js';
export type { Ending } from './protocol/calls/private-call-machine.js';
export type { CameraLimits } from './protocol/camera.js';
export type { CallType, RevokeCause, Urgency } from './protocol/messages.js';
export type { Endpoint, Party } from './protocol/parties.js';
export type {
  Capabilities,
  Criteria,
  Fix,
  Location,
  Position,
} from './protocol/presence/messages.js';
export type { Basis, Outcome } from './protocol/transmission/port.js';
export type { Clock } from './runtime/clock.js';
export { type ErrorKind, McvError } from './runtime/errors.js';
export type { IpVersion } from './runtime/ip.js';
export { type Random, seededRandom } from './runtime/random.js';
export { VirtualClock } from './runtime/virtual-clock.js';
export type { TransmissionStats } from './transport/stream-sender.js';
export type { ReceptionStats } from './transport/track-receiver.js';
