import { type AudioPacket, type VideoFrame, totalBytes } from '../../codec/frame.js';
import { Mp4Output } from '../../io/outputs/mp4.js';
import { FILE_PAGE_MS, OggOutput } from '../../io/outputs/ogg.js';
import { systemClock } from '../../runtime/clock.js';
import type { Archive, RecordingFile } from './archive.js';
import type { RecordingInfo } from './info.js';

/** More than this in memory means that the disk is slower than the video. */
const MAX_UNWRITTEN_BYTES = 32 * 1024 * 1024;

export interface SegmentListener {
  onWritten(): void;
  onFailure(error: unknown): void;
}

/** One file of a recording. Nothing here makes its caller wait for the disk. */
export class Segment {
  readonly startedAt = systemClock.now();
  bytes = 0;
  hasFailed = false;
  readonly #archive: Archive;
  readonly #info: RecordingInfo;
  readonly #listener: SegmentListener;
  readonly #output: Mp4Output | OggOutput;
  #created: Promise<{ entry: RecordingFile }> | undefined;
  #unwrittenBytes = 0;

  constructor(archive: Archive, info: RecordingInfo, hasAudio: boolean, listener: SegmentListener) {
    this.#archive = archive;
    this.#info = info;
    this.#listener = listener;
    // The archive closes the file, once it has seen it in the folder.
    const output = { write: (bytes: Uint8Array) => this.#append(bytes), close: async () => {} };
    this.#output =
      info.kind === 'voice'
        ? new OggOutput(output, systemClock, FILE_PAGE_MS, (error) => this.#fail(error))
        : new Mp4Output(output, systemClock);
    if (hasAudio && this.#output instanceof Mp4Output) this.#output.expectAudio();
  }

  write(frame: VideoFrame): void {
    if (!(this.#output instanceof Mp4Output)) return;
    const bytes = totalBytes(frame.nalUnits);
    this.bytes += bytes;
    this.#unwrittenBytes += bytes;
    if (this.#unwrittenBytes > MAX_UNWRITTEN_BYTES)
      return this.#fail(new Error('the disk is too slow'));
    this.#output.write(frame).then(
      () => (this.#unwrittenBytes -= bytes),
      (error: unknown) => this.#fail(error),
    );
  }

  writeAudio(packet: AudioPacket): void {
    if (this.#output instanceof Mp4Output) return this.#output.writeAudio(packet);
    this.bytes += packet.payload.length;
    this.#output.write(packet);
  }

  get urgency(): RecordingInfo['urgency'] {
    return this.#info.urgency;
  }

  /** A description that cannot be saved stops no video: the archive reports it, and tries again. */
  async describe(changes: Partial<RecordingInfo>): Promise<void> {
    Object.assign(this.#info, changes);
    await this.#created?.then(({ entry }) => this.#archive.save(entry)).catch(() => {});
  }

  async close(reason: string): Promise<void> {
    const endedAt = new Date().toISOString();
    await this.#output.close().catch((error: unknown) => this.#fail(error));
    await this.describe({ endedAt, reason: this.hasFailed ? 'failed' : reason });
  }

  async #append(bytes: Uint8Array): Promise<void> {
    const { entry } = await (this.#created ??= this.#archive.create(this.#info));
    await this.#archive.append(entry, bytes);
    if (!this.hasFailed) this.#listener.onWritten();
  }

  #fail(error: unknown): void {
    if (this.hasFailed) return;
    this.hasFailed = true;
    this.#listener.onFailure(error);
  }
}
