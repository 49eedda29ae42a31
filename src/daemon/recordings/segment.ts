import {
  type AudioPacket,
  VIDEO_TICKS_PER_SECOND,
  type VideoFrame,
  totalBytes,
} from '../../codec/frame.js';
import { durationTicks } from '../../codec/opus.js';
import { Mp4Output } from '../../io/outputs/mp4.js';
import { FILE_PAGE_MS, OggOutput } from '../../io/outputs/ogg.js';
import type { Archive, RecordingFile } from './archive.js';
import type { Group } from './groups.js';
import type { RecordingInfo } from './info.js';
import { type Span, union } from './spans.js';

/** More than this in memory means that the disk is slower than the video. */
const MAX_UNWRITTEN_BYTES = 32 * 1024 * 1024;
/** Frames that are further apart than this have a hole between them. */
const HOLE_TICKS = VIDEO_TICKS_PER_SECOND;
/** No file has a longer hole. Its writer would take one of an hour for a jump of the clock. */
export const LONGEST_HOLE_TICKS = 1800 * VIDEO_TICKS_PER_SECOND;

export interface SegmentListener {
  onWritten(): void;
  onFailure(error: unknown): void;
}

/** One file of a recording. Nothing here makes its caller wait for the disk. */
export class Segment {
  readonly info: RecordingInfo;
  startedMs: number;
  bytes = 0;
  failure: { error: unknown } | undefined;
  listener: SegmentListener | undefined;
  /** Those that it is a copy of. */
  spares: RecordingFile[] | undefined;
  readonly #archive: Archive;
  readonly #output: Mp4Output | OggOutput;
  #created: Promise<RecordingFile> | undefined;
  #unwrittenBytes = 0;
  #written: Promise<unknown> = Promise.resolve();

  /** With `info.footage`, timestamps are on the stream's timeline. */
  constructor(archive: Archive, info: RecordingInfo, hasAudio: boolean) {
    this.#archive = archive;
    this.info = info;
    this.startedMs = archive.clock.now();
    // The archive closes the file, once it has seen it in the folder.
    const output = { write: (bytes: Uint8Array) => this.#append(bytes), close: async () => {} };
    this.#output =
      info.kind === 'voice'
        ? new OggOutput(output, this.#archive.clock, FILE_PAGE_MS, (error) => this.#fail(error))
        : new Mp4Output(output, this.#archive.clock, info.footage?.startTicks);
    if (hasAudio && this.#output instanceof Mp4Output) this.#output.expectAudio();
  }

  /** Undefined until its first bytes are being written. */
  get entry(): Promise<RecordingFile> | undefined {
    return this.#created;
  }

  write(frame: VideoFrame): void {
    if (!(this.#output instanceof Mp4Output)) return;
    const bytes = totalBytes(frame.nalUnits);
    this.bytes += bytes;
    this.#unwrittenBytes += bytes;
    if (this.#unwrittenBytes > MAX_UNWRITTEN_BYTES)
      return this.#fail(new Error('the disk is too slow'));
    this.#noteHeld([frame.timestamp, frame.timestamp + 1], HOLE_TICKS);
    this.#written = this.#output.write(frame).then(
      () => (this.#unwrittenBytes -= bytes),
      (error: unknown) => this.#fail(error),
    );
  }

  writeAudio(packet: AudioPacket): void {
    if (this.#output instanceof Mp4Output) return this.#output.writeAudio(packet);
    this.bytes += packet.payload.length;
    this.#output.write(packet);
    this.#noteHeld([packet.timestamp, packet.timestamp + (durationTicks(packet.payload) ?? 0)], 0);
    // A talk needs no marks, since each packet says where it belongs.
    if (this.info.footage) this.info.footage.whole = this.info.footage.held;
  }

  /** Resolves once the disk has caught up, and rejects if it has failed. */
  async copy({ frames: [first, ...rest], audio }: Group): Promise<void> {
    if (first) this.write(first);
    for (const packet of audio) this.writeAudio(packet);
    for (const frame of rest) this.write(frame);
    await this.#written;
    if (this.failure) throw this.failure.error;
  }

  /** Writes what it still holds. Call it only before a keyframe. */
  async flush(): Promise<void> {
    if (this.#output instanceof Mp4Output) await this.#output.flush();
  }

  noteWhole(spans: Span[]): void {
    const { footage } = this.info;
    if (footage && !this.failure) footage.whole = union([...footage.whole, ...spans]);
  }

  /** A description that cannot be saved stops no video: the archive reports it, and tries again. */
  async describe(changes: Partial<RecordingInfo> = {}): Promise<void> {
    Object.assign(this.info, changes);
    await this.#created?.then((entry) => this.#archive.save(entry)).catch(() => {});
  }

  async close(
    reason: string,
    endedAt = new Date(this.#archive.clock.wallTime()).toISOString(),
  ): Promise<void> {
    await this.#output.close().catch((error: unknown) => this.#fail(error));
    await this.describe({ endedAt, reason: this.failure ? 'failed' : reason });
  }

  async discard(): Promise<void> {
    await this.close('failed');
    await this.#created?.then((entry) => this.#archive.discard(entry)).catch(() => {});
  }

  #noteHeld([from, to]: Span, holeTicks: number): void {
    const held = this.info.footage?.held;
    const last = held?.at(-1);
    if (last && from - last[1] <= holeTicks) last[1] = Math.max(last[1], to);
    else held?.push([from, to]);
  }

  async #append(bytes: Uint8Array): Promise<void> {
    const entry = await (this.#created ??= this.#create());
    await this.#archive.append(entry, bytes);
    if (!this.failure) this.listener?.onWritten();
  }

  async #create(): Promise<RecordingFile> {
    const { entry } = await this.#archive.create(this.info, this.spares);
    if (!this.info.footage?.role) entry.startedMs = this.startedMs;
    return entry;
  }

  #fail(error: unknown): void {
    if (this.failure) return;
    this.failure = { error };
    this.listener?.onFailure(error);
  }
}
