import type { AudioPacket } from '../../codec/frame.js';
import { CUSHION_MS } from '../../io/outputs/cushion.js';
import type { Speaker } from '../../io/outputs/speaker.js';
import type { HeardTalk } from '../../peer/heard-talk.js';
import { URGENCIES } from '../../protocol/messages.js';
import { type Clock, Timer } from '../../runtime/clock.js';

/** Voice that has waited this long for the speaker is no longer news. */
export const LONGEST_WAIT_MS = 120_000;
/** What a speaker has been given cannot be taken back, so an urgent talk waits for this much. */
const MAX_AHEAD_MS = 2 * CUSHION_MS;
const TOP_UP_MS = 40;
/** A device is seen to fail only some time later, so what it took in this time is played again. */
const REPLAYED_MS = 1000;

type Player = Pick<Speaker, 'aheadMs' | 'restart' | 'write'>;

interface Heard {
  packet: AudioPacket;
  at: number;
}

interface Turn {
  talk: HeardTalk;
  waiting: Heard[];
  /** The last of what the speaker has been given. */
  given: { heard: Heard; at: number }[];
  hasEnded: boolean;
  hasLost: boolean;
  stopReading?: () => void;
}

const rankOf = ({ talk }: Turn): number => URGENCIES.indexOf(talk.urgency);

/**
 * Gives a speaker one talk at a time: the most urgent, and of those the first to begin. The others
 * are kept, and go on from where they were.
 */
export class TalkQueue {
  readonly #clock: Clock;
  readonly #onLoss: (talk: HeardTalk) => void;
  readonly #topUp: Timer;
  /** In the order in which they began. */
  #turns: Turn[] = [];
  #current: Turn | undefined;
  #player: Player | undefined;

  /** `onLoss` is told once of each talk that waited too long. */
  constructor(clock: Clock, onLoss: (talk: HeardTalk) => void) {
    this.#clock = clock;
    this.#onLoss = onLoss;
    this.#topUp = new Timer(clock, () => this.#play());
  }

  add(talk: HeardTalk): void {
    const turn: Turn = { talk, waiting: [], given: [], hasEnded: false, hasLost: false };
    this.#turns.push(turn);
    turn.stopReading = talk.read({
      live: true,
      onAudio: (packet) => {
        turn.waiting.push({ packet, at: this.#clock.now() });
        this.#play();
      },
      onEnd: () => {
        turn.hasEnded = true;
        this.#play();
      },
    });
  }

  playOn(player: Player): void {
    this.#player = player;
    this.#play();
  }

  /** The speaker has failed. Talks are kept for the next. */
  losePlayer(): void {
    const turn = this.#current;
    this.#player = this.#current = undefined;
    if (!turn) return;
    this.#forgetPlayed(turn);
    turn.waiting.unshift(...turn.given.splice(0).map(({ heard }) => heard));
    if (!this.#turns.includes(turn)) this.#turns.unshift(turn);
  }

  stop(): void {
    this.#topUp.stop();
    this.#player = this.#current = undefined;
    for (const { stopReading } of this.#turns.splice(0)) stopReading?.();
  }

  #play(): void {
    for (const turn of this.#turns) this.#dropStale(turn);
    for (let turn = this.#next(); turn && this.#player; turn = this.#next()) {
      if (turn.waiting.length === 0) return;
      if (this.#player.aheadMs >= MAX_AHEAD_MS) return this.#topUp.start(TOP_UP_MS);
      if (turn !== this.#current) this.#player.restart();
      this.#current = turn;
      const heard = turn.waiting.shift()!;
      turn.given.push({ heard, at: this.#clock.now() });
      this.#forgetPlayed(turn);
      this.#player.write(heard.packet);
    }
  }

  #next(): Turn | undefined {
    this.#turns = this.#turns.filter(({ hasEnded, waiting }) => !hasEnded || waiting.length > 0);
    return this.#turns.reduce<Turn | undefined>(
      (best, turn) => (best && rankOf(best) >= rankOf(turn) ? best : turn),
      undefined,
    );
  }

  #forgetPlayed({ given }: Turn): void {
    while ((given[0]?.at ?? Infinity) < this.#clock.now() - REPLAYED_MS) given.shift();
  }

  #dropStale(turn: Turn): void {
    const oldestAt = this.#clock.now() - LONGEST_WAIT_MS;
    while ((turn.waiting[0]?.at ?? Infinity) < oldestAt) {
      turn.waiting.shift();
      if (!turn.hasLost) this.#onLoss(turn.talk);
      turn.hasLost = true;
    }
  }
}
