import { statSync } from 'node:fs';
import { Readable } from 'node:stream';
import { FrameFeed } from '../media/frame-feed.js';
import type { VideoFrame } from '../media/frame.js';
import type { SourceOptions, VideoSource } from '../media/sources/open.js';
import type { Camera } from '../peer/media/feed.js';

interface Running {
  opened: Promise<unknown>;
  feed: FrameFeed;
  stop: AbortController;
  users: number;
  failure?: Error;
}

async function openSource(spec: string, options: SourceOptions): Promise<VideoSource> {
  return (await import('../media/sources/open.js')).openSource(spec, options);
}

function isClip(spec: string): boolean {
  try {
    return spec === 'sample' || (statSync(spec).isFile() && !/\.sdp$/i.test(spec));
  } catch {
    return false;
  }
}

/**
 * The daemon's own sources. A device can be opened only once, so all who want the live camera
 * share it, and it is off when none does. Each user of a clip gets it from its start.
 */
export class Sources {
  readonly #options: () => SourceOptions;
  readonly #running = new Map<string, Running>();

  constructor(options: () => SourceOptions) {
    this.#options = options;
  }

  async open(spec: string, signal: AbortSignal, loop?: boolean): Promise<VideoSource> {
    if (isClip(spec)) return openSource(spec, { ...this.#options(), signal, loop });
    signal.throwIfAborted();
    const running = this.#running.get(spec) ?? this.#start(spec);
    running.users++;
    const leave = (): void => {
      if (--running.users === 0) this.#forget(spec, running);
    };
    signal.addEventListener('abort', leave, { once: true });
    await running.opened;
    async function* frames(): AsyncGenerator<VideoFrame> {
      const queue = new Readable({ objectMode: true, read: () => {}, signal });
      const stop = running.feed.subscribe({
        onFrame: (frame) => queue.push(frame),
        onEnd: () => queue.push(null),
      });
      try {
        yield* queue;
      } finally {
        stop();
      }
      if (running.failure) throw running.failure;
    }
    return { frames: frames(), close: () => Promise.resolve() };
  }

  /** The same, in the form that a Peer takes. */
  asCamera(spec: string): Camera {
    return (reader) => {
      const stop = new AbortController();
      const play = async (): Promise<void> => {
        for await (const frame of (await this.open(spec, stop.signal)).frames)
          reader.onFrame(frame);
      };
      play().then(
        () => reader.onEnd(),
        (error: unknown) => reader.onEnd(error),
      );
      return () => stop.abort();
    };
  }

  #start(spec: string): Running {
    const stop = new AbortController();
    const opened = openSource(spec, { ...this.#options(), signal: stop.signal });
    const running: Running = { opened, stop, feed: new FrameFeed(), users: 0 };
    this.#running.set(spec, running);
    const play = async (): Promise<void> => {
      for await (const frame of (await opened).frames) running.feed.push(frame);
    };
    void play()
      .catch((error: Error) => (running.failure = error))
      .finally(() => this.#forget(spec, running));
    return running;
  }

  #forget(spec: string, running: Running): void {
    if (this.#running.get(spec) === running) this.#running.delete(spec);
    running.stop.abort();
    running.feed.end();
  }
}
