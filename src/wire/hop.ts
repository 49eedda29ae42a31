/** The hop packets of relay.proto: their header, and their messages. */
import { isIP } from 'node:net';
import protobuf from 'protobufjs';
import type { Endpoint } from '../protocol/parties.js';
import { asBuffer } from '../runtime/bytes.js';
import { attempt } from '../runtime/errors.js';
import { packageFile } from '../runtime/package-file.js';
import { type Plain, fromPlain, toPlain } from './proto-mapping.js';

/** LL-MANET-Routers (RFC 5498), which no router forwards and no snooping switch filters over IPv4. */
export const HOP_GROUPS = {
  4: { address: '224.0.0.109', port: 8808 },
  6: { address: 'ff02::6d', port: 8808 },
};

/** Anyone can read this of a hop packet, as anyone can read an RTP header. */
export const HOP_PURPOSES = [
  'links',
  'control',
  'video',
  'audio',
  'repair',
  'feedback',
  'reports',
] as const;
export type HopPurpose = (typeof HOP_PURPOSES)[number];

export const SESSION_BYTES = 12;
export const HOP_HEADER_BYTES = 8 + SESSION_BYTES + 4;
/** The most that a hop packet adds to a datagram of a stream. */
export const HOP_OVERHEAD_BYTES = 80;
/** The same for a datagram that is carried to one gateway, with its origin's IPv6 address. */
export const CARRIED_OVERHEAD_BYTES = 150;
export const MAX_LINKS = 16;
/** So that a link state fits in a datagram. */
export const MAX_EDGES = 128;
export const MAX_MISSING_RANGES = 48;
export const MAX_SUMMARY = 160;

const MAGIC = Buffer.from('MCH', 'latin1');
const VERSION = 1;
const EDGE_BYTES = 7;
const MS_PER_UNIT = 10;
const MAX_PACKET_BYTES = 9200;

export interface HopHeader {
  purpose: HopPurpose;
  keyId: number;
  session: Uint8Array;
  counter: number;
}

export type HopFailure =
  'foreign' | 'malformed' | 'unsupported' | 'wrongKey' | 'tampered' | 'replayed';

/** Puts the header on a message and takes it off. `link` is the number of one of our links. */
export interface HopCipher {
  /** Gives one packet or, during a changeover of keys and if asked to, one under each. */
  seal(link: number, purpose: HopPurpose, body: Uint8Array, underEveryKey?: boolean): Uint8Array[];
  open(link: number, datagram: Uint8Array): Uint8Array | HopFailure;
  /** This packet, which was opened, may be from a removed member. */
  isOutdated(datagram: Uint8Array): boolean;
  /** This packet came from a neighbour that hears us. */
  keep(datagram: Uint8Array): void;
}

/** One neighbour as a gateway hears it on one link. */
export interface Edge {
  gateway: number;
  link: number;
  itsLink: number;
  loss: number;
  roundTripMs: number;
}

export interface LinkState {
  gateway: number;
  sequence: number;
  relays: boolean;
  onlyRelays?: boolean;
  edges: Edge[];
}

export interface Hello {
  nextMs: number;
  digest: number;
  home?: Endpoint;
  /** 0 for one that is not padded. */
  padded: number;
  padding?: Uint8Array;
}

export interface Summary {
  low: number;
  high: number;
  gateways: number[];
  sequences: number[];
}

export interface Carried {
  origin: number;
  sequence: number;
  hopsLeft: number;
  hops: number;
  priority: number;
  relays: number[];
  isAlert: boolean;
  target?: number;
  home?: Endpoint;
  group?: Endpoint;
  feedbackOn?: number;
  datagram: Uint8Array;
  state?: LinkState;
}

export interface Want {
  ssrc: number;
  origin: number;
  hopsLeft: number;
  patienceMs: number;
  sinceMs?: number;
  stops: boolean;
  missing: number[];
  newest: number;
  newestAgeMs: number;
}

export interface StreamPacket {
  ssrc: number;
  number: number;
  flags: number;
  datagram: Uint8Array;
}

export interface Mark {
  ssrc: number;
  highest: number;
  first?: number;
  takers: number;
  skipped: number;
}

/** Exactly one is present. */
export interface HopBody {
  hello?: Hello;
  probe?: { token: number; isAnswer: boolean };
  summary?: Summary;
  states?: { states: LinkState[] };
  carried?: Carried;
  want?: Want;
  packet?: StreamPacket;
  mark?: Mark;
}

export interface HopMessage extends HopBody {
  from: number;
  link: number;
  serial: number;
  to?: number;
  byUplink: boolean;
}

export const flagsOf = (priority: number, startsKeyframe: boolean, urgency: number): number =>
  priority | (Number(startsKeyframe) << 4) | (urgency << 5);
export const priorityIn = (flags: number): number => flags & 15;
export const startsKeyframe = (flags: number): boolean => (flags & 16) !== 0;
/** 0 for a routine stream, and more for a more urgent one. */
export const urgencyIn = (flags: number): number => (flags >> 5) & 3;

export const isHopPacket = (datagram: Uint8Array): boolean =>
  datagram[0] === MAGIC[0] && datagram[1] === MAGIC[1] && datagram[2] === MAGIC[2];

export function writeHopHeader({ purpose, keyId, session, counter }: HopHeader): Buffer {
  const header = Buffer.allocUnsafe(HOP_HEADER_BYTES);
  header.set(MAGIC);
  header[3] = (VERSION << 4) | HOP_PURPOSES.indexOf(purpose);
  header.writeUInt32BE(keyId, 4);
  header.set(session, 8);
  header.writeUInt32BE(counter, 8 + SESSION_BYTES);
  return header;
}

export function readHopHeader(
  datagram: Uint8Array,
): HopHeader | 'foreign' | 'malformed' | 'unsupported' {
  if (!isHopPacket(datagram)) return 'foreign';
  if (datagram.length < HOP_HEADER_BYTES || datagram.length > MAX_PACKET_BYTES) return 'malformed';
  const bytes = asBuffer(datagram);
  const purpose = HOP_PURPOSES[bytes[3]! & 15];
  if (bytes[3]! >> 4 !== VERSION || !purpose) return 'unsupported';
  return {
    purpose,
    keyId: bytes.readUInt32BE(4),
    session: bytes.subarray(8, 8 + SESSION_BYTES),
    counter: bytes.readUInt32BE(8 + SESSION_BYTES),
  };
}

let loaded: protobuf.Type | undefined;
/** A gateway that keeps to one hop never needs it. */
const messageType = (): protobuf.Type =>
  (loaded ??= protobuf
    .loadSync(packageFile('src/wire/relay.proto'))
    .resolveAll()
    .lookupType('HopMessage'));

function packed({ edges, ...state }: LinkState): Plain {
  const bytes = Buffer.alloc(EDGE_BYTES * edges.length);
  for (const [place, { gateway, link, itsLink, loss, roundTripMs }] of edges.entries()) {
    const at = bytes.writeUInt32BE(gateway, EDGE_BYTES * place);
    const units = Math.min(255, Math.round(roundTripMs / MS_PER_UNIT));
    bytes.set([(link << 4) | itsLink, Math.round(100 * loss), units], at);
  }
  return { ...state, edges: bytes };
}

function unpacked(state: LinkState): LinkState {
  const bytes = asBuffer(state.edges as unknown as Uint8Array);
  if (bytes.length % EDGE_BYTES !== 0 || bytes.length > EDGE_BYTES * MAX_EDGES)
    throw new RangeError('edges');
  const edges: Edge[] = [];
  for (let at = 0; at < bytes.length; at += EDGE_BYTES) {
    edges.push({
      gateway: bytes.readUInt32BE(at),
      link: bytes[at + 4]! >> 4,
      itsLink: bytes[at + 4]! & 15,
      loss: Math.min(1, bytes[at + 5]! / 100),
      roundTripMs: MS_PER_UNIT * bytes[at + 6]!,
    });
  }
  return { ...state, edges };
}

/** About what it takes in a message. */
export const bytesOfState = ({ edges }: LinkState): number => 16 + EDGE_BYTES * edges.length;

export function encodeHop(message: HopMessage): Uint8Array {
  const { states, carried } = message;
  const plain: Plain = { ...message };
  if (states) plain.states = { states: states.states.map(packed) };
  if (carried?.state) plain.carried = { ...carried, state: packed(carried.state) };
  const type = messageType();
  return type.encode(fromPlain(type, plain)).finish();
}

const isEndpoint = (endpoint: Endpoint | undefined): boolean =>
  !endpoint || (isIP(endpoint.address) !== 0 && endpoint.port <= 65_535);

const isPriority = (priority: number): boolean => priority >= 1 && priority <= 8;

/** Undefined for a body of a later release. */
function isValid(message: HopMessage): boolean | undefined {
  const { hello, summary, carried, want, packet } = message;
  if (message.link >= MAX_LINKS) return false;
  if (packet)
    return packet.number > 0 && packet.flags < 256 && isPriority(priorityIn(packet.flags));
  if (hello) return isEndpoint(hello.home);
  if (summary) return summary.gateways.length === summary.sequences.length;
  if (want) return want.missing.length % 2 === 0 && want.missing.length <= 2 * MAX_MISSING_RANGES;
  if (!carried) return (message.probe ?? message.states ?? message.mark) && true;
  const { home, group, state, priority, hops, hopsLeft } = carried;
  const hasContent = state !== undefined || home !== undefined;
  const isOnItsWay = hops >= 1 && hopsLeft >= 1 && hops + hopsLeft <= 256;
  return hasContent && isOnItsWay && isPriority(priority) && isEndpoint(home) && isEndpoint(group);
}

/** Never throws, whatever the bytes. */
export function decodeHop(bytes: Uint8Array): HopMessage | 'malformed' | 'unsupported' {
  const message = attempt(() => {
    const type = messageType();
    const read = toPlain(type, type.decode(bytes)) as unknown as HopMessage;
    if (read.states) read.states.states = read.states.states.map(unpacked);
    if (read.carried?.state) read.carried.state = unpacked(read.carried.state);
    return read;
  });
  const validity = message ? isValid(message) : false;
  return validity ? message! : validity === false ? 'malformed' : 'unsupported';
}
