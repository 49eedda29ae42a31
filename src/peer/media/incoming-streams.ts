import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { EarlyPackets } from './early-packets.js';
import { Incoming, type IncomingDeps } from './incoming.js';
import type { MediaChannel } from './media-channel.js';

interface Owner {
  isKnown(ssrc: number): boolean;
  onMedia: (datagram: Uint8Array) => void;
  /** A stream has lost a reader, or is over. */
  onChange(): void;
}

/** The streams that we receive in one call, by the SSRC of their video. */
export class IncomingStreams {
  readonly #streams = new Map<number, Incoming>();
  readonly #deps: IncomingDeps;
  readonly #channel: MediaChannel;
  readonly #owner: Owner;
  readonly #early: EarlyPackets;

  constructor(deps: IncomingDeps, channel: MediaChannel, owner: Owner) {
    this.#owner = owner;
    this.#deps = deps;
    this.#channel = channel;
    this.#early = new EarlyPackets(deps.clock, (ssrc) => {
      if (!owner.isKnown(ssrc)) deps.dropped.unclaimedMedia++;
    });
  }

  get(ssrc: number): Incoming | undefined {
    return this.#streams.get(ssrc);
  }

  all(): Incoming[] {
    return [...this.#streams.values()];
  }

  withPicture(): Incoming[] {
    return this.all().filter(({ hasPicture }) => hasPicture);
  }

  /** An emergency passes the user's choice of categories. */
  mayTake({ user, urgency, tags, streamKey }: KnownClaim): boolean {
    if (this.#channel.isProtected && !streamKey) return false;
    if (urgency === 'emergency') return true;
    return this.#channel.admits(user) && this.#deps.user.receives(tags);
  }

  /** Opens every stream that it may, first come first served. An emergency passes the limit. */
  openIfRoom(claim: KnownClaim): void {
    const hasRoom = this.#streams.size < this.#channel.settings.maxReceivedStreams;
    if ((hasRoom || claim.urgency === 'emergency') && this.mayTake(claim)) this.open(claim);
  }

  open(claim: KnownClaim, isAskedFor = false): void {
    const { ssrc } = claim;
    if (this.#streams.has(ssrc)) return;
    const onUnread = (): void => this.#owner.onChange();
    const onClosed = (): void => {
      this.#streams.delete(ssrc);
      this.#owner.onChange();
    };
    const opening = { claim, isAskedFor, onUnread, onClosed, onMedia: this.#owner.onMedia };
    this.#streams.set(ssrc, new Incoming(this.#deps, this.#channel, opening));
    for (const datagram of this.#early.take(ssrc)) this.receiveRtp(ssrc, datagram);
  }

  /** Returns whether the packet shows that its transmitter is alive. */
  receiveRtp(ssrc: number, datagram: Uint8Array, isPassedOver = false): boolean {
    const stream = this.get(ssrc);
    if (stream) return stream.receive(datagram);
    if (!isPassedOver) this.#early.keep(ssrc, datagram);
    return !this.#channel.isProtected;
  }

  endAll(): void {
    for (const stream of this.#streams.values()) stream.end('call-ended');
  }

  close(): void {
    this.endAll();
    this.#early.close();
  }
}
