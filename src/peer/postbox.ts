import type { GroupConfig } from '../config/schema.js';
import type { Link } from '../link/link.js';
import type { Body, Endpoint, Message, Sender } from '../protocol/messages.js';
import type { SealKey, Sealer } from '../security/sealer.js';
import { decodeMessage, encodeMessage } from '../wire/codec.js';
import type { Mismatches } from './mismatches.js';
import type { DropCause } from './status.js';

export type Address = Pick<Message, 'group' | 'to' | 'callId'>;

/** The one way in and out for control messages. An address is protected or open, never both. */
export class Postbox {
  /** Absent for a peer that has no keys. */
  readonly sealer: Sealer | undefined;
  readonly mismatches: Mismatches;
  readonly #link: Link;
  readonly #self: Sender;
  readonly #drop: (cause: DropCause) => void;
  #sequence = 0;

  constructor(
    link: Link,
    self: Sender,
    sealer: Sealer | undefined,
    drop: (cause: DropCause) => void,
    mismatches: Mismatches,
  ) {
    this.#link = link;
    this.#self = self;
    this.sealer = sealer;
    this.#drop = drop;
    this.mismatches = mismatches;
  }

  /** Absent for an open group. */
  sealerOf({ security }: GroupConfig): Sealer | undefined {
    return security === 'none' ? undefined : this.sealer;
  }

  /** Gives the message the next number. With no key it is open. */
  write<B extends Body>(
    address: Address,
    body: B,
    key: SealKey | undefined,
  ): { message: Message<B>; datagram: Uint8Array } {
    const message = { sender: this.#self, sequence: ++this.#sequence, ...address, body };
    return { message, datagram: key ? this.sealer!.seal(message, key) : encodeMessage(message) };
  }

  /** Returns the message as it was sent. */
  send<B extends Body>(
    endpoint: Endpoint,
    address: Address,
    body: B,
    key: SealKey | undefined,
    priority: number,
  ): Message<B> {
    const { message, datagram } = this.write(address, body, key);
    this.#link.send(endpoint, datagram, priority);
    return message;
  }

  /** Counts and drops whatever is not a sound message for this address. */
  open(datagram: Uint8Array, address: Address, sealer: Sealer | undefined): Message | undefined {
    const opened = this.#open(datagram, address, sealer);
    return typeof opened === 'string' ? undefined : opened;
  }

  /** The same at a group's address, where it also notes a sender that is not set up as we are. */
  openInGroup(datagram: Uint8Array, group: GroupConfig, from: Endpoint): Message | undefined {
    const opened = this.#open(datagram, { group: group.id }, this.sealerOf(group));
    if (typeof opened === 'string') {
      this.mismatches.noteDropped(group, from, opened, datagram);
      return undefined;
    }
    if (opened) this.mismatches.noteSound(group, from, opened);
    return opened;
  }

  #open(
    datagram: Uint8Array,
    { group, to }: Address,
    sealer: Sealer | undefined,
  ): Message | DropCause | undefined {
    const isOurs = (message: Message): boolean => message.group === group && message.to === to;
    const message = sealer ? sealer.open(datagram, isOurs) : decodeMessage(datagram);
    if (typeof message !== 'string' && isOurs(message)) {
      // A mesh can echo our own datagram back to us.
      return message.sender.instance === this.#self.instance ? undefined : message;
    }
    const cause = typeof message === 'string' ? message : 'otherGroup';
    this.#drop(cause);
    return cause;
  }
}
