import type { Clock } from '../../runtime/clock.js';
import type { Rotation } from '../../codec/codec.js';
import type { AudioPacket, CodecName, VideoFrame } from '../../codec/frame.js';

/**
 * Starts live video, and returns the function that stops it. It gives frames in real time, and
 * calls `onEnd` if it runs out or fails.
 */
export interface Camera {
  (reader: CameraReader): () => void;
  /** It will give audio too. */
  hasAudio?: boolean;
  /** @internal A pause in it is no failure. */
  mayPause?: boolean;
  /** @internal What it shows while no one reads it is lost. */
  isLive?: boolean;
}

export interface CameraReader {
  onFrame(frame: VideoFrame): void;
  onAudio(packet: AudioPacket): void;
  onEnd(error?: unknown): void;
  /** A camera that can lower its rate listens here for the kbit/s that the link has room for. */
  followRate(listener: (kbps: number) => void): void;
  /** @internal Asked after each frame. A source that can wait does so until the result resolves. */
  ready?(): Promise<void> | undefined;
  /** @internal Lets a file run ahead. What is given next is due this long after the first frame. */
  onDue?(sinceStartMs: number): void;
}

/** A camera that is open. It can be played once, in real time from its first frame. */
export interface Source extends Camera {
  hasAudio: boolean;
  close(): Promise<void>;
}

/** What a peer's file may say of its camera. It has a `source` or a `command`. */
export interface CameraSettings {
  source?: string;
  command?: string[];
  /** These three are for a device. */
  format?: string;
  size?: string;
  frameRate?: number;
  rotation?: Rotation;
}

export interface SourceOptions {
  /** What ffmpeg may pass through. The default is H.264 alone. RTP and pipes give what they hold. */
  codecs?: readonly CodecName[];
  /** Start a file again whenever it ends. */
  loop?: boolean;
  /** False leaves all audio out. */
  audio?: boolean;
  /** An ALSA or PulseAudio device, whose audio replaces the source's own. */
  microphone?: string;
  /** The only interface on which multicast may be joined. */
  interfaceAddress?: string;
  /** Gets one line for each thing that the user should know and that does not end the video. */
  onNotice?(text: string): void;
  /** Abandons the opening, or closes the source once it is open. */
  signal?: AbortSignal;
  /** Replaces real time, in tests. */
  clock?: Clock;
}

export type Notify = (text: string) => void;
