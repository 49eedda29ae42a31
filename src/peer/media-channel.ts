import type { Message, TransmissionBody } from '../protocol/messages.js';
import type { MediaEvent } from './events.js';

/** Where one call's transmission control and media go. */
export interface MediaChannel {
  /** The group's name. */
  target: string;
  /** Returns the message as it was sent. */
  sendControl(body: TransmissionBody): Message<TransmissionBody>;
  sendRtp(datagram: Uint8Array): void;
  sendRtcp(datagram: Uint8Array): void;
  emit(event: MediaEvent): void;
}
