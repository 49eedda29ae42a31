import type { GroupConfig } from '../../config/schema.js';
import type { Message, TransmissionBody } from '../../protocol/messages.js';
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
export interface MediaChannel {
  /** The name of the group, or of the other user. */
  readonly target: string;
  readonly isPrivate: boolean;
  readonly isProtected: boolean;
  readonly settings: MediaSettings;
  /** Whether this user's video is to be received. */
  admits(user: string): boolean;
  /** Returns the message as it was sent. */
  sendControl(body: TransmissionBody): Message<TransmissionBody>;
  sendRtp(datagram: Uint8Array): void;
  sendRtcp(datagram: Uint8Array): void;
  emit(event: MediaEvent): void;
}
