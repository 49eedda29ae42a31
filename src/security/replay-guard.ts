import { type Body, familyOf } from '../protocol/messages.js';
import { type Clock, Timer } from '../runtime/clock.js';
import { ReplayWindow } from './replay-window.js';

/** The highest message number heard from each start of each member, the longest unheard first. */
export type Marks = [session: string, sequence: number][];

export const MAX_SESSIONS = 2048;
const WINDOW = 512;
const SAVE_DELAY_MS = { traffic: 5000, presence: 300_000 };

/** These start or end something that a user would see, so they are on disk before we act on them. */
const SAVED_AT_ONCE: ReadonlySet<Body['type']> = new Set([
  'announcement',
  'type-end',
  'alert',
  'alert-cancel',
  'private-setup',
]);

/**
 * Refuses a message that was heard before. It needs no clock, and nothing of the sender but that
 * each of its starts has a new instance number.
 */
export class ReplayGuard {
  readonly #sessions = new Map<string, ReplayWindow>();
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
      this.#sessions.set(session, new ReplayWindow(WINDOW, sequence));
  }

  isNew(session: string, sequence: number): boolean {
    return this.#sessions.get(session)?.isNew(sequence) ?? true;
  }

  note(session: string, sequence: number, body: Body): void {
    const window = this.#sessions.get(session) ?? new ReplayWindow(WINDOW);
    window.note(sequence);
    this.#sessions.delete(session);
    this.#sessions.set(session, window);
    if (this.#sessions.size > MAX_SESSIONS)
      this.#sessions.delete(this.#sessions.keys().next().value!);

    const endsStream = 'lastSequence' in body && body.ssrc !== this.#lastReleased;
    if (endsStream) this.#lastReleased = body.ssrc;
    const delayMs =
      SAVE_DELAY_MS[
        familyOf(body) === 'presence' || body.type === 'advert' ? 'presence' : 'traffic'
      ];
    const now = this.#clock.now();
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
    this.#store([...this.#sessions].map(([session, { highest }]) => [session, highest]));
  }
}
