import { statSync } from 'node:fs';
import { Readable } from 'node:stream';
import { FrameFeed } from '../transport/frame-feed.js';
import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import type { SourceOptions, VideoSource } from '../io/sources/open.js';
import type { Camera } from '../peer/media/feed.js';

type OpenOptions = Pick<SourceOptions, 'loop' | 'microphone'>;

/** How a live source is doing, whether or not its frames are being read. */
export interface LiveCamera {
  /** Rejects once the source has ended, or this use of it has. */
  nextFrame(): Promise<void>;
  /** What it has said of itself since its last frame. */
  trouble(): string | undefined;
}

export interface OwnSource extends VideoSource {
  /** Absent for a clip. */
  live?: LiveCamera;
}

interface User {
  /** What this user's link has for the video. */
  kbps: number;
  onAudio?: (packet: AudioPacket) => void;
  onFrame?: (error?: Error) => void;
}

interface Running {
  opened: Promise<VideoSource>;
  feed: FrameFeed;
  stop: AbortController;
  users: Set<User>;
  failure?: Error;
  trouble?: string;
}

async function openSource(spec: string, options: SourceOptions): Promise<VideoSource> {
  return (await import('../io/sources/open.js')).openSource(spec, options);
}

const endOf = ({ failure }: Running): Error => failure ?? new Error('the camera has ended');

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

  async open(spec: string, signal: AbortSignal, options: OpenOptions): Promise<OwnSource> {
    if (isClip(spec)) return openSource(spec, { ...this.#options(), ...options, signal });
    signal.throwIfAborted();
    const running = this.#running.get(spec) ?? this.#start(spec, options.microphone);
    const user: User = { kbps: Infinity };
    let source: VideoSource | undefined = undefined;
    // One encoder serves all, so it follows the slowest link.
    const limitRate = (): void =>
      source?.limitRate(Math.min(...[...running.users].map(({ kbps }) => kbps)));
    running.users.add(user);
    const leave = (): void => {
      running.users.delete(user);
      user.onFrame?.(endOf(running));
      if (running.users.size === 0) this.#forget(spec, running);
      else limitRate();
    };
    signal.addEventListener('abort', leave, { once: true });
    source = await running.opened;
    let listener: User['onAudio'];
    async function* frames(): AsyncGenerator<VideoFrame> {
      const queue = new Readable({ objectMode: true, read: () => {}, signal });
      const stop = running.feed.subscribe({
        onFrame: (frame) => queue.push(frame),
        onEnd: () => queue.push(null),
      });
      try {
        for await (const frame of queue) {
          yield frame as VideoFrame;
          user.onAudio = listener;
        }
      } finally {
        user.onAudio = undefined;
        stop();
      }
      if (running.failure) throw running.failure;
    }
    return {
      frames: frames(),
      hasAudio: source.hasAudio,
      onAudio: (next) => void (listener = next),
      live: {
        nextFrame: () =>
          new Promise((resolve, reject) => {
            user.onFrame = (error) => (error ? reject(error) : resolve());
            if (signal.aborted || running.stop.signal.aborted) reject(endOf(running));
          }),
        trouble: () => running.failure?.message ?? running.trouble,
      },
      limitRate(kbps) {
        user.kbps = kbps;
        limitRate();
      },
      close: () => Promise.resolve(),
    };
  }

  /** The same, in the form that a Peer takes. */
  asCamera(spec: string, microphone?: string): Camera {
    const camera: Camera = (reader) => {
      const stop = new AbortController();
      const play = async (): Promise<void> => {
        const source = await this.open(spec, stop.signal, { microphone });
        camera.hasAudio = source.hasAudio;
        source.onAudio((packet) => reader.onAudio(packet));
        reader.followRate((kbps) => source.limitRate(kbps));
        for await (const frame of source.frames) reader.onFrame(frame);
      };
      play().then(
        () => reader.onEnd(),
        (error: unknown) => reader.onEnd(error),
      );
      return () => stop.abort();
    };
    // Whether a file or an RTSP camera has audio is known only once it has been on.
    camera.hasAudio =
      microphone !== undefined || /^rtsps?:/i.test(spec) || (spec !== 'sample' && isClip(spec));
    return camera;
  }

  #start(spec: string, microphone: string | undefined): Running {
    const stop = new AbortController();
    const options = this.#options();
    const onNotice = (text: string): void => {
      running.trouble = text;
      options.onNotice?.(text);
    };
    const opened = openSource(spec, { ...options, microphone, onNotice, signal: stop.signal });
    const running: Running = { opened, stop, feed: new FrameFeed(), users: new Set() };
    this.#running.set(spec, running);
    const play = async (): Promise<void> => {
      const source = await opened;
      source.onAudio((packet) => running.users.forEach((user) => user.onAudio?.(packet)));
      for await (const frame of source.frames) {
        running.trouble = undefined;
        running.feed.push(frame);
        for (const user of running.users) user.onFrame?.();
      }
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
    for (const user of running.users) user.onFrame?.(endOf(running));
  }
}
