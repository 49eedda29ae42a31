import { Timer } from '../../runtime/clock.js';
import { type Runtime, randomBits } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent.js';
import { type Crowd, LEAST_CROWD } from '../crowd.js';
import type { Sender } from '../parties.js';
import type { Timers } from '../timers.js';
import { bloomCount, bloomHas, bloomOf } from './bloom.js';
import { ACQUAINTANCE_MS, type Device, type Directory, SWEEP_MS } from './directory.js';
import type { Advert } from './messages.js';
import { Allowance, periodAmong, spreadAmong, validityOf } from './pace.js';
import { PacedReply } from './paced-reply.js';

export interface DiscoveryPort extends Runtime {
  timers: Timers;
  crowd: Crowd;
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
/** Questions this close together are a search or a roll call. Those of an introduction are further apart. */
const PRESSING_MS = { newcomer: 1.5 * SEARCH_REPEAT_MS, acquainted: 1.5 * SWEEP_MS };
const MAX_ASKERS = 64;
/** A crowd takes this many turns to get acquainted, with some of them lost. */
const ACQUAINTANCE_TURNS = 3;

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
  /** For what everyone may want to send at once: introductions, and answers to newcomers. */
  readonly #turn: PacedReply;
  readonly #askedAt = new RecentMap<number, number>(MAX_ASKERS);
  #pauses: number[] = [];
  #owesQuestion = false;
  /** Someone waits for our answer in particular, so it does not wait for our turn. */
  #isCalledFor = false;
  /** The sweeps in a row at which we missed someone for whom no one else had asked. */
  #unasked = { sweeps: 0, at: -Infinity };
  #rollCallHeardAt = -Infinity;
  #sentAt = -Infinity;
  /** Those whom our last advert left out. They will think that we do not hear them. */
  #unlisted = new Set<number>();

  constructor(port: DiscoveryPort, directory: Directory) {
    const { clock, random, crowd } = port;
    this.#port = port;
    this.#directory = directory;
    this.#periodic = new Timer(clock, () => this.#send(false));
    this.#turn = new PacedReply({
      ...{ clock, random },
      startMs: crowd.startMs,
      gapMs: () => crowd.gapMs('advert'),
      spreadMs: () => crowd.spreadMs('advert') - spreadAmong(directory.size),
      speak: () => this.#send(false),
    });
    this.#answer = new Timer(clock, () =>
      this.#isCalledFor ? this.#send(false) : this.#turn.request(),
    );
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
    const { self, crowd, clock } = this.#port;
    const { instance } = self;
    if (advert?.instance === instance) return;
    const listsUs = advert !== undefined && bloomHas(advert.heard, instance);
    const acquaintanceMs = ACQUAINTANCE_MS + ACQUAINTANCE_TURNS * crowd.gapMs('advert');
    // One who has merely missed us asks without us, and in a crowd might not correct that for long.
    const isInDoubt = asking && crowd.isPresent;
    if (advert)
      this.#directory.noteAdvert(advert, address, listsUs, isInDoubt ? Infinity : acquaintanceMs);
    if (advert) this.noteHeard(advert.instance);
    if (asking && !listsUs) this.answerSoon(advert && this.#callsForUs(advert));
    if (asking && advert && this.#asksForAllMissed(advert)) this.#rollCallHeardAt = clock.now();
    this.#settleSearches();
  }

  /** A newcomer should learn that we hear it. A second device of its user should speak up. */
  found(rivals: Device[]): void {
    if (this.#port.crowd.isPresent) {
      // It is asked for as a missed peer is, so that not everyone asks.
      for (const rival of rivals) rival.overdueAt ??= rival.expiresAt;
    } else if (rivals.length > 0 && !this.#introduction.running) {
      this.#pauses = INTRODUCTION_MS.slice(1);
      this.#introduction.start(spreadAmong(this.#directory.size) * this.#port.random());
    }
    this.answerSoon();
  }

  /** Asks those who have been silent for too long to speak up. */
  askForMissed(): void {
    const { clock, random, crowd } = this.#port;
    const now = clock.now();
    const wasAsked = now - this.#rollCallHeardAt < SWEEP_MS;
    // If no one else asks, it may be only we who miss them. So each sweep doubles our chance.
    const isStillMissed = crowd.isPresent && now - this.#unasked.at < 2 * SWEEP_MS;
    const sweeps = isStillMissed && !wasAsked ? this.#unasked.sweeps + 1 : 0;
    this.#unasked = { sweeps, at: now };
    if (wasAsked || random() * this.#directory.size >= ASKERS_AT_ONCE * 2 ** sweeps) return;
    this.#send(true);
  }

  /** Takes any sign of life. */
  noteHeard(instance: number): void {
    if (this.#unlisted.size > 0 && this.#unlisted.delete(instance)) this.answerSoon();
  }

  answerSoon(isCalledFor = false): void {
    this.#isCalledFor ||= isCalledFor;
    const isInLine = this.#turn.isAwaited && this.#port.crowd.isPresent && !this.#isCalledFor;
    if (this.#answer.running || isInLine) return;
    const { clock, random, timers } = this.#port;
    const { size } = this.#directory;
    const spreadMs = spreadAmong(size);
    const restMs = this.#sentAt + Math.max(MIN_ANSWER_GAP_MS, spreadMs) - clock.now();
    const gapMs = Math.min(size * ANSWER_GAP_MS_PER_PEER, LONGEST_ANSWER_GAP * timers.reachMs);
    const turnMs = this.#allowance.spend(clock.now(), gapMs);
    this.#answer.start(Math.max(restMs, turnMs, spreadMs * random()));
  }

  sayGoodbye(): void {
    this.#port.send({ ...this.#advert(), validMs: 0 }, false);
  }

  close(): void {
    for (const timer of [this.#periodic, this.#answer, this.#introduction, this.#searching])
      timer.stop();
    this.#turn.cancel();
    for (const search of this.#searches) search.done([]);
    this.#searches.clear();
  }

  get #periodMs(): number {
    const { timers, crowd } = this.#port;
    const usualMs = periodAmong(this.#directory.size, timers.discoveryMs);
    return Math.max(usualMs, crowd.periodMs('advert'));
  }

  /** Whether few will answer this question, or its sender cannot wait for a crowd's turns. */
  #callsForUs({ instance, heard }: Advert): boolean {
    const now = this.#port.clock.now();
    const knownMs = now - (this.#directory.get(instance)?.firstHeardAt ?? now);
    const pauseMs = now - (this.#askedAt.get(instance) ?? -Infinity);
    this.#askedAt.set(instance, now);
    const isAcquainted = knownMs > ACQUAINTANCE_MS;
    if (pauseMs < PRESSING_MS[isAcquainted ? 'acquainted' : 'newcomer']) return true;
    return isAcquainted && this.#directory.size - bloomCount(heard) < LEAST_CROWD;
  }

  #asksForAllMissed({ heard }: Advert): boolean {
    const isUnasked = ({ overdueAt, overdue, instance }: Device): boolean =>
      overdueAt !== undefined && !overdue && bloomHas(heard, instance);
    return this.#port.crowd.isPresent && !this.#directory.all().some(isUnasked);
  }

  #advert(asking = false): Omit<Advert, 'port'> {
    const { self, designated, clock, random, crowd } = this.#port;
    // One that is missed or about to lapse is left out, so that it answers our next question.
    const soon = clock.now() + Math.min(ACQUAINTANCE_MS, this.#periodMs);
    const all = this.#directory.all();
    // A crowd is slow to correct itself, so only its questions leave out one who is not yet overdue.
    const isStrict = asking || !crowd.isPresent;
    const isMissed = ({ overdue, overdueAt }: Device): boolean =>
      isStrict ? overdueAt !== undefined : overdue;
    const missed = all.filter(isMissed);
    this.#unlisted = new Set(missed.map(({ instance }) => instance));
    const heard = all.filter((device) => device.expiresAt > soon && !isMissed(device));
    const filter = bloomOf(
      heard.map(({ instance }) => instance),
      randomBits(random, 8),
    );
    return { ...self, designated, heard: filter, validMs: this.validMs };
  }

  #send(asking: boolean): void {
    this.#sentAt = this.#port.clock.now();
    const introduces = this.#owesQuestion;
    this.#owesQuestion = this.#isCalledFor = false;
    this.#answer.stop();
    this.#turn.cancel();
    const pauseMs = introduces ? this.#pauses.shift() : undefined;
    if (pauseMs !== undefined) this.#introduction.start(pauseMs);
    this.#periodic.start(this.#periodMs * (0.8 + 0.4 * this.#port.random()));
    const isQuestion = asking || introduces;
    this.#port.send(this.#advert(isQuestion), isQuestion);
  }

  #introduceAgain(): void {
    this.#owesQuestion = true;
    this.#turn.request();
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
