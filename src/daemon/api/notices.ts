/** What the streaming routes tell their client. */
import type { TalkSummary } from '../../peer/heard-talk.js';
import type { ReceptionSummary } from '../../peer/reception.js';
import type { TalkStats } from '../../peer/status.js';
import type { Urgency } from '../../protocol/messages.js';
import type { Party } from '../../protocol/parties.js';
import type { Basis, Outcome } from '../../protocol/transmission/port.js';
import type { ErrorKind } from '../../runtime/errors.js';
import type { TransmissionStats } from '../../transport/stream-sender.js';

export interface ApiError {
  kind: ErrorKind;
  message: string;
}

export type TransmitNotice =
  | { type: 'queued'; position: number }
  | { type: 'granted'; by: Party; basis: Basis }
  /** The answer to a detached request that made our running transmission an emergency. */
  | { type: 'raised' }
  | { type: 'warning'; remainingMs: number }
  /** What the link has for the video, or null once it has room again. */
  | { type: 'rate'; kbps: number | null }
  /** On demand: no one asks for the video, or someone does again. */
  | { type: 'wanted'; wanted: boolean }
  | ({ type: 'progress' } & TransmissionStats)
  | ({ type: 'ended' } & Outcome & TransmissionStats);

export type WatchNotice =
  | { type: 'waiting' }
  | { type: 'started'; from: Party; audio: boolean }
  /** Only with `follow`: the stream has broken off, and then goes on. */
  | { type: 'interrupted'; reason: ReceptionSummary['reason'] }
  | { type: 'resumed' }
  /** A pull ended before any video came, or the video could not be put into the client's codec. */
  | { type: 'failed'; message: string }
  /** `skippedFrames` were left out because this reader was too slow. */
  | ({ type: 'ended'; skippedFrames: number } & ReceptionSummary);

export type ReceptionsNotice = { stream: number } & (
  | {
      type: 'started';
      target: string;
      isPrivate: boolean;
      /** The `id` of its private call. */
      call?: number;
      from: Party;
      urgency: Urgency;
      audio: boolean;
    }
  /** The frames and audio that follow belong to this stream. */
  | { type: 'frames' }
  /** After `failed`, the stream is given no more. */
  | Extract<WatchNotice, { type: 'ended' | 'failed' | 'interrupted' | 'resumed' }>
);

export type TalkNotice =
  | Extract<TransmitNotice, { type: 'queued' | 'warning' }>
  /** It is our turn, and the source is open. */
  | { type: 'granted' }
  | ({ type: 'ended' } & Outcome & TalkStats);

export type ListenNotice =
  | { type: 'waiting' }
  | { type: 'started'; from: Party; urgency: Urgency }
  | ({ type: 'ended' } & TalkSummary);
