import { Timer } from '../../runtime/clock.js';
import { type Runtime, randomBits } from '../../runtime/random.js';
import type { Sender } from '../parties.js';
import type { Timers } from '../timers.js';
import { bloomHas, bloomOf } from './bloom.js';
import { ACQUAINTANCE_MS, type Device, type Directory } from './directory.js';
import type { Advert } from './messages.js';
import { Allowance, periodAmong, spreadAmong, validityOf } from './pace.js';

export interface DiscoveryPort extends Runtime {
  timers: Timers;
  self: Sender;
  designated: boolean;
  /** `asking` wants an answer from every peer that the advert does not list as heard. */
  send(advert: Omit<Advert, 'port'>, asking: boolean): void;
}

/** The pauses between the questions of a peer that has just come up. The last lists who answered. */
const INTRODUCTION_MS = [300, 900, ACQUAINTANCE_MS];
const SEARCH_REPEAT_MS = 150;
const MIN_ANSWER_GAP_MS = 100;
const PROMPT_ANSWERS = 4;
const ANSWER_GAP_MS_PER_PEER = 50;
/** Of the time that a search lasts, so that one who looks for us is still answered. */
const LONGEST_ANSWER_GAP = 0.75;
/** Everyone misses a silent peer at about the same time, so in a crowd only a few ask at once. */
const ASKERS_AT_ONCE = 4;

interface Search {
  nameOrId: string;
  deadline: number;
  done(devices: Device[]): void;
}

/** ProSe discovery (TS 23.281 5.4 and 7.2.3.3): model A announces, and model B asks. */
export class Discovery {
  readonly #port: DiscoveryPort;
  readonly #directory: Directory;
  readonly #searches = new Set<Search>();
  readonly #periodic: Timer;
  readonly #answer: Timer;
  readonly #introduction: Timer;
  readonly #searching: Timer;
  readonly #allowance = new Allowance(PROMPT_ANSWERS);
  #pauses: number[] = [];
  #sentAt = -Infinity;
  /** Those whom our last advert left out. They will think that we do not hear them. */
  #unlisted = new Set<number>();

  constructor(port: DiscoveryPort, directory: Directory) {
    const { clock } = port;
    this.#port = port;
    this.#directory = directory;
    this.#periodic = new Timer(clock, () => this.#send(false));
    this.#answer = new Timer(clock, () => this.#send(false));
    this.#introduction = new Timer(clock, () => this.#introduceAgain());
    this.#searching = new Timer(clock, () => this.#searchAgain());
  }

  get validMs(): number {
    return validityOf(this.#periodMs);
  }

  introduce(): void {
    this.#pauses = [...INTRODUCTION_MS];
    this.#introduceAgain();
  }

  /** Calls back with a user's devices: at once if any is known, and with none if none answers. */
  find(nameOrId: string, done: (devices: Device[]) => void): void {
    const known = this.#directory.named(nameOrId);
    if (known.length > 0) return done(known);
    const deadline = this.#port.clock.now() + this.#port.timers.reachMs;
    this.#searches.add({ nameOrId, deadline, done });
    if (!this.#searching.running) this.#searchAgain();
  }

  /** `advert` is absent in a question from a plain DNS-SD browser. */
  receive(advert: Advert | undefined, asking: boolean, address: string): void {
    const { instance } = this.#port.self;
    if (advert?.instance === instance) return;
    const listsUs = advert !== undefined && bloomHas(advert.heard, instance);
    if (advert) this.#directory.noteAdvert(advert, address, listsUs);
    if (advert) this.noteHeard(advert.instance);
    if (asking && !listsUs) this.#answerSoon();
    this.#settleSearches();
  }

  /** A newcomer should learn that we hear it. A second device of its user should speak up. */
  found(rivals: Device[]): void {
    if (rivals.length > 0 && !this.#introduction.running) {
      this.#pauses = INTRODUCTION_MS.slice(1);
      this.#introduction.start(spreadAmong(this.#directory.size) * this.#port.random());
    }
    this.#answerSoon();
  }

  /** Asks those who have been silent for too long to speak up. */
  askForMissed(): void {
    if (this.#port.random() * this.#directory.size < ASKERS_AT_ONCE) this.#send(true);
  }

  /** Takes any sign of life. */
  noteHeard(instance: number): void {
    if (this.#unlisted.size > 0 && this.#unlisted.delete(instance)) this.#answerSoon();
  }

  sayGoodbye(): void {
    this.#port.send({ ...this.#advert(), validMs: 0 }, false);
  }

  close(): void {
    for (const timer of [this.#periodic, this.#answer, this.#introduction, this.#searching])
      timer.stop();
    for (const search of this.#searches) search.done([]);
    this.#searches.clear();
  }

  get #periodMs(): number {
    return periodAmong(this.#directory.size, this.#port.timers.discoveryMs);
  }

  #advert(): Omit<Advert, 'port'> {
    const { self, designated, clock, random } = this.#port;
    // One that is missed or about to lapse is left out, so that it answers our next question.
    const soon = clock.now() + Math.min(ACQUAINTANCE_MS, this.#periodMs);
    const all = this.#directory.all();
    const missed = all.filter(({ overdueAt }) => overdueAt !== undefined);
    this.#unlisted = new Set(missed.map(({ instance }) => instance));
    const heard = all.filter(
      ({ expiresAt, overdueAt }) => expiresAt > soon && overdueAt === undefined,
    );
    const filter = bloomOf(
      heard.map(({ instance }) => instance),
      randomBits(random, 8),
    );
    return { ...self, designated, heard: filter, validMs: this.validMs };
  }

  #send(asking: boolean): void {
    this.#sentAt = this.#port.clock.now();
    this.#answer.stop();
    this.#periodic.start(this.#periodMs * (0.8 + 0.4 * this.#port.random()));
    this.#port.send(this.#advert(), asking);
  }

  #answerSoon(): void {
    if (this.#answer.running) return;
    const { clock, random, timers } = this.#port;
    const { size } = this.#directory;
    const spreadMs = spreadAmong(size);
    const restMs = this.#sentAt + Math.max(MIN_ANSWER_GAP_MS, spreadMs) - clock.now();
    const gapMs = Math.min(size * ANSWER_GAP_MS_PER_PEER, LONGEST_ANSWER_GAP * timers.reachMs);
    const turnMs = this.#allowance.spend(clock.now(), gapMs);
    this.#answer.start(Math.max(restMs, turnMs, spreadMs * random()));
  }

  #introduceAgain(): void {
    const pauseMs = this.#pauses.shift();
    if (pauseMs !== undefined) this.#introduction.start(pauseMs);
    this.#send(true);
  }

  #searchAgain(): void {
    this.#settleSearches();
    if (this.#searches.size === 0) return;
    this.#searching.start(SEARCH_REPEAT_MS);
    this.#send(true);
  }

  #settleSearches(): void {
    for (const search of this.#searches) {
      const devices = this.#directory.named(search.nameOrId);
      if (devices.length === 0 && this.#port.clock.now() < search.deadline) continue;
      this.#searches.delete(search);
      search.done(devices);
    }
  }
}
