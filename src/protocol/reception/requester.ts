import { Timer } from '../../runtime/clock.js';
import type { Runtime } from '../../runtime/random.js';
import type { Timers } from '../timers.js';
import { MAX_ASKED_STREAMS, type ReceptionRequest } from './messages.js';

/** A stream that we take from a sender that waits to be asked. */
export interface Wish {
  ssrc: number;
  /** It comes whether or not we ask. */
  isForced: boolean;
  isArriving: boolean;
}

export interface RequesterPort extends Runtime {
  timers: Timers;
  /** How many are in range. */
  peers(): number;
  wishes(): Wish[];
  isOnAir(ssrc: number): boolean;
  send(streams: Pick<ReceptionRequest, 'arriving' | 'awaited'>): void;
}

/** Once a stream arrives, our reports on it renew the request, and need no signature. */
const GAP_MS = { awaited: 1500, arriving: 20_000 };
const GAP_MS_PER_PEER = { awaited: 80, arriving: 1000 };
/** A crowd asks in turn. Its first few requests bring multicast, and the others are then not sent. */
const CROWD = { peers: 8, spreadMsEach: 5, mostSpreadMs: 200 };

const isAwaited = ({ isForced, isArriving }: Wish): boolean => !isForced && !isArriving;

/** Tells the transmitters of one group which streams we want: quickly after a change, then rarely. */
export class Requester {
  readonly #port: RequesterPort;
  readonly #timer: Timer;
  #known: Wish[] = [];
  #sent = 0;
  #sentAt = -Infinity;
  /** Nothing answers a withdrawal, so it is sent this many more times. */
  #owed = 0;

  constructor(port: RequesterPort) {
    this.#port = port;
    this.#timer = new Timer(port.clock, () => this.#repeat());
  }

  /** Call it whenever the wishes may have changed. */
  review(): void {
    const { clock, random, timers } = this.#port;
    const [before, wishes] = [this.#known, this.#port.wishes()];
    this.#known = wishes;
    const withdraws = before.some(
      ({ ssrc }) => this.#port.isOnAir(ssrc) && !wishes.some((wish) => wish.ssrc === ssrc),
    );
    const asks = wishes.some((wish) => {
      const was = before.find(({ ssrc }) => ssrc === wish.ssrc);
      return !wish.isForced && (!was || was.isForced || (was.isArriving && !wish.isArriving));
    });
    if (withdraws) this.#owed = timers.controlTries;
    if (!withdraws && !asks) return;
    this.#sent = 0;
    const spreadMs = CROWD.spreadMsEach * (this.#port.peers() - CROWD.peers);
    if (spreadMs <= 0) return this.#send(wishes);
    this.#sentAt = clock.now() - random() * GAP_MS.arriving;
    this.#timer.start(random() * Math.min(spreadMs, CROWD.mostSpreadMs));
  }

  close(): void {
    this.#timer.stop();
  }

  #gapMs(kind: keyof typeof GAP_MS): number {
    return Math.max(GAP_MS[kind], GAP_MS_PER_PEER[kind] * this.#port.peers());
  }

  #repeat(): void {
    const wishes = this.#port.wishes();
    const restMs = this.#sentAt + this.#gapMs('arriving') - this.#port.clock.now();
    if (this.#owed > 0 || wishes.some(isAwaited)) return this.#send(wishes);
    if (wishes.length === 0) return;
    if (restMs >= 1) this.#timer.start(restMs);
    else this.#send(wishes);
  }

  #send(wishes: Wish[]): void {
    const { clock, timers } = this.#port;
    const listed = wishes.slice(0, MAX_ASKED_STREAMS);
    const slowing = 2 ** Math.max(0, ++this.#sent - timers.controlTries + 1);
    this.#owed = Math.max(0, this.#owed - 1);
    this.#sentAt = clock.now();
    this.#timer.start(Math.min(this.#gapMs('awaited'), timers.controlRepeatMs * slowing));
    this.#port.send({
      arriving: listed.filter((wish) => !isAwaited(wish)).map(({ ssrc }) => ssrc),
      awaited: listed.filter(isAwaited).map(({ ssrc }) => ssrc),
    });
  }
}
