import type { Link } from '../link/link.js';
import type { Body, Endpoint, Message, Sender } from '../protocol/messages.js';
import { decodeMessage, encodeMessage } from '../wire/codec.js';
import type { DropCause } from './status.js';

export type Address = Pick<Message, 'group' | 'to' | 'callId'>;

/** The one way in and out for control messages, to a group or to one peer. */
export class Postbox {
  readonly #link: Link;
  readonly #self: Sender;
  readonly #drop: (cause: DropCause) => void;
  #sequence = 0;

  constructor(link: Link, self: Sender, drop: (cause: DropCause) => void) {
    this.#link = link;
    this.#self = self;
    this.#drop = drop;
  }

  /** Returns the message as it was sent. */
  send<B extends Body>(
    endpoint: Endpoint,
    address: Address,
    body: B,
    priority: number,
  ): Message<B> {
    const message = { sender: this.#self, sequence: ++this.#sequence, ...address, body };
    this.#link.send(endpoint, encodeMessage(message), priority);
    return message;
  }

  /** Counts and drops whatever is not a sound message for this group and addressee. */
  open(datagram: Uint8Array, { group, to }: Address): Message | undefined {
    const message = decodeMessage(datagram);
    if (typeof message === 'string') this.#drop(message);
    else if (message.group !== group || message.to !== to) this.#drop('otherGroup');
    // A mesh can echo our own datagram back to us.
    else if (message.sender.instance !== this.#self.instance) return message;
    return undefined;
  }
}
