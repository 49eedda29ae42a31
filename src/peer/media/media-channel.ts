import type { GroupConfig } from '../../config/schema.js';
import type { Link } from '../../net/link.js';
import type { Message, PORT_OFFSETS, TransmissionBody } from '../../protocol/messages.js';
import type { Endpoint } from '../../protocol/parties.js';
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

export type MediaPort = Exclude<keyof typeof PORT_OFFSETS, 'control'>;

/** How long a loss is worked on, holding up the video behind it, by the video mode. */
export const REPAIR_DEADLINE_MS = { urgent: 800, 'non-urgent': 3000, 'non-real-time': 8000 };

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
  endpointOf(port: MediaPort): Endpoint;
  mediaPriority(): number;
  emit(event: MediaEvent): void;
}

/** Between one receiver's reports, on average. A crowd reports less often. */
export function reportIntervalMs(
  around: { peersInRange(): number },
  { isPrivate }: MediaChannel,
): number {
  return Math.max(500, isPrivate ? 0 : 40 * around.peersInRange());
}

/** Reports and requests are small and cannot wait, so they pass the send queue by. */
export function sendRtcp(
  link: Link,
  channel: MediaChannel,
  port: MediaPort,
  datagram: Uint8Array,
): void {
  link.send(channel.endpointOf(port), datagram, channel.mediaPriority());
}
