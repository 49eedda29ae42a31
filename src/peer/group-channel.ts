import type { GroupConfig } from '../config/schema.js';
import {
  type Body,
  type MediaDescription,
  type Message,
  isCallBody,
} from '../protocol/messages.js';
import { decodeMessage, encodeMessage } from '../wire/codec.js';
import type { Surroundings } from './surroundings.js';

/** TS 24.281 fixes this port for call signalling. */
const SIGNALLING_PORT = 8809;
/** The ports between are kept for sound and for repair. */
const CONTROL_PORT_OFFSET = 6;

interface Handlers {
  onMessage(message: Message): void;
  /** These two return whether the datagram was of their kind. */
  onRtp(datagram: Uint8Array): boolean;
  onRtcp(datagram: Uint8Array): boolean;
}

/** A group's multicast address: its ports, and the coding of what passes through them. */
export class GroupChannel {
  /** What we offer when we start a call. */
  readonly ownMedia: MediaDescription;
  readonly #around: Surroundings;
  readonly #group: GroupConfig;
  readonly #handlers: Handlers;
  readonly #listening = new Map<string, () => void>();
  #media: MediaDescription;

  constructor(around: Surroundings, group: GroupConfig, handlers: Handlers) {
    const { address, mediaPort } = group;
    this.#around = around;
    this.#group = group;
    this.#handlers = handlers;
    this.ownMedia = { address, videoPort: mediaPort, controlPort: mediaPort + CONTROL_PORT_OFFSET };
    this.#media = this.ownMedia;
  }

  get media(): MediaDescription {
    return this.#media;
  }

  /** Listens on the ports of a call. Its address is not followed: we use only the one we were given. */
  open({ videoPort, controlPort }: MediaDescription = this.ownMedia): void {
    const { address } = this.#group;
    this.#media = { address, videoPort, controlPort };
    const wanted = new Map<string, [number, (datagram: Uint8Array) => boolean]>([
      [`messages ${SIGNALLING_PORT}`, [SIGNALLING_PORT, (datagram) => this.#decode(datagram)]],
      [`messages ${controlPort}`, [controlPort, (datagram) => this.#decode(datagram)]],
      [`rtp ${videoPort}`, [videoPort, (datagram) => this.#handlers.onRtp(datagram)]],
      [`rtcp ${videoPort}`, [videoPort + 1, (datagram) => this.#handlers.onRtcp(datagram)]],
    ]);
    this.#stopListening((key) => !wanted.has(key));
    for (const [key, [port, take]] of wanted) {
      if (this.#listening.has(key)) continue;
      const stop = this.#around.link.listen({ address, port }, (datagram) => {
        if (!take(datagram)) this.#around.drop('foreign');
      });
      this.#listening.set(key, stop);
    }
  }

  close(): void {
    this.#stopListening(() => true);
  }

  sendMessage<B extends Body>(body: B, callId: number | undefined): Message<B> {
    const around = this.#around;
    const message = {
      sender: around.self,
      sequence: around.nextSequence(),
      group: this.#group.id,
      callId,
      body,
    };
    this.#send(
      isCallBody(body) ? SIGNALLING_PORT : this.#media.controlPort,
      encodeMessage(message),
    );
    return message;
  }

  sendRtp(datagram: Uint8Array): void {
    this.#send(this.#media.videoPort, datagram);
  }

  sendRtcp(datagram: Uint8Array): void {
    this.#send(this.#media.videoPort + 1, datagram);
  }

  #send(port: number, datagram: Uint8Array): void {
    this.#around.link.send({ address: this.#group.address, port }, datagram);
  }

  #decode(datagram: Uint8Array): boolean {
    const message = decodeMessage(datagram);
    if (typeof message === 'string') this.#around.drop(message);
    else if (message.group !== this.#group.id) this.#around.drop('otherGroup');
    // A mesh can echo our own datagram back to us.
    else if (message.sender.instance !== this.#around.self.instance)
      this.#handlers.onMessage(message);
    return true;
  }

  #stopListening(unwanted: (key: string) => boolean): void {
    for (const [key, stop] of this.#listening) {
      if (!unwanted(key)) continue;
      stop();
      this.#listening.delete(key);
    }
  }
}
