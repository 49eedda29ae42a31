/** What a trace is made of. Each entry is one line of `mcv decode --json`; docs/reference/captures.md lists them. */
import type { CodecName } from '../../codec/frame.js';
import type { Sender } from '../../protocol/parties.js';
import type { SealFailure } from '../../security/sealer.js';
import type { DecodeFailure } from '../../wire/codec.js';
import type { HopBody, HopPurpose } from '../../wire/hop.js';
import type { Need } from '../../wire/repair.js';
import type { ReportBlock } from '../../wire/rtcp.js';
import type { Stream } from '../../wire/streams.js';
import type { TransferHeader } from '../../wire/transfer.js';
import type { Skipped } from '../network/datagrams.js';
import type { ShownBody } from '../words.js';

/** Where a datagram is in the capture, and where it went. */
export interface Origin {
  /** From 1, as Wireshark numbers them. */
  frame: number;
  /** ISO 8601, to the microsecond. */
  time: string | null;
  /** Since the first frame. */
  seconds: number | null;
  source: string;
  destination: string;
  /** The name of the user who was last heard from that address and port. */
  from?: string;
  /** It came inside a hop packet from this address. `source` is then its origin. */
  relayedBy?: string;
}

export interface MessageContent {
  sender: Sender;
  sequence: number;
  group: string;
  /** It is about who talks. */
  voice?: boolean;
  to?: string;
  callId?: number;
  body: ShownBody;
}

export interface MessageFinding extends MessageContent {
  kind: 'message';
  wire: 'protobuf';
  type: string;
  protected: boolean;
}

export interface StandardFinding {
  kind: 'message';
  wire: '3gpp';
  type: string;
  /** As its standard writes it. */
  name: string;
  elements: Record<string, unknown>;
  /** The message that our additions make of it, or why they make none. Null without them. */
  additions: MessageContent | DecodeFailure | null;
}

export interface DiscoveryFinding {
  kind: 'discovery';
  /** Only a question has no advert. */
  type: 'question' | 'advert' | 'goodbye';
  asking: boolean;
  protected: boolean;
  advert?: Sender & { port: number; designated: boolean; validMs: number };
}

export interface SealedFinding {
  kind: 'sealed';
  type: 'group' | 'one-to-one' | 'discovery' | 'hop';
  reason: 'noKeys' | SealFailure;
  /** It travels in the open, and tells nothing of the key. */
  keyId: number;
  bytes: number;
}

export interface UnreadableFinding {
  kind: 'unreadable';
  reason: 'malformed' | 'unsupported' | 'snapLength';
  bytes: number;
}

/**
 * - `open`: plain RTP.
 * - `opened`: SRTP, decrypted with the key in its claim.
 * - `sealed`: SRTP whose key we lack.
 * - `unknown`: its sender has sent no message that would tell.
 */
export type Protection = 'open' | 'opened' | 'sealed' | 'unknown';

/** Why the content of a media packet was not read although its stream's can be. */
export type MediaFault = 'tampered' | 'replayed' | 'malformed' | 'snapLength';

export interface RtpFinding {
  kind: 'rtp';
  stream: Stream | 'voice';
  ssrc: number;
  sequence: number;
  timestamp: number;
  marker: boolean;
  bytes: number;
  protection: Protection;
  fault?: MediaFault;
  /** Of video: the type of each NAL unit that it carries, whole or in part. */
  nalTypes?: number[];
  /** Absent for H.264. */
  codec?: CodecName;
  repair?: { kind: 'parity' | 'copy' | 'end'; start: number; count: number; index: number };
}

export interface RtcpFinding {
  kind: 'rtcp';
  /** Of the first packet, whose header is never encrypted. */
  type: 'sender-report' | 'receiver-report' | 'repair-request' | 'other';
  ssrc: number;
  bytes: number;
  protection: Protection;
  fault?: MediaFault;
  sent?: { packets: number; octets: number };
  blocks?: ReportBlock[];
  goodbye?: boolean;
}

export interface RepairRequestFinding {
  kind: 'repair-request';
  ssrc: number;
  protected: boolean;
  /** With none, it asks for a catch-up. */
  needs: Need[];
}

/** A packet between relaying gateways. What it carries follows as an entry of its own, the first time. */
export interface HopFinding {
  kind: 'hop';
  /** As in relay.proto, and so are the fields of `content`. */
  type: keyof HopBody;
  purpose: HopPurpose;
  protected: boolean;
  gateway: number;
  link: number;
  serial: number;
  to?: number;
  content: Record<string, unknown>;
}

export interface TransferFinding extends Pick<TransferHeader, 'session' | 'counter'> {
  kind: 'transfer';
  type: TransferHeader['kind'];
  protected: boolean;
  bytes: number;
}

/** Of the exchange of decisions, or of an enrolment. No stored key opens more than its first step. */
export interface KeyingFinding {
  kind: 'keying';
  bytes: number;
}

export interface StreamStartFinding {
  kind: 'stream-start';
  stream: Stream | 'voice';
  ssrc: number;
}

export type Finding =
  | MessageFinding
  | StandardFinding
  | DiscoveryFinding
  | SealedFinding
  | UnreadableFinding
  | RtpFinding
  | RtcpFinding
  | RepairRequestFinding
  | HopFinding
  | TransferFinding
  | KeyingFinding
  | StreamStartFinding;

/** Its origin is that of its first packet. */
export interface StreamSummary extends Origin {
  kind: 'stream';
  stream: Stream | 'voice';
  ssrc: number;
  protection: Protection;
  durationSeconds: number;
  packets: number;
  /** Of UDP payloads, as they were sent. */
  bytes: number;
  /** Gaps in the sequence numbers, where the capture was made. */
  missing: number;
  duplicates: number;
  /** They failed authentication, or are malformed. */
  bad: number;
  frames?: number;
  /** Only if the video could be read. */
  idrFrames?: number;
  /** The highest share that a receiver reported as lost, from 0 to 1. */
  worstReportedLoss?: number;
}

export interface Totals {
  kind: 'totals';
  frames: number;
  durationSeconds: number;
  messages: number;
  discovery: number;
  rtp: number;
  /** Repair requests included. */
  rtcp: number;
  /** Those that could be opened. What they carry is counted above too, once. */
  hops: number;
  transfers: number;
  sealed: number;
  unreadable: number;
  /** Our datagrams whose end the snap length cut off. */
  cutShort: number;
  other: Skipped & { udp: number; notIp: number };
  /** Frames, by the name of their link type. */
  unknownLinks: Record<string, number>;
}

export type TraceEntry = (Origin & Finding) | StreamSummary | Totals;
