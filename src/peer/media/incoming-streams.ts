import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { folded } from '../../runtime/text.js';
import { EarlyPackets } from './early-packets.js';
import { Incoming } from './incoming.js';
import type { MediaChannel } from './media-channel.js';
import type { Surroundings } from '../surroundings.js';

/** The streams that we receive in one call, by the SSRC of their video. */
export class IncomingStreams {
  readonly #streams = new Map<number, Incoming>();
  readonly #around: Surroundings;
  readonly #channel: MediaChannel;
  readonly #early: EarlyPackets;

  constructor(around: Surroundings, channel: MediaChannel, isKnown: (ssrc: number) => boolean) {
    this.#around = around;
    this.#channel = channel;
    this.#early = new EarlyPackets(around.clock, (ssrc) => {
      if (!isKnown(ssrc)) around.drop('unclaimedMedia');
    });
  }

  get(ssrc: number): Incoming | undefined {
    return this.#streams.get(ssrc);
  }

  withPicture(): Incoming[] {
    return [...this.#streams.values()].filter(({ hasPicture }) => hasPicture);
  }

  open(transmitter: KnownClaim): void {
    const { ssrc } = transmitter;
    if (this.#streams.has(ssrc)) return this.get(ssrc)!.ownerIsHeard(transmitter);
    if (!this.#wants(transmitter)) return;
    const forget = (): void => void this.#streams.delete(ssrc);
    this.#streams.set(ssrc, new Incoming(this.#around, this.#channel, transmitter, forget));
    for (const datagram of this.#early.take(ssrc)) this.receiveRtp(ssrc, datagram);
  }

  /** Returns whether the packet shows that its transmitter is alive. */
  receiveRtp(ssrc: number, datagram: Uint8Array): boolean {
    const stream = this.get(ssrc);
    if (stream) return stream.receive(datagram);
    this.#early.keep(ssrc, datagram);
    return !this.#channel.isProtected;
  }

  endAll(): void {
    for (const stream of this.#streams.values()) stream.end('call-ended');
  }

  close(): void {
    this.endAll();
    this.#early.close();
  }

  /** An emergency passes the limit on streams and the user's choice of categories. */
  #wants({ user, urgency, tags, streamKey }: KnownClaim): boolean {
    if (this.#channel.isProtected && !streamKey) return false;
    if (urgency === 'emergency') return true;
    const categories = this.#around.config.user.receive.map(folded);
    return (
      this.#channel.admits(user) &&
      this.#streams.size < this.#channel.settings.maxReceivedStreams &&
      (categories.length === 0 || tags.some((tag) => categories.includes(folded(tag))))
    );
  }
}
