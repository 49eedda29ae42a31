import type { Clock } from '../../runtime/clock.js';
import type { AudioPacket, VideoFrame } from '../../codec/frame.js';

export interface VideoSource {
  /** Yields in real time, counted from the first frame that is asked for. It can be read once. */
  frames: AsyncIterable<VideoFrame>;
  readonly hasAudio: boolean;
  /** Sets what gets the audio: in real time, after the first frame, and while `frames` is read. */
  onAudio(listener: (packet: AudioPacket) => void): void;
  /** Says what the link has for this video, or Infinity. It matters only where we encode. */
  limitRate(kbps: number): void;
  /** Ends `frames` and frees everything. */
  close(): Promise<void>;
}

export interface SourceOptions {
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
