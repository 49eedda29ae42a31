import { statSync } from 'node:fs';
import type { AudioPacket } from '../codec/frame.js';
import { type CameraConfig, sourceOf } from '../config/camera.js';
import type { Camera, CameraReader, Source, SourceOptions } from '../io/sources/source.js';
import { FrameFeed } from '../transport/frame-feed.js';

type OpenOptions = Pick<SourceOptions, 'loop' | 'microphone'>;

/** How a live source is doing, whether or not its frames are being read. */
export interface LiveCamera {
  /** Rejects once the source has ended, or this use of it has. */
  nextFrame(): Promise<void>;
  /** What it has said of itself since its last frame. */
  trouble(): string | undefined;
}

export interface OwnSource extends Camera {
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
  opened: Promise<Source>;
  limitRate?: (kbps: number) => void;
  feed: FrameFeed;
  stop: AbortController;
  users: Set<User>;
  failure?: Error;
  trouble?: string;
}

async function openSource(spec: CameraConfig, options: SourceOptions): Promise<Source> {
  return (await import('../io/sources/open.js')).openSource(spec, options);
}

const endOf = ({ failure }: Running): Error => failure ?? new Error('the camera has ended');

const keyOf = (spec: CameraConfig): string => JSON.stringify(spec);

function isClip(camera: CameraConfig): boolean {
  const spec = sourceOf(camera) ?? '';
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

  async open(spec: CameraConfig, signal: AbortSignal, options: OpenOptions): Promise<OwnSource> {
    if (isClip(spec)) return openSource(spec, { ...this.#options(), ...options, signal });
    signal.throwIfAborted();
    const running = this.#running.get(keyOf(spec)) ?? this.#start(spec, options.microphone);
    const user: User = { kbps: Infinity };
    // One encoder serves all, so it follows the slowest link.
    const limitRate = (): void =>
      running.limitRate?.(Math.min(...[...running.users].map(({ kbps }) => kbps)));
    running.users.add(user);
    const leave = (): void => {
      running.users.delete(user);
      user.onFrame?.(endOf(running));
      if (running.users.size === 0) this.#forget(spec, running);
      else limitRate();
    };
    signal.addEventListener('abort', leave, { once: true });
    const source = await running.opened;
    const camera: Camera = (reader) => {
      reader.followRate((kbps) => {
        user.kbps = kbps;
        limitRate();
      });
      return running.feed.subscribe({
        onFrame(frame) {
          reader.onFrame(frame);
          user.onAudio ??= (packet) => reader.onAudio(packet);
        },
        onEnd: () => reader.onEnd(running.failure),
      });
    };
    const live: LiveCamera = {
      nextFrame: () =>
        new Promise((resolve, reject) => {
          user.onFrame = (error) => (error ? reject(error) : resolve());
          if (signal.aborted || running.stop.signal.aborted) reject(endOf(running));
        }),
      trouble: () => running.failure?.message ?? running.trouble,
    };
    return Object.defineProperty(Object.assign(camera, { live, isLive: true }), 'hasAudio', {
      get: () => source.hasAudio,
    });
  }

  /** One that is opened at each use. */
  asCamera(spec: CameraConfig, microphone?: string): Camera {
    const camera: Camera = (reader) => {
      const stop = new AbortController();
      this.open(spec, stop.signal, { microphone })
        .then((source) => {
          camera.hasAudio = source.hasAudio;
          stop.signal.throwIfAborted();
          stop.signal.addEventListener('abort', source(reader));
        })
        .catch((error: unknown) => reader.onEnd(error));
      return () => stop.abort();
    };
    // Whether a file or a network camera has audio is known only once it has been on.
    const source = sourceOf(spec) ?? '';
    const mayHaveAudio =
      /^(rtsps?|rtmp|srt|udp):/i.test(source) || (source !== 'sample' && isClip(spec));
    camera.hasAudio = microphone !== undefined || mayHaveAudio;
    return camera;
  }

  #start(spec: CameraConfig, microphone: string | undefined): Running {
    const stop = new AbortController();
    const options = this.#options();
    const onNotice = (text: string): void => {
      running.trouble = text;
      options.onNotice?.(text);
    };
    const opened = openSource(spec, { ...options, microphone, onNotice, signal: stop.signal });
    const running: Running = { opened, stop, feed: new FrameFeed(), users: new Set() };
    this.#running.set(keyOf(spec), running);
    const onEnd = (error: unknown): void => {
      running.failure ??= error as Error | undefined;
      this.#forget(spec, running);
    };
    const reader: CameraReader = {
      onFrame(frame) {
        running.trouble = undefined;
        running.feed.push(frame);
        for (const user of running.users) user.onFrame?.();
      },
      onAudio: (packet) => running.users.forEach((user) => user.onAudio?.(packet)),
      followRate: (listener) => (running.limitRate = listener),
      onEnd,
    };
    opened.then((source) => source(reader), onEnd);
    return running;
  }

  #forget(spec: CameraConfig, running: Running): void {
    if (this.#running.get(keyOf(spec)) === running) this.#running.delete(keyOf(spec));
    running.stop.abort();
    running.feed.end();
    for (const user of running.users) user.onFrame?.(endOf(running));
  }
}
