import type { GroupConfig } from '../config/schema.js';
import type { Link } from '../net/link.js';
import type { Body, Message } from '../protocol/messages.js';
import type { Endpoint, Sender } from '../protocol/parties.js';
import type { SealKey } from '../security/seal.js';
import type { Sealer } from '../security/sealer.js';
import { read3gpp } from '../wire/3gpp/codec.js';
import type { Coder } from '../wire/3gpp/coder.js';
import { decodeMessage, encodeMessage } from '../wire/codec.js';
import type { Mismatches } from './mismatches.js';
import type { DropCause } from './status.js';

export type Address = Pick<Message, 'group' | 'to' | 'callId'>;

/** What a message is written under: a key or, if it is open, perhaps a coder. With neither it is protobuf. */
export type Cover = SealKey | Coder | undefined;

const isFor = ({ group, to }: Address, message: Message): boolean =>
  message.group === group && message.to === to;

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

  /** Gives the message the next number. */
  write<B extends Body>(
    address: Address,
    body: B,
    cover: Cover,
  ): { message: Message<B>; datagram: Uint8Array } {
    const message = { sender: this.#self, sequence: ++this.#sequence, ...address, body };
    if (!cover) return { message, datagram: encodeMessage(message) };
    const datagram = 'encode' in cover ? cover.encode(message) : this.sealer!.seal(message, cover);
    return { message, datagram };
  }

  /** Returns the message as it was sent. */
  send<B extends Body>(
    endpoint: Endpoint,
    address: Address,
    body: B,
    cover: Cover,
    priority: number,
  ): Message<B> {
    const { message, datagram } = this.write(address, body, cover);
    this.#link.send(endpoint, datagram, priority);
    return message;
  }

  /** Counts and drops whatever is not a valid sealed message for this address. */
  open(datagram: Uint8Array, address: Address, sealer: Sealer): Message | undefined {
    return this.admit([sealer.open(datagram, (message) => isFor(address, message))], address)[0];
  }

  /** Counts and drops whatever is not a valid message for this address. */
  admit(
    decoded: (Message | DropCause)[],
    address: Address,
    onDropped?: (cause: DropCause) => void,
  ): Message[] {
    return decoded.filter((message): message is Message => {
      // A mesh can echo our own datagram back to us.
      if (typeof message !== 'string' && isFor(address, message))
        return message.sender.instance !== this.#self.instance;
      const cause = typeof message === 'string' ? message : 'otherGroup';
      this.#drop(cause);
      onDropped?.(cause);
      return false;
    });
  }

  /** The same at a group's address, where it also notes a sender that is not set up as we are. */
  openInGroup(
    datagram: Uint8Array,
    group: GroupConfig,
    from: Endpoint,
    coder: Coder | undefined,
  ): Message[] {
    const address = { group: group.id };
    const decoded = coder?.decode(datagram, from) ?? [this.#fromProtobuf(datagram, group)];
    const messages = this.admit(decoded, address, (cause) =>
      this.mismatches.noteDropped(group, from, cause, datagram),
    );
    for (const message of messages) this.mismatches.noteValid(group, from, message);
    return messages;
  }

  #fromProtobuf(datagram: Uint8Array, group: GroupConfig): Message | DropCause {
    const message =
      this.sealerOf(group)?.open(datagram, (opened) => isFor({ group: group.id }, opened)) ??
      decodeMessage(datagram);
    return message === 'foreign' && typeof read3gpp(datagram) !== 'string' ? 'otherWire' : message;
  }
}
