/**
 * What happened in one run. Every result is worked out from this alone. Peers and groups are named
 * by name, and each list is in order of time. What the lab saw while starting has a time below 0.
 */
import type { ApiError } from '../../src/daemon/api/notices.js';
import type { PeerEvent } from '../../src/peer/events.js';
import type { PeerStatus } from '../../src/peer/status.js';
import type { Endpoint } from '../../src/protocol/parties.js';
import type { LinkChange } from '../link-conditions.js';
import type { Scenario, Step } from '../scenario/scenario.js';
import type { AirLog } from './air-log.js';

export interface RunRecord {
  /** With its peers' keys, which no result may show. */
  scenario: Scenario;
  engine: 'virtual' | 'lab';
  seed: number;
  /** Time 0, in milliseconds since 1970. */
  epochMs: number;
  steps: StepRecord[];
  /** Every direction starts as a PERFECT_LINK. The first entry is at time 0. */
  links: { atMs: number; changes: LinkChange[] }[];
  events: EventRecord[];
  /** The earliest of each kind, as many as fit in memory. `traffic` counts them all. */
  packets: Packet[];
  traffic: Record<PacketKind, Traffic>;
  air: AirLog;
  /** Datagrams that the shared channel had no time for. */
  unsentPackets: number;
  /** Wi-Fi frames that were sent again. */
  retries: number;
  /** Wi-Fi frames that overlapped another at a peer that they were meant for. */
  collisions: number;
  sent: Stream[];
  received: ReceivedStream[];
  spoken: Speech[];
  heard: (Speech & { peer: string })[];
  /** One for each time that an expectation names, and one at the end. */
  checkpoints: Checkpoint[];
}

export type Mishap = 'unsentPackets' | 'retries' | 'collisions';

export interface StepRecord {
  step: Step;
  /** When it really began. */
  atMs: number;
  /** `pending` was still going on at the end; `interrupted` lost its peer to a kill. */
  state: 'done' | 'failed' | 'pending' | 'interrupted';
  /** An action's answer, or a transmission's outcome. */
  answer?: unknown;
  /** A request to transmit that was refused has one too. */
  error?: ApiError;
}

export interface EventRecord {
  atMs: number;
  peer: string;
  event: PeerEvent;
}

export type PacketKind = 'control' | 'rtp' | 'rtcp';

export interface Packet {
  atMs: number;
  from: string;
  source: Endpoint;
  destination: Endpoint;
  /** The UDP payload. */
  datagram: Uint8Array;
  kind: PacketKind;
}

export interface Traffic {
  packets: number;
  /** With IP and UDP headers. */
  bytes: number;
}

export interface Stream {
  from: string;
  /** A group, or the peer that the stream is for. */
  target: string;
  frames: { atMs: number; digest: number; keyframe: boolean }[];
  /** When another peer asked for it. */
  requestedMs?: number;
}

export interface ReceivedStream extends Stream {
  peer: string;
}

/** One talk. A packet's `id` is its place in the talk and its content. */
export interface Speech extends Pick<Stream, 'from' | 'target'> {
  packets: { atMs: number; id: string }[];
}

export interface Checkpoint {
  atMs: number;
  /** Of the peers that were running. */
  statuses: Map<string, PeerStatus>;
}
