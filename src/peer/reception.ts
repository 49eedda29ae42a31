import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import type { RevokeCause, Urgency } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';

export interface ReceptionStats {
  frames: number;
  bytes: number;
  packets: number;
  /** After repair. */
  lostPackets: number;
  repairedPackets: number;
  repairedFrames: number;
  /** Missing between those that were delivered, going by their timestamps. */
  lostFrames: number;
  /** Over the last second: the share of packets that the link lost, and the rate of the video. */
  loss: number;
  kbps: number;
  /** How long frames wait here for repair, on average. */
  delayMs: number;
  /** Heard in part, or not decodable after a loss. */
  damagedFrames: number;
}

export interface ReceptionSummary extends ReceptionStats {
  reason: 'released' | 'silent' | 'call-ended';
  /** Why its sender had to stop, if it did not stop by choice. */
  cause?: RevokeCause;
}

/** Called as frames arrive, so a reader that is slow must queue or drop by itself. */
export interface Reader {
  /** The frames are being stored, which the peer's activity then says. */
  recording?: boolean;
  onFrame(frame: VideoFrame): void;
  /** Never before the first frame. Its timestamps are on the frames' timeline. */
  onAudio?(packet: AudioPacket): void;
  onEnd?(summary: ReceptionSummary): void;
}

/** One stream of video from another peer. */
export interface Reception {
  /** The name of the group or, in a private call, of the other user. */
  readonly target: string;
  readonly isPrivate: boolean;
  readonly isProtected: boolean;
  readonly hasAudio: boolean;
  readonly from: Party;
  /** It follows the sender's, which can change while the stream runs. */
  readonly urgency: Urgency;
  /** Starts at the last keyframe. Call the result to stop reading. */
  read(reader: Reader): () => void;
}

export interface Watcher extends Reader {
  /** Only this user's video: a name or an ID. */
  from?: string;
  onStart?(reception: Reception): void;
}
