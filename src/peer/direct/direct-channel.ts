import { isRtpOrRtcp } from '../../media/rtp/packet.js';
import type { Body, Endpoint, Message } from '../../protocol/messages.js';
import type { SealKey } from '../../security/sealer.js';
import type { Contact, Surroundings } from '../surroundings.js';

/** One-to-one traffic. Control, RTP and RTCP share the link's own port (RFC 5761). */
export class DirectChannel {
  readonly close: () => void;
  readonly #around: Surroundings;

  constructor(around: Surroundings, onMedia: (datagram: Uint8Array, from: Endpoint) => void) {
    const { link, postbox, config, self } = around;
    this.#around = around;
    this.close = link.listenDirect((datagram, endpoint) => {
      if (isRtpOrRtcp(datagram)) return onMedia(datagram, endpoint);
      const message = postbox.open(
        datagram,
        { group: config.discoveryGroup, to: self.user },
        postbox.sealer,
      );
      if (message) around.route(message, { ...message.sender, endpoint });
    });
  }

  /** A protected peer seals it with the call's key if given one, else with the team's. */
  send<B extends Body>(contact: Contact, body: B, callId?: number, callKey?: SealKey): Message<B> {
    const { postbox, config } = this.#around;
    const address = { group: config.discoveryGroup, to: contact.user, callId };
    const key = callKey ?? postbox.sealer?.currentKey();
    return postbox.send(
      contact.endpoint,
      address,
      body,
      key,
      config.privateCalls.signallingPriority,
    );
  }
}
