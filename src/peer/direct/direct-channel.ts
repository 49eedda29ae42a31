import type { Hop, Router } from '../../net/router.js';
import { type Body, type Message, SIGNALLING_PORT } from '../../protocol/messages.js';
import type { Contact, Endpoint } from '../../protocol/parties.js';
import type { Wire } from '../../protocol/presence/shared-settings.js';
import type { SealKey } from '../../security/seal.js';
import {
  type Coder,
  type CoderPort,
  isCalledAtStandardPort,
  isOpenControl,
} from '../../wire/coders.js';
import { isRtpOrRtcp } from '../../wire/rtp.js';
import { isTransferPacket } from '../../wire/transfer.js';
import type { LocalUser } from '../local-user.js';
import type { Messenger } from '../messenger.js';

export interface DirectChannelDeps extends Pick<CoderPort, 'roster'> {
  user: LocalUser;
  router: Router;
  messenger: Messenger;
  /** Returns whether the datagram belongs to a group's stream. */
  onGroupMedia(datagram: Uint8Array): boolean;
  onMedia(datagram: Uint8Array, from: Endpoint): void;
  onTransfer(datagram: Uint8Array): void;
}

/** One-to-one traffic. Control, RTP and RTCP share the link's own port (RFC 5761). */
export class DirectChannel {
  readonly #deps: DirectChannelDeps;
  /** Absent for a peer that has keys. */
  readonly #coder: Coder | undefined;
  readonly #stopListening: () => void;
  #stopListeningAtStandardPort: (() => void) | undefined;

  constructor(deps: DirectChannelDeps) {
    const { router, messenger, user } = deps;
    const coding = { group: user.config.discoveryGroup, roster: () => deps.roster() };
    this.#deps = deps;
    if (!user.hasKeys) this.#coder = messenger.coders.forDirect(() => this.#wires, coding);
    this.#stopListening = router.listenDirect((datagram, via) => this.#receive(datagram, via));
    this.followSettings();
  }

  followSettings(): void {
    if (!this.#coder || !isCalledAtStandardPort(this.#wires)) return this.#leaveStandardPort();
    this.#stopListeningAtStandardPort ??= this.#deps.router.listenDirect(
      (datagram, via) => this.#receiveMessages(datagram, via),
      SIGNALLING_PORT,
    );
  }

  /** A protected peer seals it with the call's key if given one, else with the team's. */
  send<B extends Body>(
    contact: Contact,
    body: B,
    callId?: number,
    { callKey, voice, priority }: { callKey?: SealKey; voice?: true; priority?: number } = {},
  ): Message<B> {
    const { messenger, user } = this.#deps;
    const { discoveryGroup: group, privateCalls } = user.config;
    const flow = { to: contact.endpoint, priority: priority ?? privateCalls.signallingPriority };
    const encoding = this.#coder ?? callKey ?? messenger.sealer!.currentKey();
    return messenger.send(
      flow,
      { group, to: contact.user, callId, ...(voice && { voice }) },
      body,
      encoding,
    );
  }

  close(): void {
    this.#stopListening();
    this.#leaveStandardPort();
  }

  get #wires(): Wire[] {
    return this.#deps.user.config.groups.map(({ wire }) => wire);
  }

  #leaveStandardPort(): void {
    this.#stopListeningAtStandardPort?.();
    this.#stopListeningAtStandardPort = undefined;
  }

  #receive(datagram: Uint8Array, via: Hop): void {
    if (isTransferPacket(datagram)) return this.#deps.onTransfer(datagram);
    const isControl = this.#coder ? isOpenControl(datagram) : !isRtpOrRtcp(datagram);
    if (isControl) return this.#receiveMessages(datagram, via);
    if (this.#deps.onGroupMedia(datagram)) return;
    if (this.#coder) this.#deps.messenger.noteMedia(datagram, via, this.#coder);
    this.#deps.onMedia(datagram, via.neighbour);
  }

  #receiveMessages(datagram: Uint8Array, via: Hop): void {
    const { messenger, user } = this.#deps;
    const address = { group: user.config.discoveryGroup, to: user.self.user };
    messenger.receive(datagram, via, address, this.#coder);
  }
}
