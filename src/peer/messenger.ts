import type { GroupConfig } from '../config/schema.js';
import type { Hop, Router } from '../net/router.js';
import type { Flow } from '../net/send-queue.js';
import type { Body, Message } from '../protocol/messages.js';
import type { Sender } from '../protocol/parties.js';
import type { Device } from '../protocol/presence/directory.js';
import type { Clock } from '../runtime/clock.js';
import type { SealKey } from '../security/seal.js';
import type { Sealer } from '../security/sealer.js';
import { type Coder, Coders, orOtherWire } from '../wire/coders.js';
import { videoSourceOf } from '../wire/streams.js';
import { Mismatches } from './mismatches.js';
import type { DropCause, DropCounts } from './status.js';

export type Address = Pick<Message, 'group' | 'to' | 'callId' | 'onDemand' | 'voice'>;

/** A protected message is sealed with a key, and an open one is written by a coder. */
export type Encoding = SealKey | Coder;

export interface MessengerDeps {
  clock: Clock;
  self: Sender;
  router: Router;
  sealer: Sealer | undefined;
  dropped: DropCounts;
  devices(): Device[];
  /** Takes each valid message. */
  deliver(message: Message, via: Hop): void;
}

const isFor = ({ group, to }: Address, message: Message): boolean =>
  message.group === group && message.to === to;

/** The one way in and out for control messages. An address is protected or open, never both. */
export class Messenger {
  /** Absent for a peer that has no keys. */
  readonly sealer: Sealer | undefined;
  readonly coders: Coders;
  readonly mismatches: Mismatches;
  readonly #deps: MessengerDeps;
  #sequence = 0;

  constructor(deps: MessengerDeps) {
    this.#deps = deps;
    this.sealer = deps.sealer;
    this.coders = new Coders(deps.self, deps.clock, () => deps.devices());
    this.mismatches = new Mismatches(deps.clock);
  }

  /** Gives the message the next number. */
  write<B extends Body>(address: Address, body: B, encoding: Encoding): [Message<B>, Uint8Array] {
    const head = { sender: this.#deps.self, sequence: ++this.#sequence, paced: true };
    const isOpen = 'encode' in encoding;
    const decided = isOpen ? undefined : this.sealer!.decided;
    const message = { ...head, ...(decided !== undefined && { decided }), ...address, body };
    return [message, isOpen ? encoding.encode(message) : this.sealer!.seal(message, encoding)];
  }

  /** Returns the message as it was sent. */
  send<B extends Body>(flow: Flow, address: Address, body: B, encoding: Encoding): Message<B> {
    const [message, datagram] = this.write(address, body, encoding);
    if (datagram.length > 0) this.#deps.router.send(flow, [datagram]);
    return message;
  }

  /** Counts and drops whatever is not a valid sealed message for this address. */
  open(datagram: Uint8Array, address: Address): Message | undefined {
    const message = this.#admit(this.#unseal(datagram, address), address);
    return typeof message === 'object' ? message : undefined;
  }

  /** Without a coder it must be sealed. In a `group`, a sender that is not set up as we are is noted. */
  receive(
    datagram: Uint8Array,
    via: Hop,
    address: Address,
    coder?: Coder,
    group?: GroupConfig,
  ): void {
    const from = via.neighbour;
    for (const decoded of coder?.decode(datagram, from) ?? [this.#unseal(datagram, address)]) {
      const message = this.#admit(group ? orOtherWire(decoded, datagram) : decoded, address);
      if (typeof message === 'object') {
        if (group) this.mismatches.noteValid(group, from, message);
        this.#deps.deliver(message, via);
      } else if (message && group) {
        this.mismatches.noteDropped(group, from, message, datagram);
      }
    }
  }

  /** A peer that is not ours does not repeat its claim, so its video stands for that. */
  noteMedia(datagram: Uint8Array, via: Hop, coder: Coder): void {
    const ssrc = videoSourceOf(datagram);
    const assumed = ssrc !== undefined && coder.claimBehind(ssrc, via.neighbour);
    if (assumed) this.#deps.deliver(assumed, via);
  }

  #unseal(datagram: Uint8Array, address: Address): Message | DropCause {
    return this.sealer!.open(datagram, (message) => isFor(address, message));
  }

  /** Undefined for our own datagram, which a mesh can echo back to us. */
  #admit(message: Message | DropCause, address: Address): Message | DropCause | undefined {
    if (typeof message !== 'string' && isFor(address, message))
      return message.sender.instance === this.#deps.self.instance ? undefined : message;
    const cause = typeof message === 'string' ? message : 'otherGroup';
    this.#deps.dropped[cause]++;
    return cause;
  }
}
