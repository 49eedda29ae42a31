import type { GroupConfig } from '../../config/schema.js';
import type { DatagramHandler } from '../../link/link.js';
import {
  type Body,
  type CallType,
  type MediaDescription,
  type Message,
  familyOf,
} from '../../protocol/messages.js';
import type { Sealer } from '../../security/sealer.js';
import type { Surroundings } from '../surroundings.js';

/** TS 24.281 fixes this port for call signalling. */
export const SIGNALLING_PORT = 8809;
/** The ports between are kept for sound and for repair. */
export const CONTROL_PORT_OFFSET = 6;
const PRESENCE_PRIORITY = 7;

interface Owner {
  callType(): CallType;
  /** These two return whether the datagram was of their kind. */
  onRtp(datagram: Uint8Array): boolean;
  onRtcp(datagram: Uint8Array): boolean;
}

/** A group's multicast address: its ports, and the priority of what is sent to them. */
export class GroupChannel {
  /** What we offer when we start a call. */
  readonly ownMedia: MediaDescription;
  readonly #around: Surroundings;
  readonly #group: GroupConfig;
  readonly #owner: Owner;
  readonly #sealer: Sealer | undefined;
  readonly #listening = new Map<string, () => void>();
  #media: MediaDescription;

  constructor(around: Surroundings, group: GroupConfig, owner: Owner) {
    const { address, mediaPort } = group;
    this.#around = around;
    this.#group = group;
    this.#owner = owner;
    this.#sealer = around.postbox.sealerOf(group);
    this.ownMedia = { address, videoPort: mediaPort, controlPort: mediaPort + CONTROL_PORT_OFFSET };
    this.#media = this.ownMedia;
  }

  get media(): MediaDescription {
    return this.#media;
  }

  /** TS 23.281 7.1.3.8: it follows the type of the call. */
  packetPriority(type = this.#owner.callType()): { signalling: number; media: number } {
    const { normal, imminentPeril, emergency } = this.#group.packetPriority;
    return type === 'emergency' ? emergency : type === 'imminent-peril' ? imminentPeril : normal;
  }

  /** Listens on the ports of a call. Its address is not followed: we use only the one we were given. */
  open({ videoPort, controlPort }: MediaDescription = this.ownMedia): void {
    const around = this.#around;
    const { address, id } = this.#group;
    this.#media = { address, videoPort, controlPort };
    const onMessage: DatagramHandler = (datagram, endpoint) => {
      const message = around.postbox.open(datagram, { group: id }, this.#sealer);
      if (message) around.route(message, { ...message.sender, endpoint });
    };
    const wanted = new Map<string, [number, DatagramHandler]>([
      [`messages ${SIGNALLING_PORT}`, [SIGNALLING_PORT, onMessage]],
      [`messages ${controlPort}`, [controlPort, onMessage]],
      [
        `rtp ${videoPort}`,
        [videoPort, (datagram) => this.#owner.onRtp(datagram) || around.drop('foreign')],
      ],
      [
        `rtcp ${videoPort}`,
        [videoPort + 1, (datagram) => this.#owner.onRtcp(datagram) || around.drop('foreign')],
      ],
    ]);
    this.#stopListening((key) => !wanted.has(key));
    for (const [key, [port, handler]] of wanted) {
      if (!this.#listening.has(key))
        this.#listening.set(key, around.link.listen({ address, port }, handler));
    }
  }

  close(): void {
    this.#stopListening(() => true);
  }

  sendMessage<B extends Body>(body: B, callId?: number): Message<B> {
    const family = familyOf(body);
    const { address, id } = this.#group;
    const port = family === 'transmission' ? this.#media.controlPort : SIGNALLING_PORT;
    const type =
      family === 'alert' ? 'emergency' : body.type === 'announcement' ? body.callType : undefined;
    const priority =
      family === 'presence' ? PRESENCE_PRIORITY : this.packetPriority(type).signalling;
    const key = this.#sealer?.currentKey(id);
    return this.#around.postbox.send({ address, port }, { group: id, callId }, body, key, priority);
  }

  sendRtp(datagram: Uint8Array): void {
    this.#sendMedia(this.#media.videoPort, datagram);
  }

  sendRtcp(datagram: Uint8Array): void {
    this.#sendMedia(this.#media.videoPort + 1, datagram);
  }

  #sendMedia(port: number, datagram: Uint8Array): void {
    this.#around.link.send(
      { address: this.#group.address, port },
      datagram,
      this.packetPriority().media,
    );
  }

  #stopListening(unwanted: (key: string) => boolean): void {
    for (const [key, stop] of this.#listening) {
      if (!unwanted(key)) continue;
      stop();
      this.#listening.delete(key);
    }
  }
}
