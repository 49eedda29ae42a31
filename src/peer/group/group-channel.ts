import type { GroupConfig } from '../../config/schema.js';
import type { Receiver, Router } from '../../net/router.js';
import {
  type Body,
  type CallType,
  type Message,
  PORT_OFFSETS,
  SIGNALLING_PORT,
  type TransmissionBody,
  type Urgency,
  familyOf,
} from '../../protocol/messages.js';
import type { Endpoint, MediaDescription } from '../../protocol/parties.js';
import type { MediaPort } from '../../transport/track.js';
import { type Coder, type GroupCoderPort, PROTOBUF, showsWire } from '../../wire/coders.js';
import { isLoopProbe } from '../../wire/loop-probe.js';
import { isRtpOrRtcp } from '../../wire/rtp.js';
import type { Address, Encoding, Messenger } from '../messenger.js';

/** RTCP for audio is sent for other players; we do not read it. */
const MEDIA_PORTS = ['video', 'videoRtcp', 'audio', 'repair'] as const;
const PRESENCE_PRIORITY = 7;

export interface ChannelDeps {
  router: Router;
  messenger: Messenger;
}

interface Owner extends Pick<GroupCoderPort, 'call' | 'holdsCall' | 'roster'> {
  callType(): CallType;
  onMedia(datagram: Uint8Array): void;
  onVoice(datagram: Uint8Array): void;
}

/** A group's multicast address: its ports, and the priority of what is sent to them. */
export class GroupChannel {
  /** What we offer when we start a call. */
  readonly ownMedia: MediaDescription;
  readonly #deps: ChannelDeps;
  readonly #group: GroupConfig;
  readonly #owner: Owner;
  /** Absent for a protected group. */
  readonly #coder: Coder | undefined;
  readonly #listening = new Map<string, () => void>();
  #media: MediaDescription;

  constructor(deps: ChannelDeps, group: GroupConfig, owner: Owner) {
    const { address, mediaPort } = group;
    this.#deps = deps;
    this.#group = group;
    this.#owner = owner;
    if (group.security === 'none')
      this.#coder = deps.messenger.coders.forGroup(group.wire, { ...owner, group: group.id });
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

  get voiceEndpoint(): Endpoint {
    return { address: this.#group.address, port: this.#group.mediaPort + PORT_OFFSETS.voice };
  }

  /** TS 23.281 7.1.3.8: it follows the type of the call. */
  packetPriority(type = this.#owner.callType()): { signalling: number; media: number } {
    const { normal, imminentPeril, emergency } = this.#group.packetPriority;
    return type === 'emergency' ? emergency : type === 'imminent-peril' ? imminentPeril : normal;
  }

  /** Listens on the ports of a call. Its address is not followed: we use only the one we were given. */
  open({ videoPort, controlPort }: MediaDescription = this.ownMedia): void {
    const { router, messenger } = this.#deps;
    const { address, id } = this.#group;
    this.#media = { address, videoPort, controlPort };
    const onMessage: Receiver = (datagram, via) => {
      if (!isLoopProbe(datagram))
        messenger.receive(datagram, via, { group: id }, this.#coder, this.#group);
    };
    const onMedia: Receiver = (datagram, via) => {
      if (isLoopProbe(datagram)) return;
      if (this.#coder) messenger.noteMedia(datagram, via, this.#coder);
      this.#owner.onMedia(datagram);
    };
    const onVoice: Receiver = (datagram, via) => {
      if (isLoopProbe(datagram)) return;
      if (isRtpOrRtcp(datagram)) this.#owner.onVoice(datagram);
      else messenger.receive(datagram, via, { group: id }, this.#coder && PROTOBUF);
    };
    const wanted = new Map<string, [number, Receiver]>([
      [`messages ${SIGNALLING_PORT}`, [SIGNALLING_PORT, onMessage]],
      [`messages ${controlPort}`, [controlPort, onMessage]],
      [`messages ${this.ownMedia.controlPort}`, [this.ownMedia.controlPort, onMessage]],
      ['voice', [this.voiceEndpoint.port, onVoice]],
      ...MEDIA_PORTS.map((name) => videoPort + PORT_OFFSETS[name]).map(
        (port): [string, [number, Receiver]] => [`media ${port}`, [port, onMedia]],
      ),
    ]);
    this.#stopListening((key) => !wanted.has(key));
    for (const [key, [port, handler]] of wanted) {
      if (!this.#listening.has(key))
        this.#listening.set(key, router.listen({ address, port }, handler));
    }
  }

  close(): void {
    this.#stopListening(() => true);
  }

  sendMessage<B extends Body>(body: B, callId?: number): Message<B> {
    const family = familyOf(body);
    const { address, id } = this.#group;
    const [port, otherPort] = this.#portsFor(body);
    const type =
      family === 'alert' ? 'emergency' : body.type === 'announcement' ? body.callType : undefined;
    const priority =
      family === 'presence' || (family === 'position' && this.#owner.callType() !== 'emergency')
        ? PRESENCE_PRIORITY
        : this.packetPriority(type).signalling;
    const { messenger } = this.#deps;
    const isAlert = body.type === 'alert' || body.type === 'alert-cancel';
    const send = (encoding: Encoding, to = port): Message<B> =>
      messenger.send(
        { to: { address, port: to }, priority, isAlert },
        { ...this.#address, callId },
        body,
        encoding,
      );
    if (otherPort) send(this.#coder!, otherPort);
    if (this.#coder) return send(this.#coder);
    // A removed member can read this copy too, but a mayday must reach everyone.
    const oldKey = family === 'alert' && messenger.sealer!.firstReleaseKey(id);
    if (oldKey) send(oldKey);
    return send(messenger.sealer!.currentKey(id));
  }

  /** The standard has no coding for it. */
  sendVoiceControl(body: TransmissionBody, urgency: Urgency): Message<TransmissionBody> {
    const { messenger } = this.#deps;
    return messenger.send(
      { to: this.voiceEndpoint, priority: this.packetPriority(urgency).signalling },
      { ...this.#address, voice: true },
      body,
      this.#coder ? PROTOBUF : messenger.sealer!.currentKey(this.#group.id),
    );
  }

  endpointOf(port: MediaPort): Endpoint {
    return { address: this.#group.address, port: this.#media.videoPort + PORT_OFFSETS[port] };
  }

  /** With `wire: 3gpp`, port 8809 takes only MONP. The rest goes to members in the call and out of it. */
  #portsFor(body: Body): [port: number, other?: number] {
    const [ofCall, own] = [this.#media.controlPort, this.ownMedia.controlPort];
    if (familyOf(body) === 'transmission') return [ofCall];
    if (this.#group.wire !== '3gpp' || showsWire(body)) return [SIGNALLING_PORT];
    return own === ofCall ? [own] : [own, ofCall];
  }

  get #address(): Address {
    const { id, reception } = this.#group;
    return { group: id, ...(reception === 'on-demand' && { onDemand: true }) };
  }

  #stopListening(unwanted: (key: string) => boolean): void {
    for (const [key, stop] of this.#listening) {
      if (!unwanted(key)) continue;
      stop();
      this.#listening.delete(key);
    }
  }
}
