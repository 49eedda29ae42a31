/** Reception control (TS 23.281 7.7.1.3.2) with no server: a claim is the notification. */
import type { Endpoint } from '../parties.js';

export const RECEPTION_MODES = ['auto', 'on-demand'] as const;
export type ReceptionMode = (typeof RECEPTION_MODES)[number];

export const MAX_ASKED_STREAMS = 64;

/** Every stream that its sender wants, by SSRC. Leaving one out ends its reception (7.7.1.3.2A). */
export interface ReceptionRequest {
  type: 'reception-request';
  arriving: number[];
  /** Wanted, and not heard lately. */
  awaited: number[];
  /** Where it takes unicast. A signature covers this, and not the datagram's source. */
  unicast?: Endpoint;
}
