/** What the coders of a group and of one-to-one traffic have in common. */
import type { Message } from '../../protocol/messages.js';
import type { Endpoint } from '../../protocol/parties.js';
import type { Roster } from '../../protocol/transmission/roster.js';
import type { Clock } from '../../runtime/clock.js';
import type { DecodeFailure } from '../codec.js';
import { validMessage } from '../validation.js';
import type { Senders } from './senders.js';

/** `otherGroup` is for someone else; `otherWire` is in the encoding that the group does not use. */
export type Decoded = Message | DecodeFailure | 'otherGroup' | 'otherWire';

/** Codes open messages, and remembers what it takes to complete bare ones. */
export interface Coder {
  /** Empty if there is nothing to send. */
  encode(message: Message): Uint8Array;
  /** Never throws, whatever the bytes. */
  decode(datagram: Uint8Array, from: Endpoint): Decoded[];
  /** The claim to assume for video of a peer that does not repeat its own, if one is due. */
  claimBehind(ssrc: number, from: Endpoint): Message | undefined;
}

export interface CoderPort {
  clock: Clock;
  senders: Senders;
  /** The MCVideo group ID or, for one-to-one traffic, the discovery group. */
  group: string;
  roster(): Pick<Roster, 'get' | 'holders'>;
}

/** As much of a message as a bare one gives. */
export type Draft = Omit<Message, 'group' | 'sequence'>;

/** Holds a bare message to the same limits as any other. */
export function completed(draft: Draft, group: string, sequence: number): Message | 'malformed' {
  const message = validMessage({ ...draft, group, sequence });
  return message ? { ...message, wire: '3gpp', bare: true } : 'malformed';
}
