/**
 * The stream that carries video over the control API. A record is a kind (1 octet), a length
 * (4 octets) and a body; docs/reference/api.md gives the bodies. Readers skip kinds that they do not know.
 */
import {
  type AudioPacket,
  MAX_AUDIO_BYTES,
  MAX_FRAME_BYTES,
  type VideoFrame,
} from '../../codec/frame.js';
import { McvError } from '../../runtime/errors.js';

export const RECORDS_CONTENT_TYPE = 'application/vnd.mcvideo-direct.records.v1';

export type StreamRecord = { notice: unknown } | { frame: VideoFrame } | { audio: AudioPacket };

const NOTICE = 1;
const FRAME = 2;
const AUDIO = 3;
const MPEG_TS = 4;
const TIMESTAMP_BYTES = 8;
const HEAD_BYTES = 5;
const FRAME_HEAD_BYTES = 9;
/** A frame at the limit, with the lengths of its NAL units. */
const MAX_BODY_BYTES = MAX_FRAME_BYTES + 64 * 1024;

function record(kind: number, bodyBytes: number): Buffer {
  const bytes = Buffer.allocUnsafe(HEAD_BYTES + bodyBytes);
  bytes[0] = kind;
  bytes.writeUInt32BE(bodyBytes, 1);
  return bytes;
}

export function noticeRecord(notice: object): Buffer {
  const json = JSON.stringify(notice);
  const bytes = record(NOTICE, Buffer.byteLength(json));
  bytes.write(json, HEAD_BYTES);
  return bytes;
}

export function frameRecord({ nalUnits, timestamp, keyframe }: VideoFrame): Buffer {
  const bytes = record(
    FRAME,
    nalUnits.reduce((sum, nal) => sum + 4 + nal.length, FRAME_HEAD_BYTES),
  );
  bytes[HEAD_BYTES] = keyframe ? 1 : 0;
  let at = bytes.writeBigInt64BE(BigInt(timestamp), HEAD_BYTES + 1);
  for (const nal of nalUnits) {
    at = bytes.writeUInt32BE(nal.length, at);
    bytes.set(nal, at);
    at += nal.length;
  }
  return bytes;
}

export function audioRecord({ payload, timestamp }: AudioPacket): Buffer {
  const bytes = record(AUDIO, TIMESTAMP_BYTES + payload.length);
  bytes.set(payload, bytes.writeBigInt64BE(BigInt(timestamp), HEAD_BYTES));
  return bytes;
}

export function mpegTsRecord(packets: Uint8Array, keyframe: boolean, isLeadIn = false): Buffer {
  const bytes = record(MPEG_TS, 1 + packets.length);
  bytes[HEAD_BYTES] = (keyframe ? 1 : 0) | (isLeadIn ? 2 : 0);
  bytes.set(packets, HEAD_BYTES + 1);
  return bytes;
}

const broken = (cause: string): McvError =>
  new McvError('invalid', `broken video stream: ${cause}`);

function timestampAt(body: Buffer, offset: number): number {
  const timestamp = Number(body.readBigInt64BE(offset));
  if (!Number.isSafeInteger(timestamp)) throw broken('a timestamp is out of range');
  return timestamp;
}

function audioOf(body: Buffer): AudioPacket {
  const payload = body.subarray(TIMESTAMP_BYTES);
  if (payload.length === 0 || payload.length > MAX_AUDIO_BYTES) {
    throw broken(`an Opus packet must have 1 to ${MAX_AUDIO_BYTES} octets`);
  }
  // A copy, because audio that waits would otherwise keep the frames around it in memory.
  return { payload: Buffer.from(payload), timestamp: timestampAt(body, 0) };
}

function frameOf(body: Buffer): VideoFrame {
  const nalUnits: Uint8Array[] = [];
  for (let at = FRAME_HEAD_BYTES; at < body.length;) {
    const length = at + 4 <= body.length ? body.readUInt32BE(at) : 0;
    at += 4 + length;
    if (length === 0 || at > body.length) throw broken('a NAL unit has a wrong length');
    nalUnits.push(body.subarray(at - length, at));
  }
  if (nalUnits.length === 0) throw broken('a frame is empty');
  return { nalUnits, timestamp: timestampAt(body, 1), keyframe: (body[0]! & 1) === 1 };
}

function noticeOf(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString());
  } catch {
    throw broken('a notice is not JSON');
  }
}

export async function* readRecords(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
): AsyncGenerator<StreamRecord> {
  let pending: Buffer[] = [];
  let pendingBytes = 0;
  let neededBytes = HEAD_BYTES;
  for await (const chunk of chunks) {
    pending.push(chunk);
    pendingBytes += chunk.length;
    if (pendingBytes < neededBytes) continue;
    let rest = pending.length === 1 ? chunk : Buffer.concat(pending);
    for (;;) {
      neededBytes = HEAD_BYTES + (rest.length < HEAD_BYTES ? 0 : rest.readUInt32BE(1));
      if (neededBytes > MAX_BODY_BYTES) throw broken('a record is over the size limit');
      if (rest.length < neededBytes) break;
      const body = rest.subarray(HEAD_BYTES, neededBytes);
      if (rest[0] === FRAME) yield { frame: frameOf(body) };
      if (rest[0] === AUDIO) yield { audio: audioOf(body) };
      if (rest[0] === NOTICE) yield { notice: noticeOf(body) };
      rest = rest.subarray(neededBytes);
    }
    pending = rest.length > 0 ? [rest] : [];
    pendingBytes = rest.length;
  }
  if (pendingBytes > 0) throw broken('it ends in the middle of a record');
}
