import type { DatagramHandler } from '../../net/link.js';
import { type Body, type Message, SIGNALLING_PORT } from '../../protocol/messages.js';
import type { Endpoint } from '../../protocol/parties.js';
import type { SealKey } from '../../security/seal.js';
import type { CoderPort } from '../../wire/3gpp/coder.js';
import { DirectCoder } from '../../wire/3gpp/direct-coder.js';
import { isTransmissionControl } from '../../wire/3gpp/rtcp-app.js';
import { isRtpOrRtcp } from '../../wire/rtp.js';
import { videoSourceOf } from '../../wire/streams.js';
import type { Contact, Surroundings } from '../surroundings.js';

interface Owner extends Pick<CoderPort, 'roster'> {
  onMedia: DatagramHandler;
}

/** One-to-one traffic. Control, RTP and RTCP share the link's own port (RFC 5761). */
export class DirectChannel {
  readonly #around: Surroundings;
  readonly #owner: Owner;
  /** Absent for a peer that has keys. */
  readonly #coder: DirectCoder | undefined;
  readonly #stopListening: () => void;
  #stopListeningAtStandardPort: (() => void) | undefined;

  constructor(around: Surroundings, owner: Owner) {
    const { link, clock, senders, postbox, config } = around;
    this.#around = around;
    this.#owner = owner;
    if (!postbox.sealer) {
      const prefers3gpp = (): boolean => this.#prefers3gpp;
      const group = config.discoveryGroup;
      this.#coder = new DirectCoder({ ...owner, clock, senders, group, prefers3gpp });
    }
    this.#stopListening = link.listenDirect((datagram, from) => this.#receive(datagram, from));
    this.followSettings();
  }

  /** A peer that does not use our discovery calls us at the standard's port. */
  followSettings(): void {
    if (!this.#prefers3gpp) return this.#leaveStandardPort();
    this.#stopListeningAtStandardPort ??= this.#around.link.listenAt?.(
      SIGNALLING_PORT,
      (datagram, from) => this.#receiveMessages(datagram, from),
    );
  }

  /** A protected peer seals it with the call's key if given one, else with the team's. */
  send<B extends Body>(contact: Contact, body: B, callId?: number, callKey?: SealKey): Message<B> {
    const { postbox, config } = this.#around;
    const address = { group: config.discoveryGroup, to: contact.user, callId };
    const cover = callKey ?? postbox.sealer?.currentKey() ?? this.#coder;
    return postbox.send(
      contact.endpoint,
      address,
      body,
      cover,
      config.privateCalls.signallingPriority,
    );
  }

  close(): void {
    this.#stopListening();
    this.#leaveStandardPort();
  }

  get #prefers3gpp(): boolean {
    const { config, postbox } = this.#around;
    return !postbox.sealer && config.groups.some(({ wire }) => wire === '3gpp');
  }

  #leaveStandardPort(): void {
    this.#stopListeningAtStandardPort?.();
    this.#stopListeningAtStandardPort = undefined;
  }

  #receive(datagram: Uint8Array, from: Endpoint): void {
    const coder = this.#coder;
    if (!isRtpOrRtcp(datagram) || (coder && isTransmissionControl(datagram)))
      return this.#receiveMessages(datagram, from);
    const ssrc = videoSourceOf(datagram);
    const assumed = ssrc !== undefined && coder?.claimBehind(ssrc, from);
    if (assumed) this.#around.route(assumed, from);
    this.#owner.onMedia(datagram, from);
  }

  #receiveMessages(datagram: Uint8Array, from: Endpoint): void {
    const { postbox, config, self } = this.#around;
    const address = { group: config.discoveryGroup, to: self.user };
    const messages = this.#coder
      ? postbox.admit(this.#coder.decode(datagram, from), address)
      : [postbox.open(datagram, address, postbox.sealer!)];
    for (const message of messages) if (message) this.#around.route(message, from);
  }
}
