import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import type { Mark, RevokeCause, Urgency } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';
import type { ProofKind } from '../security/proof.js';
import type { ReceptionStats } from '../transport/track-receiver.js';
import type { Proof } from '../wire/proof.js';

export interface ReceptionSummary extends ReceptionStats {
  /** On demand it may also be `displaced` by a more important stream, or be `not-wanted` any more. */
  reason: 'released' | 'silent' | 'call-ended' | 'displaced' | 'not-wanted';
  /** Why its sender had to stop, if it did not stop by choice. */
  cause?: RevokeCause;
}

/** Called as frames arrive, so a reader that is slow must queue or drop by itself. */
export interface Reader {
  /** The frames are being stored, which the peer's activity then says. */
  recording?: boolean;
  /** @internal It takes what comes for other reasons, and keeps no stream coming. */
  passive?: boolean;
  onFrame(frame: VideoFrame): void;
  /** Never before the first frame. Its timestamps are on the frames' timeline. */
  onAudio?(packet: AudioPacket): void;
  /** @internal Its sender has said how much the stream holds so far. */
  onMark?(mark: Mark): void;
  /** @internal The sender's signature, already checked, over frames or audio of the stream. */
  onProof?(kind: ProofKind, proof: Proof): void;
  onEnd?(summary: ReceptionSummary): void;
}

/** One stream of video from another peer. */
export interface Reception {
  /** The name of the group or, in a private call, of the other user. */
  readonly target: string;
  readonly isPrivate: boolean;
  /** The `id` of its private call. A call and a pull with one user can run at once. */
  readonly call?: number;
  readonly isProtected: boolean;
  readonly hasAudio: boolean;
  readonly from: Party;
  /** It follows the sender's, which can change while the stream runs. */
  readonly urgency: Urgency;
  /** @internal The categories of the video. */
  readonly tags: string[];
  /** @internal The latest. A sender of the first release gives none. */
  readonly mark?: Mark;
  /** @internal Of the sender, if it signs the stream. */
  readonly certificate?: Uint8Array;
  /** Starts at the last keyframe. Call the result to stop reading. */
  read(reader: Reader): () => void;
}

export interface Watcher extends Reader {
  /** Only this user's video: a name or an ID. */
  from?: string;
  /** Go on through outages, on one timeline, until the sender really stops. */
  follow?: boolean;
  onStart?(reception: Reception): void;
  /** With `follow`: the stream has broken off, and then goes on. */
  onOutage?(summary: ReceptionSummary): void;
  onBack?(reception: Reception): void;
}
