import { crc32 } from 'node:zlib';
import type { AudioPacket, VideoFrame } from '../../src/codec/frame.js';
import { codecOf } from '../../src/codec/registry.js';
import type { PeerEvent } from '../../src/peer/events.js';
import type { Reception } from '../../src/peer/reception.js';
import { McvError } from '../../src/runtime/errors.js';
import { headerBytesOf } from '../../src/runtime/ip.js';
import { isTransmissionControl } from '../../src/wire/3gpp/rtcp-app.js';
import { type HopPurpose, readHopHeader } from '../../src/wire/hop.js';
import { isRtcpType, isRtpOrRtcp } from '../../src/wire/rtp.js';
import { isVoice, streamOf } from '../../src/wire/streams.js';
import { AirLog, type Purpose } from './air-log.js';
import type { Mishap, Packet, PacketKind, RunRecord, Speech, Stream } from './record.js';

/** For each kind, so that a flood of video leaves room for the control messages. */
const MAX_KEPT_BYTES = 128 * 1024 * 1024;
const BYTES_TO_KEEP_A_PACKET = 300;
const MAX_EVENTS_AND_FRAMES = 5_000_000;
const SENDER_REPORT = 200;

const OF_HOP_PURPOSE: Record<HopPurpose, [PacketKind, Purpose]> = {
  links: ['control', 'control'],
  control: ['control', 'control'],
  video: ['rtp', 'video'],
  audio: ['rtp', 'audio'],
  repair: ['rtp', 'repair'],
  feedback: ['rtcp', 'feedback'],
  reports: ['rtcp', 'reports'],
};

type Observations = Pick<
  RunRecord,
  'events' | 'packets' | 'traffic' | 'air' | Mishap | 'sent' | 'received' | 'spoken' | 'heard'
>;

export type StreamStart = Pick<Reception, 'from' | 'target' | 'isPrivate'>;
export type FrameRecorder = (frame: VideoFrame, atMs: number) => void;
export type VoiceRecorder = (packet: AudioPacket, atMs: number) => void;

/** With IP and UDP headers. */
export const airBytesOf = ({
  datagram,
  destination,
}: Pick<Packet, 'datagram' | 'destination'>): number =>
  datagram.length + headerBytesOf(destination.address);

/** RFC 5761 section 4 tells RTCP from RTP. */
function kindOf(datagram: Uint8Array): PacketKind {
  const [, second = 0] = datagram;
  const hop = readHopHeader(datagram);
  if (typeof hop === 'object') return OF_HOP_PURPOSE[hop.purpose][0];
  if (!isRtpOrRtcp(datagram) || isTransmissionControl(datagram)) return 'control';
  return isRtcpType(second) ? 'rtcp' : 'rtp';
}

/** From the headers, since the rest may be encrypted. They do not tell a catch-up from parity. */
function purposeOf(datagram: Uint8Array, kind: PacketKind): Purpose {
  const hop = readHopHeader(datagram);
  if (typeof hop === 'object') return OF_HOP_PURPOSE[hop.purpose][1];
  if (kind === 'control') return kind;
  if (kind === 'rtcp') return datagram[1] === SENDER_REPORT ? 'reports' : 'feedback';
  if (isVoice(datagram)) return 'audio';
  const stream = streamOf(datagram);
  return stream === 'video' || stream === 'audio' ? stream : 'repair';
}

/** Of the slices alone, because a sender repeats parameter sets where it sees fit. */
export function digestOf(frame: VideoFrame): number {
  return frame.nalUnits
    .filter((nal) => codecOf(frame).isSlice(nal))
    .reduce((digest, nal) => crc32(nal, digest), 0);
}

/** Collects what an engine observes, in any order. */
export class Recorder {
  readonly #keptBytes = { control: 0, rtp: 0, rtcp: 0 };
  readonly #channelKbps: number;
  #entries = 0;
  readonly #seen: Observations = {
    events: [],
    packets: [],
    traffic: {
      control: { packets: 0, bytes: 0 },
      rtp: { packets: 0, bytes: 0 },
      rtcp: { packets: 0, bytes: 0 },
    },
    air: new AirLog(),
    unsentPackets: 0,
    retries: 0,
    collisions: 0,
    sent: [],
    received: [],
    spoken: [],
    heard: [],
  };

  constructor(channelKbps = Infinity) {
    this.#channelKbps = channelKbps;
  }

  event(peer: string, event: PeerEvent, atMs: number): void {
    if (this.#hasRoom()) this.#seen.events.push({ atMs, peer, event });
  }

  /** One datagram as its sender put it on the air. It is kept, not copied. */
  packet(packet: Omit<Packet, 'kind'>, airMs?: number): void {
    const kind = kindOf(packet.datagram);
    const bytes = airBytesOf(packet);
    const use = { packets: 1, bytes, airMs: airMs ?? (8 * bytes) / this.#channelKbps };
    this.#seen.air.add(packet.from, purposeOf(packet.datagram, kind), packet.atMs, use);
    this.#seen.traffic[kind].packets++;
    this.#seen.traffic[kind].bytes += bytes;
    this.#keptBytes[kind] += packet.datagram.length + BYTES_TO_KEEP_A_PACKET;
    if (this.#keptBytes[kind] <= MAX_KEPT_BYTES) this.#seen.packets.push({ ...packet, kind });
  }

  /** The radio sends a datagram again. That takes time, but is no new traffic. */
  retry({ from, datagram, atMs }: Omit<Packet, 'kind'>, airMs: number): void {
    const purpose = purposeOf(datagram, kindOf(datagram));
    this.#seen.air.add(from, purpose, atMs, { packets: 0, bytes: 0, airMs });
    this.count('retries');
  }

  count(mishap: Mishap): void {
    this.#seen[mishap]++;
  }

  sending(stream: Omit<Stream, 'frames'>): FrameRecorder {
    return this.#framesOf({ ...stream, frames: [] }, this.#seen.sent);
  }

  /** `peer` starts to receive a stream. Call the result with each of its frames. */
  receiving(peer: string, { from, target, isPrivate }: StreamStart): FrameRecorder {
    const stream = { peer, from: from.name, target: isPrivate ? peer : target };
    return this.#framesOf({ ...stream, frames: [] }, this.#seen.received);
  }

  speaking(from: string, target: string): VoiceRecorder {
    return this.#packetsOf({ from, target, packets: [] }, this.#seen.spoken);
  }

  hearing(peer: string, { from, target, isPrivate }: StreamStart): VoiceRecorder {
    const talk = { peer, from: from.name, target: isPrivate ? peer : target };
    return this.#packetsOf({ ...talk, packets: [] }, this.#seen.heard);
  }

  /** Throws once something had to be left out that an expectation might need. */
  requireRoom(): void {
    if (this.#entries <= MAX_EVENTS_AND_FRAMES) return;
    throw new McvError(
      'failed',
      `the run has over ${MAX_EVENTS_AND_FRAMES} events and frames: shorten it, or use fewer peers`,
    );
  }

  observations(): Observations {
    this.requireRoom();
    for (const list of [this.#seen.events, this.#seen.packets])
      list.sort((a, b) => a.atMs - b.atMs);
    return this.#seen;
  }

  #framesOf<S extends Stream>(stream: S, streams: S[]): FrameRecorder {
    streams.push(stream);
    return (frame, atMs) => {
      if (this.#hasRoom())
        stream.frames.push({ atMs, digest: digestOf(frame), keyframe: frame.keyframe });
    };
  }

  #packetsOf<S extends Speech>(talk: S, talks: S[]): VoiceRecorder {
    talks.push(talk);
    return ({ payload, timestamp }, atMs) => {
      if (this.#hasRoom()) talk.packets.push({ atMs, id: `${timestamp} ${crc32(payload)}` });
    };
  }

  #hasRoom(): boolean {
    return ++this.#entries <= MAX_EVENTS_AND_FRAMES;
  }
}
