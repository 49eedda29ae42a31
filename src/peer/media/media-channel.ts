import type { GroupConfig } from '../../config/schema.js';
import type { Message, TransmissionBody } from '../../protocol/messages.js';
import type { Directory } from '../../protocol/presence/directory.js';
import type { StreamRoute } from '../../transport/track.js';
import type { MediaEvent } from '../events.js';

export type MediaSettings = Pick<
  GroupConfig,
  | 'arbitration'
  | 'maxTransmitters'
  | 'maxTransmitSeconds'
  | 'maxReceivedStreams'
  | 'acknowledge'
  | 'resolutions'
  | 'maxFrameRate'
  | 'videoMode'
>;

/** Where one call's transmission control and media go, and its rules for them. */
export interface MediaChannel extends StreamRoute {
  /** The name of the group, or of the other user. */
  readonly target: string;
  readonly isPrivate: boolean;
  readonly isProtected: boolean;
  readonly settings: MediaSettings;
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
