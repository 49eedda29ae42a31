import { Timer } from '../../runtime/clock.js';
import {
  type Edge,
  type Hello,
  type LinkState,
  MAX_SUMMARY,
  type Summary,
  bytesOfState,
} from '../../wire/hop.js';
import type { RelayContext } from './context.js';
import { LINK_UPKEEP, type Neighbour } from './neighbour.js';

/** `busy`: a stream comes from us, so that our links matter to others from moment to moment. */
const HELLO_MS = { first: 100, busy: 250, least: 1000, most: 30_000 };
/** Of the channel's time, for everyone together. */
const SHARES = {
  hellos: 0.003,
  padding: 0.0015,
  busyPadding: 0.004,
  hurried: 0.03,
  summaries: 0.01,
  news: 0.1,
  change: 0.02,
  drift: 0.002,
};
const LEAST_GAP_MS = { news: 50, change: 1000, drift: 10_000 };
/** Timers that run late show a starved processor. Upkeep then slows down, or it would keep it starved. */
const STRAIN = { fromMs: 10, most: 20, kept: 0.8 };
const HELLO_BYTES = 120;
const PADDING = new Uint8Array(1000);
const SUMMARY_GAP_MS = { least: 100, most: 60_000 };
const STATES_BYTES = 1000;
/** A link has changed once a packet needs this many more or fewer tries. It drifts by this much loss. */
const NOTABLE = { tries: 0.25, loss: 0.05, roundTripMs: 20 };

type Change = keyof typeof LEAST_GAP_MS;

export interface LinkStatesPort {
  flood(state: LinkState): void;
  /** How often a message to everyone is on the air. */
  repeats(): number;
  isBusy(): boolean;
  onChange(): void;
}

const isSameLink = (a: Edge, b: Edge): boolean =>
  a.gateway === b.gateway && a.link === b.link && a.itsLink === b.itsLink;

function changeOf(before: Edge[], now: Edge[]): Change | undefined {
  if (before.length !== now.length) return 'news';
  let change: Change | undefined;
  for (const edge of now) {
    const was = before.find((other) => isSameLink(edge, other));
    if (!was) return 'news';
    const slower = Math.abs(edge.roundTripMs - was.roundTripMs);
    const isSlower = slower > Math.max(NOTABLE.roundTripMs, was.roundTripMs / 2);
    if (isSlower || Math.abs(1 / (1 - edge.loss) - 1 / (1 - was.loss)) > NOTABLE.tries)
      change = 'change';
    else if (Math.abs(edge.loss - was.loss) > NOTABLE.loss) change ??= 'drift';
  }
  return change;
}

/**
 * Keeps the topology the same everywhere. We flood our own link state when it changes, and each
 * hello sums up all that we know, so that a neighbour that missed something can ask for it.
 */
export class LinkStates {
  readonly #context: RelayContext;
  readonly #port: LinkStatesPort;
  readonly #hello: Timer;
  readonly #announcement: Timer;
  /** When we may next ask each neighbour. The gap grows while that brings nothing. */
  readonly #asked = new WeakMap<Neighbour, { at: number; gapMs: number }>();
  #own: LinkState;
  #announcedAt = -Infinity;
  #announceAt = Infinity;
  #summaryAt = -Infinity;
  #helloAt = Infinity;
  #strain = 1;
  #padded = { count: 0, at: -Infinity };
  /** It doubles with each hello, as in Trickle (RFC 6206). */
  #hurriedMs = HELLO_MS.first;

  constructor(context: RelayContext, port: LinkStatesPort) {
    const { clock, self, topology } = context;
    this.#context = context;
    this.#port = port;
    this.#hello = new Timer(clock, () => this.#sayHello());
    this.#announcement = new Timer(clock, () => this.#announce());
    this.#own = { gateway: self, sequence: 0, relays: false, edges: [] };
    topology.note(this.#own);
    this.hurry();
  }

  /** A neighbour may not know what we know. */
  hurry(): void {
    const { clock, random } = this.#context;
    // Before anyone is heard there may be a crowd that starts with us.
    const gapMs = this.#roundMs(SHARES.hurried, HELLO_BYTES, 4);
    this.#hurriedMs = Math.max(HELLO_MS.first, gapMs);
    const waitMs = this.#hurriedMs * random();
    if (clock.now() + this.#hurriedMs < this.#helloAt) this.#helloIn(waitMs);
  }

  /** Our own links may have changed. With `isNeeded` that is told at once. */
  review(isNeeded = false): void {
    const { clock, random, topology, neighbourhood } = this.#context;
    const edges = neighbourhood.up().map(({ edge }) => edge);
    const change = this.#changeTo(edges);
    if (!change) return;
    const airMs = this.#context.airMs(HELLO_BYTES + bytesOfState(this.#own)) * this.#port.repeats();
    const speakers = Math.max(topology.reachable().size, edges.length);
    const isPrompt = isNeeded || (change === 'news' && this.#port.isBusy());
    const gapMs = Math.max(
      LEAST_GAP_MS[change],
      isPrompt ? 0 : (this.#strain * speakers * airMs) / SHARES[change],
    );
    // All who hear a newcomer have news at the same moment.
    const spreadMs = isNeeded ? 0 : this.#roundMs(2 * SHARES.news, HELLO_BYTES) * random();
    const at = Math.max(clock.now(), this.#announcedAt + gapMs) + spreadMs;
    if (at >= this.#announceAt) return;
    this.#announceAt = at;
    this.#announcement.start(at - clock.now());
  }

  /** Returns whether it is news. */
  note(state: LinkState): boolean {
    const { topology, self } = this.#context;
    if (state.gateway === self) {
      // Only a member who means harm sends one, and it must not stand for ours.
      if (state.sequence > this.#own.sequence && state.sequence < 2 ** 31) {
        this.#own = { ...this.#own, sequence: state.sequence, edges: [] };
        this.review();
      }
      return false;
    }
    const reached = topology.reachable().size;
    if (!topology.note(state)) return false;
    if (topology.reachable().size > reached) this.hurry();
    this.#port.onChange();
    return true;
  }

  noteStates(states: LinkState[], from: Neighbour): void {
    if (!states.map((state) => this.note(state)).includes(true)) return;
    this.#asked.delete(from);
    this.hurry();
  }

  noteHello({ digest }: Hello, from: Neighbour): void {
    if (digest === this.#context.topology.digest) this.#asked.delete(from);
    else this.ask(from);
  }

  /** Asks a neighbour for the link states that we lack. */
  ask(neighbour: Neighbour): void {
    const { clock, topology } = this.#context;
    const now = clock.now();
    const last = this.#asked.get(neighbour);
    const bytes = HELLO_BYTES + 6 * topology.size;
    const leastMs = Math.max(SUMMARY_GAP_MS.least, this.#roundMs(SHARES.summaries, bytes));
    if (now - this.#summaryAt < leastMs || (last && now - last.at < last.gapMs)) return;
    this.#summaryAt = now;
    const gapMs = Math.min(SUMMARY_GAP_MS.most, last ? 2 * last.gapMs : SUMMARY_GAP_MS.least);
    this.#asked.set(neighbour, { at: now, gapMs });
    const states = topology.states().sort((a, b) => a.gateway - b.gateway);
    for (let at = 0; at < states.length; at += MAX_SUMMARY) {
      const part = states.slice(at, at + MAX_SUMMARY);
      const summary = {
        low: at === 0 ? 0 : part[0]!.gateway,
        high: (states[at + MAX_SUMMARY]?.gateway ?? 2 ** 32) - 1,
        gateways: part.map(({ gateway }) => gateway),
        sequences: part.map(({ sequence }) => sequence),
      };
      // Unicast may be blocked, and we have not yet tried it.
      neighbour.link.sendTo(neighbour, { summary }, LINK_UPKEEP, false);
    }
  }

  answer({ low, high, gateways, sequences }: Summary, from: Neighbour): void {
    const { topology } = this.#context;
    const has = new Map(gateways.map((gateway, place) => [gateway, sequences[place]!]));
    const newer = [...topology.reachable()]
      .filter((gateway) => gateway >= low && gateway <= high)
      .flatMap((gateway) => topology.stateOf(gateway) ?? [])
      .filter(({ gateway, sequence }) => sequence > (has.get(gateway) ?? 0));
    while (newer.length > 0) {
      let bytes = 0;
      const count = newer.findIndex((state) => (bytes += bytesOfState(state)) > STATES_BYTES);
      const states = newer.splice(0, count < 0 ? newer.length : Math.max(1, count));
      from.link.sendToAll({ states: { states } }, LINK_UPKEEP);
    }
    if (gateways.some((gateway) => has.get(gateway)! > (topology.stateOf(gateway)?.sequence ?? 0)))
      this.ask(from);
  }

  close(): void {
    this.#hello.stop();
    this.#announcement.stop();
    this.#helloAt = this.#announceAt = -Infinity;
  }

  /** The time in which we and each neighbour can send one packet, within that share. */
  #roundMs(share: number, bytes: number, leastNeighbours = 0): number {
    const { neighbourhood } = this.#context;
    const speakers = 1 + Math.max(leastNeighbours, neighbourhood.up().length);
    return (this.#strain * speakers * this.#context.airMs(bytes)) / share;
  }

  #helloIn(delayMs: number): void {
    this.#helloAt = this.#context.clock.now() + delayMs;
    this.#hello.start(delayMs);
  }

  #sayHello(): void {
    const { clock, links, topology, neighbourhood, random } = this.#context;
    const lateness = Math.min(STRAIN.most, (clock.now() - this.#helloAt) / STRAIN.fromMs);
    this.#strain = Math.max(1, lateness, STRAIN.kept * this.#strain);
    const calmMs = Math.max(HELLO_MS.least, this.#roundMs(SHARES.hellos, HELLO_BYTES));
    const busyMs = Math.max(HELLO_MS.busy, this.#context.airMs(HELLO_BYTES) / SHARES.hellos);
    const usualMs = Math.min(this.#port.isBusy() ? busyMs : calmMs, HELLO_MS.most);
    this.#helloIn(Math.min(usualMs, (this.#hurriedMs *= 2)) * (0.75 + random() / 2));
    neighbourhood.review();
    topology.forgetUnreachable();
    this.review();
    const home = links.length > 1 ? this.#context.home() : undefined;
    const hello = {
      nextMs: Math.round(Math.min(calmMs, HELLO_MS.most)),
      digest: topology.digest,
      home,
      padded: 0,
    };
    const onRadios = this.#isPaddingDue()
      ? { ...hello, padded: ++this.#padded.count, padding: PADDING }
      : hello;
    const sending = { ...LINK_UPKEEP, underEveryKey: true };
    for (const link of links) link.sendToAll({ hello: link.isUplink ? hello : onRadios }, sending);
  }

  /** It is worth its airtime only where video may have a choice of ways. */
  #isPaddingDue(): boolean {
    const { clock, topology, airMs } = this.#context;
    const now = clock.now();
    const gapMs = this.#port.isBusy()
      ? airMs(PADDING.length) / SHARES.busyPadding
      : this.#roundMs(SHARES.padding, PADDING.length);
    if (now < this.#padded.at + gapMs || topology.reachable().size < 3) return false;
    this.#padded.at = Math.max(this.#padded.at + gapMs, now - gapMs / 2);
    return true;
  }

  #changeTo(edges: Edge[]): ReturnType<typeof changeOf> {
    const { relays, onlyRelays } = this.#context.settings();
    const isAsSaid = relays === this.#own.relays && onlyRelays === this.#own.onlyRelays;
    return isAsSaid ? changeOf(this.#own.edges, edges) : 'news';
  }

  #announce(): void {
    const { clock, self, topology, neighbourhood, settings } = this.#context;
    const edges = neighbourhood.up().map(({ edge }) => edge);
    const { relays, onlyRelays } = settings();
    this.#announceAt = Infinity;
    if (!this.#changeTo(edges)) return;
    const reached = topology.reachable().size;
    this.#announcedAt = clock.now();
    this.#own = { gateway: self, sequence: this.#own.sequence + 1, relays, onlyRelays, edges };
    topology.note(this.#own);
    if (topology.reachable().size > reached) this.hurry();
    this.#port.flood(this.#own);
    this.#port.onChange();
  }
}
