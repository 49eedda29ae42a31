/** The packets of a transfer's session. docs/reference/transfers.md gives their layout. */
import { URGENCIES, type Urgency } from '../protocol/messages.js';
import { asBuffer } from '../runtime/bytes.js';

export const MAX_REQUEST_BYTES = 1000;
export const MAX_ANSWER_BYTES = 32 * 2 ** 20;
export const TRANSFER_HEADER_BYTES = 12;
export const PIECE_HEAD_BYTES = 14;
/** So that an answer has a bounded number of pieces. */
const MIN_PIECE_BYTES = 256;
/** How many packets an acknowledgement tells of, besides the highest. */
export const EARLIER_PACKETS = 32;

/** What live media leaves for transfers, from most to least. There is `little` while someone talks. */
export const ROOMS = ['spare', 'little', 'none'] as const;
export type Room = (typeof ROOMS)[number];

const MAGIC = Buffer.from('MCT', 'latin1');
const VERSION = 1;
const SEALED = 8;
const KINDS = ['request', 'answer', 'ack', 'status'] as const;
const HEAD_BYTES = { request: PIECE_HEAD_BYTES, answer: PIECE_HEAD_BYTES, ack: 13, status: 5 };

/** Anyone can read this, as anyone can read an RTP header. */
export interface TransferHeader {
  kind: (typeof KINDS)[number];
  isSealed: boolean;
  /** The number that the packet's receiver chose for the session. */
  session: number;
  counter: number;
}

/** A part of a request or an answer. */
export interface Piece {
  /** Of the whole. */
  length: number;
  /** Of every piece but the last. */
  size: number;
  index: number;
  bytes: Uint8Array;
}

/** `ask` counts the requests of a session, from 1. */
export interface RequestBody {
  kind: 'request';
  ask: number;
  urgency: Urgency;
  /** As far as the asker knows. It may hear streams and talks that the holder does not. */
  room: Room;
  piece: Piece;
}

export interface AnswerBody {
  kind: 'answer';
  ask: number;
  wantsAck: boolean;
  piece: Piece;
}

export interface AckBody {
  kind: 'ack';
  ask: number;
  room: Room;
  /** The asker has it all, or has given up. */
  isOver: boolean;
  /** It follows a silence and no packet, and asks for a status. */
  isPoll: boolean;
  /** The counter of the latest piece that has arrived, or 0. */
  highest: number;
  /** Bit 0 is set if the packet before that has arrived, and so on. */
  earlier: number;
}

/** The holder has the request. */
export interface StatusBody {
  kind: 'status';
  ask: number;
  isRefused: boolean;
}

export type TransferBody = RequestBody | AnswerBody | AckBody | StatusBody;

export const isTransferPacket = (datagram: Uint8Array): boolean =>
  datagram[0] === MAGIC[0] && datagram[1] === MAGIC[1] && datagram[2] === MAGIC[2];

/** The other packets of a transfer are small. */
export const isAnswerPacket = (datagram: Uint8Array): boolean =>
  isTransferPacket(datagram) && KINDS[datagram[3]! & 7] === 'answer';

export function writeTransferHeader({ kind, isSealed, session, counter }: TransferHeader): Buffer {
  const header = Buffer.allocUnsafe(TRANSFER_HEADER_BYTES);
  header.set(MAGIC);
  header[3] = (VERSION << 4) | (isSealed ? SEALED : 0) | KINDS.indexOf(kind);
  header.writeUInt32BE(session, 4);
  header.writeUInt32BE(counter, 8);
  return header;
}

export function readTransferHeader(
  datagram: Uint8Array,
): TransferHeader | 'foreign' | 'malformed' | 'unsupported' {
  if (!isTransferPacket(datagram)) return 'foreign';
  if (datagram.length < TRANSFER_HEADER_BYTES) return 'malformed';
  const bytes = asBuffer(datagram);
  const kind = KINDS[bytes[3]! & 7];
  if (bytes[3]! >> 4 !== VERSION || !kind) return 'unsupported';
  const isSealed = (bytes[3]! & SEALED) !== 0;
  return { kind, isSealed, session: bytes.readUInt32BE(4), counter: bytes.readUInt32BE(8) };
}

/** Even nothing takes one piece. */
export const piecesIn = (length: number, size: number): number =>
  Math.max(1, Math.ceil(length / size));

export function pieceOf(whole: Uint8Array, size: number, index: number): Piece {
  const bytes = whole.subarray(index * size, (index + 1) * size);
  return { length: whole.length, size, index, bytes };
}

function flagsOf(body: TransferBody): number {
  switch (body.kind) {
    case 'request':
      return ROOMS.indexOf(body.room) | (URGENCIES.indexOf(body.urgency) << 2);
    case 'answer':
      return Number(body.wantsAck);
    case 'ack':
      return ROOMS.indexOf(body.room) | (Number(body.isOver) << 2) | (Number(body.isPoll) << 3);
    case 'status':
      return Number(body.isRefused);
  }
}

export function writeTransferBody(body: TransferBody): Buffer {
  const piece = 'piece' in body ? body.piece : undefined;
  const bytes = Buffer.allocUnsafe(HEAD_BYTES[body.kind] + (piece?.bytes.length ?? 0));
  bytes.writeUInt32BE(body.ask);
  bytes[4] = flagsOf(body);
  if (piece) {
    bytes.writeUInt32BE(piece.length, 5);
    bytes.writeUInt16BE(piece.size, 9);
    bytes.writeUIntBE(piece.index, 11, 3);
    bytes.set(piece.bytes, PIECE_HEAD_BYTES);
  } else if (body.kind === 'ack') {
    bytes.writeUInt32BE(body.highest, 5);
    bytes.writeUInt32BE(body.earlier, 9);
  }
  return bytes;
}

function readPiece(body: Buffer, maxLength: number): Piece | undefined {
  const [length, size, index] = [
    body.readUInt32BE(5),
    body.readUInt16BE(9),
    body.readUIntBE(11, 3),
  ];
  const bytes = body.subarray(PIECE_HEAD_BYTES);
  const isValid =
    length <= maxLength &&
    size >= MIN_PIECE_BYTES &&
    index < piecesIn(length, size) &&
    bytes.length === Math.min(size, length - index * size);
  return isValid ? { length, size, index, bytes } : undefined;
}

/** Never throws, whatever the bytes. */
export function readTransferBody(
  kind: TransferHeader['kind'],
  plain: Uint8Array,
): TransferBody | 'malformed' {
  if (plain.length < HEAD_BYTES[kind]) return 'malformed';
  const body = asBuffer(plain);
  const [ask, flags] = [body.readUInt32BE(), body[4]!];
  const has = (bit: number): boolean => (flags & (1 << bit)) !== 0;
  const room = ROOMS[flags & 3] ?? 'none';
  switch (kind) {
    case 'request': {
      const [piece, urgency] = [readPiece(body, MAX_REQUEST_BYTES), URGENCIES[(flags >> 2) & 3]];
      return piece && urgency ? { kind, ask, urgency, room, piece } : 'malformed';
    }
    case 'answer': {
      const piece = readPiece(body, MAX_ANSWER_BYTES);
      return piece ? { kind, ask, wantsAck: has(0), piece } : 'malformed';
    }
    case 'ack': {
      const [highest, earlier] = [body.readUInt32BE(5), body.readUInt32BE(9)];
      return { kind, ask, room, isOver: has(2), isPoll: has(3), highest, earlier };
    }
    case 'status':
      return { kind, ask, isRefused: has(0) };
  }
}
