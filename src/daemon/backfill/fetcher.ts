import type { Logger } from 'pino';
import { TICKS_PER_MS } from '../../codec/frame.js';
import type { Peer } from '../../peer/peer.js';
import type { AskOptions, Counterpart, Holder } from '../../peer/transfers/transfers.js';
import type { Urgency } from '../../protocol/messages.js';
import type { Party } from '../../protocol/parties.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { RecentMap } from '../../runtime/recent.js';
import {
  type Backfill,
  MAX_OFFERS,
  type PieceRequest,
  decodeBackfill,
  encodeBackfill,
} from '../../wire/backfill.js';
import type { Archive } from '../recordings/archive.js';
import { NEVER, spansOf } from '../recordings/holdings.js';
import type { RecordingKind } from '../recordings/info.js';
import { RUN_REACH_TICKS } from '../recordings/proof-store.js';
import { type Span, common, endOf, lengthOf, minus, union, within } from '../recordings/spans.js';
import type { Patches } from './patches.js';
import { type Piece, haveOf, pairsOf, unpacked } from './pieces.js';
import { believedOf } from './vetting.js';
import { type Offered, type Want, accepted, isHearsay, rankOf, wantOf } from './wants.js';

const MAX_HOLDERS = 64;
const MAX_AT_ONCE = 3;
const MAX_SHOWN = 16;
/** Between two looks at one holder's catalogue. In a crowd the longer ones grow with its size. */
const LOOK_MS = { changed: 1000, running: 2000, idle: 15_000 };
/** A piece is about this long on the air, which is how long an emergency may wait for its turn. */
const PIECE_MS = 2000;
const FIRST_PIECE_BYTES = 64 * 1024;
/** A piece that takes this long was sized for a faster link, and is asked for again in smaller ones. */
const SLOW_PIECE_MS = 3 * PIECE_MS;
/** After so many pieces that brought nothing, the footage that a holder only passes on comes last. */
const MAX_FRUITLESS = 3;
/** After this, such a piece gives way to another holder's. It doubles with each that brought nothing. */
const PATIENCE_MS = 15_000;
const MAX_ASKED_SPANS = 1024;
const STALLED_MS = 3000;
const REST_MS = { holder: 2000, first: 5000, longest: 3_600_000 };

export interface BackfillStatus {
  /** How much footage we lack that a member has offered. */
  missingMs: number;
  /** Since the recorder started. */
  fetchedBytes: number;
  /** How many streams have fetched parts that are still to be joined to their recordings. */
  joining: number;
  /** The next to be fetched come first. */
  streams: (Party & {
    group: string | null;
    kind: RecordingKind;
    urgency: Urgency;
    missingMs: number;
    /** The name of the member that has it. */
    from: string;
    /** `waiting` is for its turn. `stalled`: it is asked for, and nothing comes. */
    state: 'fetching' | 'stalled' | 'waiting' | 'out-of-reach' | 'failed';
    /** Only once it has failed. */
    cause?: string;
  })[];
}

interface Source {
  holder: Holder;
  isInReach: boolean;
  isBusy: boolean;
  offers: RecentMap<string, Offered>;
  /** The holder as it was when we last looked, and what it then said. */
  looked?: { at: number; holder: Holder; epoch: number; revision: number };
  /** By stream: what it has offered, and has been asked for. */
  asked: RecentMap<string, Pick<Offered, 'whole' | 'held'>>;
  /** How many of the last pieces of others' protected footage brought nothing. */
  fruitless: number;
  /** The piece that is on its way. */
  piece?: { askedAt: number; over: AbortController };
  restUntil: number;
  pieceBytes: number;
  /** When it was last asked, or something last came from it. */
  movedAt: number;
}

type Job = Want & { source: Source };

/** A failure counts for one stream at one holder, and only until that has been out of reach. */
const nameOf = ({ source: { holder }, offer }: Job): string =>
  `${holder.instance} ${holder.visit} ${offer.key}`;

const isDoubted = ({ offer, source }: Job): boolean =>
  isHearsay(offer) && source.fruitless >= MAX_FRUITLESS;

/** So that we never ask twice for what it turned out not to have, or cannot prove. */
function withoutAsked(offer: Offered, { asked }: Source): void {
  for (const kind of ['whole', 'held'] as const)
    offer[kind] = minus(offer[kind], asked.get(offer.key)?.[kind] ?? []);
}

/** Emergencies first. Then the newest stream, from its own sender, or else from the nearest member. */
const inOrder = (a: Job, b: Job): number =>
  Number(isDoubted(a)) - Number(isDoubted(b)) ||
  rankOf(b) - rankOf(a) ||
  Number(b.source.isInReach) - Number(a.source.isInReach) ||
  Number(b.offer.isFirstHand) - Number(a.offer.isFirstHand) ||
  a.source.holder.hops - b.source.holder.hops ||
  b.offer.startedMs - a.offer.startedMs;

/** Finds out what the other recording gateways have that we lack, and fetches it. */
export class Fetcher {
  readonly #peer: Peer;
  readonly #archive: Archive;
  readonly #patches: Patches;
  readonly #log: Logger;
  readonly #sources = new RecentMap<number, Source>(MAX_HOLDERS);
  /** By stream. */
  readonly #fetching = new Map<string, Source>();
  readonly #failures = new RecentMap<string, { cause: string; restMs: number; until: number }>(
    MAX_OFFERS,
  );
  readonly #work = new Set<Promise<void>>();
  readonly #stopping = new AbortController();
  #jobs: Job[] = [];
  #fetchedBytes = 0;

  constructor(peer: Peer, archive: Archive, patches: Patches, log: Logger) {
    this.#peer = peer;
    this.#archive = archive;
    this.#patches = patches;
    this.#log = log;
  }

  status(joining: string[]): BackfillStatus {
    const streams = new Map<string, Job>();
    for (const job of this.#jobs) {
      const first = streams.get(job.offer.key) ?? job;
      streams.set(job.offer.key, { ...first, spans: union([...first.spans, ...job.spans]) });
    }
    const msOf = ({ spans }: Job): number => Math.ceil(lengthOf(spans) / TICKS_PER_MS);
    return {
      missingMs: [...streams.values()].reduce((sum, job) => sum + msOf(job), 0),
      fetchedBytes: this.#fetchedBytes,
      joining: new Set([...joining, ...this.#patches.keys]).size,
      streams: [...streams.values()].slice(0, MAX_SHOWN).map((job) => {
        const { key, stream, name, group, isVoice } = job.offer;
        const fetchedFrom = this.#fetching.get(key);
        const cause = this.#isResting(job) ? this.#failures.get(nameOf(job))!.cause : undefined;
        const idle = !job.source.isInReach ? 'out-of-reach' : cause ? 'failed' : 'waiting';
        const isMoving = this.#archive.clock.now() - (fetchedFrom?.movedAt ?? 0) < STALLED_MS;
        return {
          ...{ user: stream.user, name, group, urgency: job.urgency, missingMs: msOf(job) },
          kind: isVoice ? 'voice' : 'video',
          from: (fetchedFrom ?? job.source).holder.name,
          state: fetchedFrom ? (isMoving ? 'fetching' : 'stalled') : idle,
          ...(cause && { cause }),
        };
      }),
    };
  }

  /** Call it about once a second. */
  review(): void {
    if (this.#stopping.signal.aborted) return;
    this.#followHolders();
    const sources = [...this.#sources.values()];
    const isFree = (source: Source): boolean =>
      source.isInReach && !source.isBusy && this.#archive.clock.now() >= source.restUntil;
    this.#jobs = sources.flatMap((source) => this.#jobsOf(source)).sort(inOrder);
    for (const source of sources)
      if (isFree(source) && this.#isLookDue(source)) this.#run(source, () => this.#look(source));
    const possible = this.#jobs.filter((job) => job.source.isInReach && !this.#isResting(job));
    this.#giveUpSlow(possible);
    const taken = new Set(this.#fetching.keys());
    for (const job of possible) {
      const { source, offer } = job;
      if (rankOf(job) < rankOf(possible[0]!) || this.#fetching.size >= MAX_AT_ONCE) break;
      // A holder that has stopped answering gives way to the next that has the stream.
      if (taken.has(offer.key) || this.#archive.clock.now() < source.restUntil) continue;
      taken.add(offer.key);
      if (!isFree(source)) continue;
      this.#fetching.set(offer.key, source);
      this.#run(source, () => this.#fetch(job).finally(() => this.#fetching.delete(offer.key)));
    }
    for (const key of this.#patches.keys) {
      const isDone = !possible.some(({ offer }) => offer.key === key) || this.#patches.isIdle(key);
      if (isDone && !this.#fetching.has(key)) this.#track(this.#patches.close(key));
    }
  }

  /** The settings may have changed what there is room for. */
  forgetFailures(): void {
    this.#failures.clear();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#work);
    for (const key of this.#patches.keys) await this.#patches.close(key);
  }

  /** Or a member could keep a stream from us by never finishing its answer. */
  #giveUpSlow(possible: Job[]): void {
    for (const [key, source] of this.#fetching) {
      const waitedMs = this.#archive.clock.now() - (source.piece?.askedAt ?? Infinity);
      if (waitedMs < PATIENCE_MS * 2 ** source.fruitless) continue;
      const jobs = possible.filter(({ offer }) => offer.key === key);
      const isRelayed = jobs.some((job) => job.source === source && isHearsay(job.offer));
      if (isRelayed && jobs.length > 1) source.piece!.over.abort();
    }
  }

  #followHolders(): void {
    for (const source of this.#sources.values()) source.isInReach = false;
    for (const holder of this.#peer.transfers.holders()) {
      const known = this.#sources.get(holder.instance);
      const source: Source = known ?? {
        ...{
          holder,
          isInReach: true,
          isBusy: false,
          restUntil: 0,
          movedAt: 0,
          fruitless: 0,
          pieceBytes: FIRST_PIECE_BYTES,
        },
        offers: new RecentMap<string, Offered>(MAX_OFFERS),
        asked: new RecentMap(MAX_OFFERS),
      };
      this.#sources.set(holder.instance, Object.assign(source, { holder, isInReach: true }));
    }
    // A gateway that has restarted offers it all again.
    const present = new Set(
      [...this.#sources.values()]
        .filter(({ isInReach, looked }) => isInReach && looked)
        .map(({ holder }) => holder.user),
    );
    for (const [instance, { isInReach, holder }] of this.#sources)
      if (!isInReach && present.has(holder.user)) this.#sources.delete(instance);
  }

  #jobsOf(source: Source): Job[] {
    return [...source.offers.values()].flatMap((offer) => {
      const want = wantOf(offer, this.#archive.holdings);
      const mayChange = offer.isRunning || this.#archive.holdings.running.has(offer.key);
      if (!want && !mayChange) source.offers.delete(offer.key);
      return want ? { ...want, source } : [];
    });
  }

  #isResting(job: Job): boolean {
    return this.#archive.clock.now() < (this.#failures.get(nameOf(job))?.until ?? 0);
  }

  #isLookDue({ holder, looked, offers }: Source): boolean {
    if (!looked) return true;
    const sinceMs = this.#archive.clock.now() - looked.at;
    if (holder.revision !== looked.holder.revision || holder.visit !== looked.holder.visit)
      return sinceMs >= LOOK_MS.changed;
    const crowd = Math.max(1, this.#sources.size / 2);
    const { holdings } = this.#archive;
    const isLacking = ({ key, isRunning, isFirstHand }: Offered): boolean =>
      isRunning &&
      sinceMs >= LOOK_MS.running * (isFirstHand ? 1 : crowd) &&
      !holdings.isWholeSoFar(key);
    return sinceMs >= LOOK_MS.idle * crowd || [...offers.values()].some(isLacking);
  }

  #run(source: Source, task: () => Promise<void>): void {
    source.isBusy = true;
    const rest = (): void => void (source.restUntil = this.#archive.clock.now() + REST_MS.holder);
    this.#track(
      task()
        .catch(rest)
        .then(() => {
          source.isBusy = false;
          this.review();
        }),
    );
  }

  #track(work: Promise<void>): void {
    this.#work.add(work);
    void work.then(() => this.#work.delete(work));
  }

  async #ask<Name extends 'Catalogue' | 'Piece'>(
    source: Source,
    request: Backfill['Request'],
    name: Name,
    options: AskOptions,
  ): Promise<{ message: Backfill[Name]; from: Counterpart; bytes: number }> {
    source.movedAt = this.#archive.clock.now();
    const { answer, from } = await this.#peer.transfers.ask(
      source.holder,
      encodeBackfill('Request', request),
      options,
    );
    const message = decodeBackfill(name, answer);
    if (!message) throw new McvError('failed', 'its answer is malformed');
    return { message, from, bytes: answer.length };
  }

  async #look(source: Source): Promise<void> {
    const { holder, looked } = source;
    await this.#archive.ready();
    const catalogue = { epoch: looked?.epoch ?? 0, revision: looked?.revision ?? 0 };
    // It may tell of an emergency, so it waits for no routine piece.
    const options = { urgency: 'emergency', signal: this.#stopping.signal } as const;
    const { message, from } = await this.#ask(source, { catalogue }, 'Catalogue', options);
    const { epoch, revision, offers } = message;
    source.looked = { at: this.#archive.clock.now(), holder, epoch, revision };
    for (const [key, { isRunning }] of source.offers)
      if (isRunning || epoch !== catalogue.epoch) source.offers.delete(key);
    for (const given of offers.reverse()) {
      const offer = accepted(given, from, this.#peer, this.#archive.clock.wallTime());
      if (!offer) continue;
      withoutAsked(offer, source);
      source.offers.set(offer.key, offer);
      await this.#patches.note(offer);
    }
  }

  async #fetch(job: Job): Promise<void> {
    const name = nameOf(job);
    try {
      await this.#fetchPiece(job);
      this.#failures.delete(name);
    } catch (error) {
      if (this.#stopping.signal.aborted || !this.#isHeard(job.source)) throw error;
      const cause = causeOf(error);
      const restMs = Math.min(
        2 * (this.#failures.get(name)?.restMs ?? REST_MS.first / 2),
        REST_MS.longest,
      );
      this.#failures.set(name, { cause, restMs, until: this.#archive.clock.now() + restMs });
      this.#log.warn(
        `cannot fetch footage of ${job.offer.name} from ${job.source.holder.name}: ${cause}`,
      );
    }
  }

  #isHeard({ holder }: Source): boolean {
    const { instance, visit } = holder;
    return this.#peer.transfers
      .holders()
      .some((one) => one.instance === instance && one.visit === visit);
  }

  /** Undefined if it was given up as too large for the link, or too slow. */
  async #askForPiece(
    source: Source,
    piece: PieceRequest,
    urgency: Urgency,
  ): Promise<Piece | undefined> {
    const { clock } = this.#archive;
    const [askedAt, over] = [clock.now(), new AbortController()];
    let cameBytes = 0;
    const onProgress = (bytes: number): void => {
      this.#fetchedBytes += Math.max(0, bytes - cameBytes);
      cameBytes = bytes;
      source.movedAt = clock.now();
      const isSlow = clock.now() - askedAt > SLOW_PIECE_MS && bytes < piece.enoughBytes / 2;
      if (isSlow && piece.enoughBytes > FIRST_PIECE_BYTES) over.abort();
    };
    const stop = (): void => over.abort();
    this.#stopping.signal.throwIfAborted();
    this.#stopping.signal.addEventListener('abort', stop);
    source.pieceBytes = FIRST_PIECE_BYTES;
    source.piece = { askedAt, over };
    try {
      const options = { urgency, onProgress, signal: over.signal };
      const { message, bytes } = await this.#ask(source, { piece }, 'Piece', options);
      this.#fetchedBytes += bytes - cameBytes;
      const atThisRate = (bytes * PIECE_MS) / Math.max(1, clock.now() - askedAt);
      source.pieceBytes =
        bytes < piece.enoughBytes ? piece.enoughBytes : Math.ceil(Math.min(atThisRate, 4 * bytes));
      return message;
    } catch (error) {
      if (over.signal.aborted) return undefined;
      throw error;
    } finally {
      source.piece = undefined;
      this.#stopping.signal.removeEventListener('abort', stop);
    }
  }

  async #fetchPiece({ source, offer, next, urgency }: Job): Promise<void> {
    const { key, stream, isVoice } = offer;
    const [from, to]: Span = isVoice
      ? [0, offer.endTicks!]
      : [next[0], Math.min(next[1], this.#patches.limitOf(key, next[0]))];
    const enoughBytes = Math.min(
      source.pieceBytes,
      this.#patches.requireRoom(offer, urgency, from),
    );
    const ours = isVoice ? [] : await this.#patches.ours(key, [from, to]);
    const piece = { stream, from, to, enoughBytes, have: haveOf(ours, from) };
    if (isHearsay(offer)) source.fruitless++;
    const message = await this.#askForPiece(source, piece, urgency);
    if (!message) return;
    const groups = unpacked(message, ours);
    const span: Span = [Math.min(from, groups[0]?.ticks ?? from), message.end];
    if (message.end <= from || (isVoice && groups.length !== 1))
      throw new McvError('failed', 'it does not have it yet');
    const whole = within(pairsOf(message.whole), span);
    const endTicks = isVoice ? message.end : offer.endTicks;
    const said = { groups, codec: message.codec, urgency, span, whole, endTicks };
    const [believed, fetched] = offer.isProtected
      ? await believedOf(
          offer,
          message,
          said,
          this.#archive.holdings,
          this.#peer.keyring!.authority,
        )
      : [offer, said];
    const before = this.#amountOf(key);
    await (isVoice
      ? this.#patches.replaceTalk(believed, fetched)
      : this.#patches.add(believed, fetched));
    const asked: Span[] = isVoice ? offer.held : [span];
    if (isHearsay(offer)) {
      const earlier = source.asked.get(key);
      // The newest of a running stream may have been lent before all its proofs had come.
      const settled = within(asked, [
        0,
        offer.isRunning ? endOf(offer.held) - RUN_REACH_TICKS : NEVER,
      ]);
      const after = (kind: 'whole' | 'held'): Span[] =>
        union([...(earlier?.[kind] ?? []), ...common(offer[kind], settled)]).slice(
          -MAX_ASKED_SPANS,
        );
      source.asked.set(key, { whole: after('whole'), held: after('held') });
    }
    Object.assign(offer, { whole: minus(offer.whole, asked), held: minus(offer.held, asked) });
    if (this.#amountOf(key) > before) source.fruitless = 0;
    else if (isHearsay(offer) && source.fruitless >= MAX_FRUITLESS)
      throw new McvError('failed', 'it cannot prove what it offers');
  }

  #amountOf(key: string): number {
    const { parts, patches } = this.#archive.holdings.of(key);
    const files = [...parts, ...patches];
    return lengthOf(spansOf(files, 'whole')) + lengthOf(spansOf(files, 'held'));
  }
}
