import { Timer } from '../../runtime/clock.js';
import { type Mark, type StreamPacket, type Want, flagsOf } from '../../wire/hop.js';
import type { Flow } from '../send-queue.js';
import { CarriedStream, type Reader } from './carried-stream.js';
import type { RelayContext } from './context.js';
import type { Downstream } from './downstream.js';
import type { HopLink } from './hop-link.js';
import type { Neighbour } from './neighbour.js';

const MAX_STREAMS = 256;
const REVIEW_MS = { serving: 50, other: 100 };
/** A mark of parity is carried only in a pause, where it shows a late receiver that there is a stream. */
const PAUSE_MS = 150;
/** With such a queue on a link the less urgent streams yield, and with a longer one any stream. */
const QUEUE_MS = { yielding: 150, overloaded: 500, overloadedInEmergency: 800 };
const SHED_MS = { yielding: 1500, overloaded: 300 };
const TROUBLE_MS = 200;
const DRAIN_MS = 1500;

/** The streams that we send, take or pass on hop by hop. Each goes only where it is wanted. */
export class Streams {
  readonly #context: RelayContext;
  readonly #streams = new Map<number, CarriedStream>();
  /** A datagram comes once for each receiver that gets it by unicast. */
  readonly #numbered = new WeakSet<Uint8Array>();
  readonly #timer: Timer;

  constructor(context: RelayContext) {
    this.#context = context;
    this.#timer = new Timer(context.clock, () => this.review());
  }

  get(ssrc: number): CarriedStream | undefined {
    return this.#streams.get(ssrc);
  }

  all(): CarriedStream[] {
    return [...this.#streams.values()];
  }

  /** Takes a packet of our own stream. Returns the links on which that has taken it to all. */
  originate(flow: Flow, datagram: Uint8Array, isForAll: (link: HopLink) => boolean): HopLink[] {
    const { clock, self } = this.#context;
    const { ssrc, role, urgency = 0, keyframeStart } = flow.stream!;
    if (role === 'parity' || this.#numbered.has(datagram)) return [];
    const stream = this.#open(ssrc, self, true);
    if (!stream || (role === 'mark' && clock.now() - stream.cache.addedAt < PAUSE_MS)) return [];
    this.#numbered.add(datagram);
    const flags = flagsOf(flow.priority, datagram === keyframeStart, urgency);
    return stream.originate(flags, datagram, isForAll);
  }

  /** Brings a stream here until the result is called. */
  want(ssrc: number, origin: number, reader: Reader): () => void {
    const stream = this.#open(ssrc, origin, true);
    stream?.readers.add(reader);
    stream?.review();
    return () => stream?.readers.delete(reader) && stream.review();
  }

  /** Returns those of our receptions that it is new to. */
  receive(packet: StreamPacket, from: Neighbour): Iterable<Reader> {
    const stream = this.#streams.get(packet.ssrc);
    return stream?.isWanted && stream.receive(packet, from) ? stream.readers : [];
  }

  noteMark(mark: Mark, from: Neighbour): void {
    this.#streams.get(mark.ssrc)?.noteMark(mark, from);
  }

  noteWant(want: Want, from: Neighbour): void {
    const { self, settings, neighbourhood } = this.#context;
    if (want.stops) return this.#streams.get(want.ssrc)?.noteStop(from);
    const isOurs = want.origin === self;
    const mayServe = isOurs || (settings().relays && want.hopsLeft > 0);
    if (!mayServe || !neighbourhood.connectionOf(from)) return;
    const stream = this.#open(want.ssrc, want.origin, false);
    stream?.noteWant(want, from);
    const outlet = stream?.outlets.get(from.link);
    if (outlet) this.#relieve(outlet);
  }

  review(): void {
    let isServing = false;
    for (const [ssrc, stream] of this.#streams) {
      if (!stream.isOwn && !this.#context.settings().relays) stream.outlets.clear();
      stream.review();
      if (stream.isSpent) this.#streams.delete(ssrc);
      isServing ||= stream.outlets.size > 0;
    }
    if (this.#streams.size > 0) this.#timer.start(REVIEW_MS[isServing ? 'serving' : 'other']);
  }

  close(): void {
    this.#timer.stop();
    for (const stream of this.#streams.values()) stream.close();
    this.#streams.clear();
  }

  #open(ssrc: number, origin: number, isForUs: boolean): CarriedStream | undefined {
    const known = this.#streams.get(ssrc);
    // A signed claim outranks what a neighbour has said of the stream.
    if (known?.origin === origin || (known && !isForUs))
      return known.origin === origin ? known : undefined;
    if (!isForUs && this.#streams.size >= MAX_STREAMS) return undefined;
    known?.close();
    const stream = new CarriedStream(this.#context, ssrc, origin);
    this.#streams.set(ssrc, stream);
    if (!this.#timer.running) this.#timer.start(REVIEW_MS.serving);
    return stream;
  }

  /** An overloaded link loses whole pictures of its least urgent stream, and not packets of all. */
  #relieve(outlet: Downstream): void {
    const now = this.#context.clock.now();
    const isStruggling = now - outlet.struggledAt < TROUBLE_MS;
    if (outlet.queueMs < QUEUE_MS.yielding && !isStruggling) return;
    // Video yields to a talk only for a queue that the talk itself has to wait in.
    const all = this.all()
      .flatMap(({ outlets }) => outlets.get(outlet.link) ?? [])
      .filter((one) => one === outlet || !one.isVoice);
    const most = Math.max(...all.map(({ urgency }) => urgency));
    const lesser = all.filter(({ urgency, isShedding }) => urgency < most && !isShedding);
    for (const other of lesser) other.shed(SHED_MS.yielding);
    // The queue that they have left behind takes a while to drain.
    const isDraining = all.some((one) => one.urgency < most && now - one.shedAt < DRAIN_MS);
    const mostMs = outlet.urgency > 0 ? QUEUE_MS.overloadedInEmergency : QUEUE_MS.overloaded;
    if (!isDraining && !outlet.isVoice && outlet.queueMs > mostMs) outlet.shed(SHED_MS.overloaded);
  }
}
