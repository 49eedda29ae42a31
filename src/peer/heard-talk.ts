import type { AudioPacket } from '../codec/frame.js';
import type { Mark, RevokeCause, Urgency } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';
import type { VoiceStats } from '../transport/voice-receiver.js';
import type { Proof } from '../wire/proof.js';

export interface TalkSummary extends VoiceStats {
  reason: 'released' | 'silent' | 'call-ended';
  /** Why the talker had to stop, if it did not stop by choice. */
  cause?: RevokeCause;
}

export interface TalkReader {
  /** The talk is being stored. */
  recording?: boolean;
  /**
   * It plays the talk now, and takes packets before they are proven to be the talker's. Without
   * this, a protected talk comes in runs of about half a second, each after its verdict.
   */
  live?: boolean;
  /** Opus, in order. Timestamps count from the start of the talk, and skip what was lost. */
  onAudio(packet: AudioPacket): void;
  /** @internal The talker's signature, already checked, over packets of the talk. */
  onProof?(proof: Proof): void;
  onEnd?(summary: TalkSummary): void;
}

/** What another user says, from one press of the button to its release. */
export interface HeardTalk {
  /** The name of the group or, in a private call, of the other user. */
  readonly target: string;
  readonly isPrivate: boolean;
  readonly isProtected: boolean;
  readonly from: Party;
  /** It follows the talker's, which can change meanwhile. */
  readonly urgency: Urgency;
  /** @internal It names the talk and, once its talker has said so, its end. */
  readonly mark?: Mark;
  /** @internal Of the talker, if it signs the talk. */
  readonly certificate?: Uint8Array;
  /** Starts at its first packet if that is under 2 s old, or else at the next. Call the result to stop. */
  read(reader: TalkReader): () => void;
}

export interface Listener extends TalkReader {
  /** Only this user's talk: a name or an ID. */
  from?: string;
  onStart?(talk: HeardTalk): void;
}
