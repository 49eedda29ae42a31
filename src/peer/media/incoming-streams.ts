import type { KnownClaim } from '../../protocol/transmission/roster.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { folded } from '../../runtime/text.js';
import { Incoming, type IncomingDeps } from './incoming.js';
import type { MediaChannel } from './media-channel.js';

const MAX_PACKETS = 512;
const MAX_BYTES = 1024 * 1024;
const KEEP_MS = 1000;

interface Held {
  ssrc: number;
  datagram: Uint8Array;
  at: number;
}

/** RTP that overtook its grant or its call's announcement, kept so that the first frame counts. */
class EarlyPackets {
  readonly #clock: Clock;
  readonly #onDiscard: (ssrc: number) => void;
  readonly #sweep: Timer;
  #held: Held[] = [];
  #bytes = 0;

  constructor(clock: Clock, onDiscard: (ssrc: number) => void) {
    this.#clock = clock;
    this.#onDiscard = onDiscard;
    this.#sweep = new Timer(clock, () => this.#trim());
  }

  keep(ssrc: number, datagram: Uint8Array): void {
    this.#held.push({ ssrc, datagram, at: this.#clock.now() });
    this.#bytes += datagram.length;
    this.#trim();
  }

  take(ssrc: number): Uint8Array[] {
    const taken = this.#held.filter((held) => held.ssrc === ssrc).map((held) => held.datagram);
    this.#held = this.#held.filter((held) => held.ssrc !== ssrc);
    for (const datagram of taken) this.#bytes -= datagram.length;
    return taken;
  }

  close(): void {
    this.#sweep.stop();
  }

  #trim(): void {
    const expired = this.#clock.now() - KEEP_MS;
    const full = (): boolean => this.#held.length > MAX_PACKETS || this.#bytes > MAX_BYTES;
    while (this.#held.length > 0 && (full() || this.#held[0]!.at <= expired)) {
      const { ssrc, datagram } = this.#held.shift()!;
      this.#bytes -= datagram.length;
      this.#onDiscard(ssrc);
    }
    if (this.#held.length > 0 && !this.#sweep.running) this.#sweep.start(KEEP_MS);
  }
}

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
    const categories = this.#deps.user.config.user.receive.map(folded);
    return (
      this.#channel.admits(user) &&
      (categories.length === 0 || tags.some((tag) => categories.includes(folded(tag))))
    );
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
