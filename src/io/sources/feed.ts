import { EventEmitter, once } from 'node:events';
import type { Writable } from 'node:stream';
import { type Clock, Timer } from '../../runtime/clock.js';
import { videoTypesIn } from '../containers/mpeg-ts-packets.js';
import { type Input, pipedArgs } from './ffmpeg-inputs.js';

/** Of what is kept for another run, and of what waits for a slow one. */
const MAX_BYTES = 32 * 1024 * 1024;
/** Well before ffmpeg is taken for stalled, so that it can give its last frames. */
const SILENCE_MS = 2000;

/**
 * Live bytes from one sender, for ffmpeg. Its first runs only find out what they hold, and the
 * sender must not be called again for that, so each run gets them from their start.
 */
export class Session {
  hasEnded = false;
  #kept: Buffer[] | undefined = [];
  #keptBytes = 0;
  #stdin: Writable | undefined;

  push(chunk: Buffer): void {
    if (this.#stdin && this.#stdin.writableLength < MAX_BYTES) this.#stdin.write(chunk);
    if (!this.#kept) return;
    this.#kept.push(chunk);
    this.#keptBytes += chunk.length;
    while (this.#keptBytes > MAX_BYTES) this.#keptBytes -= this.#kept.shift()!.length;
  }

  end(): void {
    this.hasEnded = true;
    this.#stdin?.end();
  }

  /** The next run gets only what comes from now on. */
  forget(): void {
    this.#kept = [];
    this.#keptBytes = 0;
  }

  /** ffmpeg finds the format if none is given. */
  input(format?: 'mpegts'): Input {
    return {
      kind: 'stream',
      open: (run) => ({
        args: pipedArgs(run, format),
        feed: (stdin) => {
          this.#stdin = stdin;
          for (const chunk of this.#kept ?? []) stdin.write(chunk);
          if (this.hasEnded) stdin.end();
          run.signal.addEventListener('abort', () => {
            this.#stdin = undefined;
            if (!this.#kept) this.forget();
          });
        },
      }),
      onStarted: () => (this.#kept = undefined),
    };
  }
}

/** MPEG-TS from senders that come and go. A silence ends a session, and so does another codec. */
export class Feed {
  readonly #news = new EventEmitter();
  readonly #silence: Timer;
  /** By programme. ffmpeg would go on copying a new codec under the name of the old. */
  readonly #videoTypes = new Map<number, number>();
  #latest: Session | undefined;
  #taken: Session | undefined;
  #isClosed = false;

  constructor(clock: Clock) {
    this.#silence = new Timer(clock, () => this.hangUp());
  }

  get isFlowing(): boolean {
    return this.#latest?.hasEnded === false;
  }

  push(chunk: Buffer): void {
    if (this.#isClosed) return;
    for (const [programme, type] of videoTypesIn(chunk)) {
      if (type !== (this.#videoTypes.get(programme) ?? type)) this.hangUp();
      this.#videoTypes.set(programme, type);
    }
    if (!this.isFlowing) {
      this.#latest = new Session();
      this.#news.emit('news');
    }
    this.#latest!.push(chunk);
    this.#silence.start(SILENCE_MS);
  }

  hangUp(): void {
    this.#silence.stop();
    if (this.isFlowing) this.#latest!.end();
  }

  /** No sender will follow. */
  close(): void {
    this.#isClosed = true;
    this.hangUp();
    this.#news.emit('news');
  }

  /** The session to read: a new one, or else the last again if it goes on. Undefined once closed. */
  async next(signal: AbortSignal): Promise<Session | undefined> {
    while (this.#latest === this.#taken && !this.isFlowing) {
      if (this.#isClosed) return undefined;
      await once(this.#news, 'news', { signal });
    }
    if (this.#latest === this.#taken) this.#taken!.forget();
    return (this.#taken = this.#latest);
  }
}
