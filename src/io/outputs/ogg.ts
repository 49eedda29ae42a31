import { randomInt } from 'node:crypto';
import type { AudioPacket } from '../../codec/frame.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { OggWriter } from '../containers/ogg.js';
import type { ByteOutput } from './bytes.js';
import { GaplessVoice } from './gapless-voice.js';

/** With the time that writing takes, a crash then costs less than a second. */
export const FILE_PAGE_MS = 500;
/** An hour of voice. More than this in memory means that nothing is being written. */
const MAX_UNWRITTEN_BYTES = 8 * 1024 * 1024;

/** Records Ogg Opus, which can be played up to its last whole page however we end. */
export class OggOutput {
  readonly #file: ByteOutput;
  readonly #pageMs: number;
  readonly #onFailure: (error: unknown) => void;
  readonly #due: Timer;
  readonly #ogg = new OggWriter(randomInt(2 ** 31));
  /** ffmpeg's own decoder, which most players use, makes a crack of a packet to be concealed. */
  readonly #voice = new GaplessVoice('silence');
  readonly #packets: Uint8Array[] = [];
  #unwrittenBytes = 0;
  #failure: { error: unknown } | undefined;
  #work: Promise<void> = Promise.resolve();
  #closed: Promise<void> | undefined;

  /** Packets are gathered for `pageMs`. */
  constructor(file: ByteOutput, clock: Clock, pageMs: number, onFailure: (error: unknown) => void) {
    this.#file = file;
    this.#pageMs = pageMs;
    this.#onFailure = onFailure;
    this.#due = new Timer(clock, () => this.#flush(false));
  }

  write(packet: AudioPacket): void {
    if (this.#closed || this.#failure) return;
    this.#packets.push(...this.#voice.lay(packet));
    if (this.#packets.length > 1 && !this.#due.running) this.#due.start(this.#pageMs);
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#finish());
  }

  async #finish(): Promise<void> {
    this.#due.stop();
    if (this.#packets.length > 0) this.#flush(true);
    await this.#work;
    await this.#file.close();
    if (this.#failure) throw this.#failure.error;
  }

  #flush(isLast: boolean): void {
    // The page that ends the stream cannot be empty, so one packet is kept for it.
    const count = this.#packets.length - (isLast ? 0 : 1);
    const bytes = this.#ogg.write(this.#packets.splice(0, count), isLast);
    this.#unwrittenBytes += bytes.length;
    if (this.#unwrittenBytes > MAX_UNWRITTEN_BYTES) this.#fail(new Error('writing is too slow'));
    this.#work = this.#work
      .then(async () => {
        if (!this.#failure) await this.#file.write(bytes);
        this.#unwrittenBytes -= bytes.length;
      })
      .catch((error: unknown) => this.#fail(error));
  }

  #fail(error: unknown): void {
    if (this.#failure) return;
    this.#failure = { error };
    this.#onFailure(error);
  }
}
