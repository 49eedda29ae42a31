import { type Body, familyOf } from '../protocol/messages.js';
import { type Clock, Timer } from '../runtime/clock.js';
import { ReplayWindow } from './replay-window.js';

/** The highest message number heard from each start of each member, the longest unheard first. */
export type Marks = [session: string, sequence: number][];

export const MAX_SESSIONS = 2048;
const WINDOW = 512;
/** A message that was overtaken is waited for between one and three times this long. */
const REORDER_MS = 2000;
const SAVE_DELAY_MS = { traffic: 5000, presence: 300_000 };

/** These start or end something that a user would see, so they are stored before we act on them. */
const SAVED_AT_ONCE: ReadonlySet<Body['type']> = new Set([
  'announcement',
  'type-end',
  'alert',
  'alert-cancel',
  'private-setup',
]);

interface Session {
  window: ReplayWindow;
  heardAt: number;
  /** What was the highest number at some moment of the last REORDER_MS or two. */
  checkpoint: { sequence: number; at: number };
}

/**
 * Refuses a message that was heard before. It needs no wall clock, and nothing of the sender but that
 * each of its starts has a new instance number.
 */
export class ReplayGuard {
  readonly #sessions = new Map<string, Session>();
  readonly #clock: Clock;
  readonly #store: (marks: Marks) => void;
  readonly #timer: Timer;
  #dueAt = Infinity;
  #lastReleased: number | undefined;

  constructor(clock: Clock, marks: Marks, store: (marks: Marks) => void) {
    this.#clock = clock;
    this.#store = store;
    this.#timer = new Timer(clock, () => this.save());
    for (const [session, sequence] of marks)
      this.#sessions.set(session, this.#sessionFrom(sequence));
  }

  isNew(session: string, sequence: number): boolean {
    const known = this.#sessions.get(session);
    if (known) this.#closeOldGaps(known);
    return known?.window.isNew(sequence) ?? true;
  }

  note(session: string, sequence: number, body: Body): void {
    const now = this.#clock.now();
    const known = this.#sessions.get(session) ?? this.#begin(session);
    known.window.note(sequence);
    known.heardAt = now;

    const endsStream = 'lastSequence' in body && body.ssrc !== this.#lastReleased;
    if (endsStream) this.#lastReleased = body.ssrc;
    const delayMs =
      SAVE_DELAY_MS[
        familyOf(body) === 'presence' || body.type === 'advert' ? 'presence' : 'traffic'
      ];
    if (now + delayMs < this.#dueAt) {
      this.#dueAt = now + delayMs;
      this.#timer.start(delayMs);
    }
    if (endsStream || SAVED_AT_ONCE.has(body.type)) this.save();
  }

  save(): void {
    if (this.#dueAt === Infinity) return;
    this.#timer.stop();
    this.#dueAt = Infinity;
    this.#store(
      this.#longestUnheardFirst().map(([session, { window }]) => [session, window.highest]),
    );
  }

  #longestUnheardFirst(): [string, Session][] {
    return [...this.#sessions].sort(([, a], [, b]) => a.heardAt - b.heardAt);
  }

  #begin(name: string): Session {
    if (this.#sessions.size >= MAX_SESSIONS)
      this.#sessions.delete(this.#longestUnheardFirst()[0]![0]);
    const session = this.#sessionFrom(-1);
    this.#sessions.set(name, session);
    return session;
  }

  #sessionFrom(sequence: number): Session {
    const at = this.#clock.now();
    return {
      window: new ReplayWindow(WINDOW, sequence),
      heardAt: at,
      checkpoint: { sequence, at },
    };
  }

  /** Otherwise the one repeat of a call that we missed could be played to us an hour later. */
  #closeOldGaps(session: Session): void {
    const { window, heardAt, checkpoint } = session;
    const now = this.#clock.now();
    if (now - checkpoint.at < REORDER_MS) return;
    window.closeUpTo(now - heardAt < REORDER_MS ? checkpoint.sequence : window.highest);
    session.checkpoint = { sequence: window.highest, at: now };
  }
}
