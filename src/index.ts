/// <reference types="node" preserve="true" />
/** The public API. Whatever is exported here keeps working in every later release. */
export { loadConfig, parseConfig } from './config/load.js';
export type { PeerConfig, PeerConfigInput } from './config/schema.js';
export type { Link, LinkStatus } from './net/link.js';
export { type Medium, MemoryNetwork } from './net/memory-network.js';
export { UdpLink } from './net/udp/udp-link.js';
export type { VideoFrame } from './codec/frame.js';
export type { CallInfo, PeerEvent } from './peer/events.js';
export type { PrivateCall } from './peer/direct/private-call.js';
export type { Camera } from './peer/media/feed.js';
export type { Store } from './peer/stored-state.js';
export { type AnnounceOptions, Peer, type PeerOptions } from './peer/peer.js';
export type { Reader, Reception, ReceptionSummary, Watcher } from './peer/reception.js';
export type { GroupStatus, PeerInfo, PeerStatus } from './peer/status.js';
export type { Transmission, TransmitOptions } from './peer/transmission.js';
export type { Endpoint, Party } from './protocol/parties.js';
export type { Outcome } from './protocol/transmission/port.js';
export type { Clock } from './runtime/clock.js';
export { McvError } from './runtime/errors.js';
export { type Random, seededRandom } from './runtime/random.js';
export { VirtualClock } from './runtime/virtual-clock.js';
