import type { GroupConfig } from '../../config/schema.js';
import type { Crowd } from '../../protocol/crowd.js';
import type { Message, TransmissionBody, Urgency } from '../../protocol/messages.js';
import type { Directory } from '../../protocol/presence/directory.js';
import type { ReceptionRequest } from '../../protocol/reception/messages.js';
import type { StreamRoute } from '../../transport/track.js';
import type { MediaEvent } from '../events.js';

export type MediaSettings = Pick<
  GroupConfig,
  | 'arbitration'
  | 'maxTransmitters'
  | 'maxTransmitSeconds'
  | 'maxReceivedStreams'
  | 'acknowledge'
  | 'codecs'
  | 'resolutions'
  | 'maxFrameRate'
  | 'videoMode'
>;

/** What a group with `reception: on-demand` adds to its call. */
export interface OnDemand {
  /** A member is heard that does not ask, and so must be sent everything. */
  hasNonAskers(): boolean;
  /** Whether every member receives that stream, wanted or not. */
  isForced(stream: { user: string; urgency: Urgency }): boolean;
  request(streams: Pick<ReceptionRequest, 'arriving' | 'awaited'>): void;
}

/** Where one call's transmission control and media go, and its rules for them. */
export interface MediaChannel extends StreamRoute {
  /** The name of the group, or of the other user. */
  readonly target: string;
  readonly isPrivate: boolean;
  readonly crowd?: Crowd;
  readonly isProtected: boolean;
  readonly settings: MediaSettings;
  readonly onDemand?: OnDemand;
  /** Whether this user's video is to be received. */
  admits(user: string): boolean;
  /** Returns the message as it was sent. */
  sendControl(body: TransmissionBody): Message<TransmissionBody>;
  emit(event: MediaEvent): void;
}

/** Between one receiver's reports, on average. A crowd reports less often. */
export function reportIntervalMs({ size }: Directory, { isPrivate }: MediaChannel): number {
  return Math.max(500, isPrivate ? 0 : 40 * size);
}
