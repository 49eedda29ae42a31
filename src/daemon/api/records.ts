/**
 * The stream that carries video over the control API. A record is a kind (1 octet), a length
 * (4 octets) and a body; docs/reference/api.md gives the bodies. Readers skip kinds that they do not know.
 */
import type { Writable } from 'node:stream';
import {
  type AudioPacket,
  MAX_AUDIO_BYTES,
  MAX_FRAME_BYTES,
  type VideoFrame,
} from '../../codec/frame.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';

export const RECORDS_CONTENT_TYPE = 'application/vnd.mcvideo-direct.records.v1';

export type StreamRecord =
  { notice: unknown } | { frame: VideoFrame } | { audio: AudioPacket } | { dueMs: number };

const NOTICE = 1;
const FRAME = 2;
const AUDIO = 3;
const MPEG_TS = 4;
const DUE = 5;
const Flag = { keyframe: 1, h265: 2, leading: 4 };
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

export function frameRecord({ nalUnits, timestamp, keyframe, codec, leading }: VideoFrame): Buffer {
  const bytes = record(
    FRAME,
    nalUnits.reduce((sum, nal) => sum + 4 + nal.length, FRAME_HEAD_BYTES),
  );
  bytes[HEAD_BYTES] =
    (keyframe ? Flag.keyframe : 0) |
    (codec === 'h265' ? Flag.h265 : 0) |
    (leading ? Flag.leading : 0);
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

/** Holds back what follows until this long after the first record. */
export function dueRecord(dueMs: number): Buffer {
  const bytes = record(DUE, TIMESTAMP_BYTES);
  bytes.writeBigInt64BE(BigInt(Math.max(0, Math.round(dueMs))), HEAD_BYTES);
  return bytes;
}

export function mpegTsRecord(
  packets: Uint8Array,
  keyframe: boolean,
  rotation: number,
  isLeadIn = false,
): Buffer {
  const bytes = record(MPEG_TS, 1 + packets.length);
  bytes[HEAD_BYTES] = (keyframe ? 1 : 0) | (isLeadIn ? 2 : 0) | ((rotation / 90) << 2);
  bytes.set(packets, HEAD_BYTES + 1);
  return bytes;
}

const broken = (cause: string): McvError =>
  new McvError('invalid', `broken video stream: ${cause}`);

function timestampAt(body: Buffer, offset: number): number {
  const fits = body.length >= offset + TIMESTAMP_BYTES;
  const timestamp = fits ? body.readInt32BE(offset) * 2 ** 32 + body.readUInt32BE(offset + 4) : NaN;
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
  const has = (flag: number): boolean => (body[0]! & flag) !== 0;
  const frame: VideoFrame = {
    nalUnits,
    timestamp: timestampAt(body, 1),
    keyframe: has(Flag.keyframe),
  };
  if (has(Flag.h265)) frame.codec = 'h265';
  if (has(Flag.h265) && has(Flag.leading)) frame.leading = true;
  return frame;
}

function noticeOf(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString());
  } catch {
    throw broken('a notice is not JSON');
  }
}

const READERS: Record<number, (body: Buffer) => StreamRecord> = {
  [NOTICE]: (body) => ({ notice: noticeOf(body) }),
  [FRAME]: (body) => ({ frame: frameOf(body) }),
  [AUDIO]: (body) => ({ audio: audioOf(body) }),
  [DUE]: (body) => ({ dueMs: timestampAt(body, 0) }),
};

/** Cuts chunks into records. Only a record that straddles two chunks is copied. */
export class RecordReader {
  unreadBytes = 0;
  readonly #chunks: Buffer[] = [];
  /** In the first chunk. */
  #at = 0;

  push(chunk: Buffer): void {
    if (chunk.length > 0) this.#chunks.push(chunk);
    this.unreadBytes += chunk.length;
  }

  /** Undefined until more has come. */
  next(): StreamRecord | undefined {
    while (this.unreadBytes >= HEAD_BYTES) {
      const bytes = HEAD_BYTES + this.#joined(HEAD_BYTES).readUInt32BE(this.#at + 1);
      if (bytes > MAX_BODY_BYTES) throw broken('a record is over the size limit');
      if (bytes > this.unreadBytes) break;
      const chunk = this.#joined(bytes);
      const read = READERS[chunk[this.#at]!];
      const body = chunk.subarray(this.#at + HEAD_BYTES, (this.#at += bytes));
      this.unreadBytes -= bytes;
      if (read) return read(body);
    }
    return undefined;
  }

  end(): void {
    if (this.unreadBytes > 0) throw broken('it ends in the middle of a record');
  }

  /** The first chunk, once that holds this many unread bytes. */
  #joined(bytes: number): Buffer {
    const chunks = this.#chunks;
    if (chunks[0]!.length - this.#at >= bytes) return chunks[0]!;
    const parts = [chunks.shift()!.subarray(this.#at)];
    for (let lacking = bytes - parts[0]!.length; lacking > 0; lacking -= parts.at(-1)!.length) {
      const next = chunks.shift()!;
      parts.push(next.subarray(0, lacking));
      if (next.length > lacking) chunks.unshift(next.subarray(lacking));
    }
    chunks.unshift(Buffer.concat(parts));
    this.#at = 0;
    return chunks[0]!;
  }
}

export async function* readRecords(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
): AsyncGenerator<StreamRecord> {
  const reader = new RecordReader();
  for await (const chunk of chunks) {
    reader.push(chunk);
    for (let record; (record = reader.next());) yield record;
  }
  reader.end();
}

/** Gathers what is written within `delayMs` into one write, which wakes the reader only once. */
export class BatchWriter {
  readonly #stream: Writable;
  readonly #delayMs: number;
  readonly #timer = new Timer(systemClock, () => this.flush());
  #parts: Buffer[] = [];

  constructor(stream: Writable, delayMs: number) {
    this.#stream = stream;
    this.#delayMs = delayMs;
  }

  write(bytes: Buffer): void {
    if (this.#parts.push(bytes) > 1) return;
    if (this.#delayMs > 0) this.#timer.start(this.#delayMs);
    else queueMicrotask(() => this.flush());
  }

  flush(): void {
    const parts = this.#parts.splice(0);
    this.#timer.stop();
    if (parts.length > 0) this.#stream.write(parts.length > 1 ? Buffer.concat(parts) : parts[0]);
  }
}
