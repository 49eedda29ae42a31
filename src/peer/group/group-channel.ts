import type { GroupConfig } from '../../config/schema.js';
import type { DatagramHandler } from '../../net/link.js';
import { type Body, type CallType, type Message, PORT_OFFSETS, SIGNALLING_PORT, familyOf } from '../../protocol/messages.js';
import type { Endpoint, MediaDescription } from '../../protocol/parties.js';
import type { Sealer } from '../../security/sealer.js';
import { GroupCoder, type GroupCoderPort } from '../../wire/3gpp/group-coder.js';
import { isLoopProbe } from '../../wire/loop-probe.js';
import { videoSourceOf } from '../../wire/streams.js';
import type { MediaPort } from '../media/media-channel.js';
import type { Surroundings } from '../surroundings.js';

/** RTCP for audio is sent for other players; we do not read it. */
const MEDIA_PORTS = ['video', 'videoRtcp', 'audio', 'repair'] as const;
const PRESENCE_PRIORITY = 7;

interface Owner extends Pick<GroupCoderPort, 'call' | 'holdsCall' | 'roster'> {
  callType(): CallType;
  onMedia(datagram: Uint8Array): void;
}

/** A group's multicast address: its ports, and the priority of what is sent to them. */
export class GroupChannel {
  /** What we offer when we start a call. */
  readonly ownMedia: MediaDescription;
  readonly #around: Surroundings;
  readonly #group: GroupConfig;
  readonly #owner: Owner;
  readonly #sealer: Sealer | undefined;
  readonly #coder: GroupCoder | undefined;
  readonly #listening = new Map<string, () => void>();
  #media: MediaDescription;

  constructor(around: Surroundings, group: GroupConfig, owner: Owner) {
    const { address, mediaPort } = group;
    this.#around = around;
    this.#group = group;
    this.#owner = owner;
    this.#sealer = around.postbox.sealerOf(group);
    const { clock, senders } = around;
    if (group.wire === '3gpp')
      this.#coder = new GroupCoder({ ...owner, clock, senders, group: group.id });
    this.ownMedia = {
      address,
      videoPort: mediaPort,
      controlPort: mediaPort + PORT_OFFSETS.control,
    };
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
    const { address } = this.#group;
    this.#media = { address, videoPort, controlPort };
    const onMessage: DatagramHandler = (datagram, endpoint) => {
      const messages = around.postbox.openInGroup(datagram, this.#group, endpoint, this.#coder);
      for (const message of messages) around.route(message, endpoint);
    };
    const onMedia: DatagramHandler = (datagram, endpoint) => {
      const ssrc = this.#coder && videoSourceOf(datagram);
      const assumed = ssrc !== undefined && this.#coder!.claimBehind(ssrc, endpoint);
      if (assumed) around.route(assumed, endpoint);
      this.#owner.onMedia(datagram);
    };
    const wanted = new Map<string, [number, DatagramHandler]>([
      [`messages ${SIGNALLING_PORT}`, [SIGNALLING_PORT, onMessage]],
      [`messages ${controlPort}`, [controlPort, onMessage]],
      ...MEDIA_PORTS.map((name) => videoPort + PORT_OFFSETS[name]).map(
        (port): [string, [number, DatagramHandler]] => [`media ${port}`, [port, onMedia]],
      ),
    ]);
    this.#stopListening((key) => !wanted.has(key));
    for (const [key, [port, handler]] of wanted) {
      const onDatagram: DatagramHandler = (datagram, from) => {
        if (!isLoopProbe(datagram)) handler(datagram, from);
      };
      if (!this.#listening.has(key))
        this.#listening.set(key, around.link.listen({ address, port }, onDatagram));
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
    const cover = this.#sealer?.currentKey(id) ?? this.#coder;
    return this.#around.postbox.send(
      { address, port },
      { group: id, callId },
      body,
      cover,
      priority,
    );
  }

  endpointOf(port: MediaPort): Endpoint {
    return { address: this.#group.address, port: this.#media.videoPort + PORT_OFFSETS[port] };
  }

  #stopListening(unwanted: (key: string) => boolean): void {
    for (const [key, stop] of this.#listening) {
      if (!unwanted(key)) continue;
      stop();
      this.#listening.delete(key);
    }
  }
}
