import type { Message, TransferAccept, TransferOpen } from '../../protocol/messages.js';
import { type Contact, isSameEndpoint } from '../../protocol/parties.js';
import { Timer } from '../../runtime/clock.js';
import { randomBits } from '../../runtime/random.js';
import { KeyShare } from '../../security/key-share.js';
import { TransferCipher } from '../../security/transfer-cipher.js';
import type { TransferDeps } from './deps.js';
import { counterpartOf } from './parties.js';
import { ServedSession } from './served-session.js';

const MAX_SESSIONS = 64;
/** A request waits while this many that are as urgent, or more so, are being answered. */
const PLACES = 4;
/** After these an asker no longer holds up others, loses its answer, and loses its session. */
const SILENCE_MS = { turn: 2500, answer: 12_000, session: 180_000 };
const SWEEP_MS = 1000;

const placeOf = ({ ask, preparing }: ServedSession): number | undefined =>
  preparing ?? (ask?.state === 'sending' ? ask.rank : undefined);

/** The sessions that others have opened with us, and whose turn it is. */
export class TransferService {
  readonly #deps: TransferDeps;
  /** By the number that we chose. */
  readonly #sessions = new Map<number, ServedSession>();
  readonly #sweep: Timer;

  constructor(deps: TransferDeps) {
    this.#deps = deps;
    this.#sweep = new Timer(deps.clock, () => this.#sweepAll());
  }

  sessionAt(number: number): ServedSession | undefined {
    const session = this.#sessions.get(number);
    return session && this.#isTrusted(session) ? session : undefined;
  }

  noteOpen(message: Message<TransferOpen>, from: Contact): void {
    const { askerSession } = message.body;
    const known = [...this.#sessions.values()].find(
      (session) =>
        session.port.accept.askerSession === askerSession &&
        session.port.from.user === from.user &&
        isSameEndpoint(session.port.endpoint, from.endpoint) &&
        this.#isTrusted(session),
    );
    const accept = this.#deps.state.answer && (known?.port.accept ?? this.#open(message, from));
    this.#deps.direct.send(from, accept ?? { type: 'transfer-accept', askerSession });
  }

  close(): void {
    this.#sweep.stop();
    for (const number of this.#sessions.keys()) this.#drop(number);
  }

  #isTrusted({ era }: ServedSession): boolean {
    return era === this.#deps.sealer?.era;
  }

  #open(message: Message<TransferOpen>, { user, endpoint }: Contact): TransferAccept | undefined {
    const { random, sealer } = this.#deps;
    const { askerSession, keyShare } = message.body;
    const secret = sealer && new KeyShare(random);
    const keys = secret?.agree(this.#deps.user.self.user, keyShare, user);
    const holderSession = randomBits(random, 32);
    if ((sealer && !keys) || this.#sessions.has(holderSession) || !this.#makeRoom())
      return undefined;
    const numbers = { askerSession, holderSession };
    const accept = { type: 'transfer-accept', ...numbers, keyShare: secret?.share } as const;
    const session: ServedSession = new ServedSession(this.#deps, {
      ...{ accept, endpoint },
      from: counterpartOf(message),
      cipher: new TransferCipher(askerSession, keys),
      allowedKbps: () => this.#shareOf(session),
      onChange: () => this.#admit(),
    });
    this.#sessions.set(holderSession, session);
    if (!this.#sweep.running) this.#sweep.start(SWEEP_MS);
    return accept;
  }

  /** One that never asked goes first, so a flood of opens pushes out only its like. */
  #makeRoom(): boolean {
    if (this.#sessions.size < MAX_SESSIONS) return true;
    const [idlest] = [...this.#sessions]
      .filter(([, one]) => placeOf(one) === undefined && one.ask?.state !== 'waiting')
      .sort(([, a], [, b]) => Number(!!a.ask) - Number(!!b.ask) || a.heardAt - b.heardAt);
    if (idlest) this.#drop(idlest[0]);
    return idlest !== undefined;
  }

  #admit(): void {
    const all = [...this.#sessions.values()];
    const waiting = all
      .filter(({ ask, preparing }) => ask?.state === 'waiting' && preparing === undefined)
      .sort((a, b) => b.ask!.rank - a.ask!.rank || a.ask!.since - b.ask!.since);
    for (const session of waiting) {
      const ahead = all.filter((other) => (placeOf(other) ?? -1) >= session.ask!.rank);
      if (ahead.length < PLACES && this.#isTrusted(session)) void session.answer();
    }
  }

  /** The most urgent of those who can take an answer now share what is spare. */
  #shareOf(session: ServedSession): number {
    const { clock, router } = this.#deps;
    const since = clock.now() - SILENCE_MS.turn;
    const ready = [...this.#sessions.values()].filter(
      (one) => one.isReady && one.heardAt > since && this.#isTrusted(one),
    );
    const topRank = Math.max(...ready.map(({ ask }) => ask!.rank));
    const first = ready.filter(({ ask }) => ask!.rank === topRank);
    return first.includes(session) ? router.scheduler.budget.transferKbps / first.length : 0;
  }

  #sweepAll(): void {
    const now = this.#deps.clock.now();
    for (const [number, session] of this.#sessions) {
      const silentMs = now - session.heardAt;
      if (silentMs > SILENCE_MS.session || !this.#isTrusted(session)) this.#drop(number);
      else if (silentMs > SILENCE_MS.answer) session.stop();
    }
    this.#admit();
    if (this.#sessions.size > 0) this.#sweep.start(SWEEP_MS);
  }

  #drop(number: number): void {
    this.#sessions.get(number)!.stop();
    this.#sessions.delete(number);
  }
}
