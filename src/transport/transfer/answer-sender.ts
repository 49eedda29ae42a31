import { OverflowLimit } from '../../net/channel/overflow-limit.js';
import { SpareWindow } from '../../net/channel/spare-window.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import { Pacer } from '../../runtime/pacer.js';
import type { TransferCipher } from '../../security/transfer-cipher.js';
import { type AckBody, type Room, pieceOf, piecesIn } from '../../wire/transfer.js';
import { hasArrived } from './arrivals.js';

export interface AnswerPort {
  clock: Clock;
  cipher: Pick<TransferCipher, 'seal'>;
  /** The packet waits behind all live media, and `onSent` says when it has left. */
  send(datagram: Uint8Array, onSent: (bytes: number) => void): void;
  /** The most that we may send at this moment. 0 is a pause. */
  allowedKbps(): number;
  room(): Room;
  /** For how long a burst of our own live media will last. */
  burstMs(): number;
}

interface Answer {
  ask: number;
  bytes: Uint8Array;
  size: number;
  /** For each piece, whether it has arrived. */
  arrived: Uint8Array;
  /** The first piece that has never been sent. */
  next: number;
  lost: number[];
}

interface Sent {
  index: number;
  /** Undefined while it waits in our own queue. */
  at: number | undefined;
  /** A shorter one is quicker, so it does not time the way. */
  isFullSize: boolean;
  wasFull: boolean;
  isLost: boolean;
}

/** Beyond this, a transfer would only take the processor from live media. */
const MOST_KBPS = 40_000;
const PAUSE_MS = 100;
const PROBE_MS = { first: 300, margin: 10, most: 1000 };
/** In our own queue: enough to outlast a late timer, and so few that a pause soon takes effect. */
const MAX_WAITING = 6;
const ACKS = { perWindow: 4, mostApart: 8 };
const MAX_REORDER_MS = 100;
/** A packet that was taken for lost is remembered until this many later ones have been sent. */
const REMEMBERED = 32;
/** Our own queue must be gone now and then, or it would come to pass for the way's own delay. */
const DRAIN_MS = 10_000;
/** What is sent this soon after a drain finds no queue, whatever the window. */
const FILLING_MS = 20;
const STALE_MS = 5000;
/** A late timer costs no rate up to this. */
const BURST_MS = 10;

/** Sends one session's answers, one at a time, by selective repeat. What it learns of the way is kept. */
export class AnswerSender {
  readonly #port: AnswerPort;
  readonly #pacer: Pacer;
  readonly #wake: Timer;
  readonly #probe: Timer;
  /** By counter. */
  readonly #sent = new Map<number, Sent>();
  #window = new SpareWindow();
  #overflow = new OverflowLimit();
  #answer: Answer | undefined;
  #inFlight = 0;
  #waiting = 0;
  #unasked = 0;
  #probes = 0;
  #mayProbe = false;
  #reorderMs = 0;
  #packetBytes = 1200;
  #drainedAt = 0;
  #ackedAt = -Infinity;

  constructor(port: AnswerPort) {
    const { clock } = port;
    this.#port = port;
    this.#pacer = new Pacer(clock, { perMs: 1, burst: 0, tickMs: 1 }, () => this.#sendNext());
    this.#wake = new Timer(clock, () => this.#pump());
    this.#probe = new Timer(clock, () => {
      this.#mayProbe = true;
      this.#pump();
    });
  }

  get hasRoom(): boolean {
    const room = this.#port.room();
    return room === 'spare' || (room === 'little' && this.#window.isQuick);
  }

  start(ask: number, bytes: Uint8Array, size: number): void {
    this.stop();
    const arrived = new Uint8Array(piecesIn(bytes.length, size));
    this.#answer = { ask, bytes, size, arrived, next: 0, lost: [] };
    this.#drainedAt = this.#port.clock.now();
    this.#pump();
  }

  /** The asker is now reached by another way. */
  forgetWay(): void {
    this.#window = new SpareWindow();
    this.#overflow = new OverflowLimit();
  }

  noteAck(ack: AckBody): void {
    const answer = this.#answer;
    if (answer?.ask !== ack.ask) return;
    const now = this.#port.clock.now();
    const latest = this.#sent.get(ack.highest);
    const latestAt = latest?.at ?? -Infinity;
    let count = 0;
    for (const [counter, sent] of this.#sent) {
      if (counter > ack.highest || sent.at === undefined) break;
      if (hasArrived(ack, counter)) {
        answer.arrived[sent.index] = 1;
        this.#sent.delete(counter);
        if (sent.isLost) this.#noteOvertaken(now - sent.at);
        else this.#settle(sent, now);
        count++;
      } else if (sent.isLost) {
        if (counter < ack.highest - REMEMBERED) this.#sent.delete(counter);
      } else if (latestAt - sent.at >= this.#reorderMs) {
        sent.isLost = true;
        this.#settle(sent, now);
        answer.lost.push(sent.index);
      }
    }
    if (count === 0) return;
    if (latest?.at !== undefined && latest.isFullSize && !ack.isPoll)
      this.#window.noteTrip(now, now - latest.at, latest.wasFull);
    this.#ackedAt = now;
    this.#probes = 0;
    this.#mayProbe = false;
    this.#awaitAck();
    if (!ack.isOver) this.#pump();
  }

  stop(): void {
    for (const timer of [this.#pacer, this.#wake, this.#probe]) timer.stop();
    this.#answer = undefined;
    this.#sent.clear();
    this.#inFlight = this.#probes = 0;
    this.#mayProbe = false;
  }

  #settle({ at, isLost }: Sent, now: number): void {
    this.#inFlight--;
    this.#overflow.note(now, at!, isLost);
  }

  #noteOvertaken(tripMs: number): void {
    const lateMs = Math.max(1, tripMs - (this.#window.roundTripMs ?? 0));
    this.#reorderMs = Math.min(MAX_REORDER_MS, Math.max(1.25 * this.#reorderMs, 2 * lateMs));
    this.#overflow.noteFound();
  }

  #pump(): void {
    if (!this.#answer) return;
    const now = this.#port.clock.now();
    const allowedKbps =
      now >= this.#window.restsUntil && this.hasRoom ? this.#port.allowedKbps() : 0;
    const burstMs = this.#port.burstMs();
    if (allowedKbps <= 0 || burstMs > 0) {
      this.#pacer.stop();
      if (allowedKbps > 0) return this.#wake.start(Math.max(1, burstMs));
      this.#overflow.notePause();
      this.#drainedAt = now + PAUSE_MS;
      return this.#wake.start(PAUSE_MS);
    }
    if (this.#port.room() === 'little') this.#window.shrink();
    if (now - this.#ackedAt > STALE_MS) {
      this.#window.shrink();
      this.#overflow.notePause();
      this.#ackedAt = now;
    }
    const perMs = Math.min(
      Math.min(allowedKbps, MOST_KBPS) / 8,
      Math.min(this.#window.packetsPerMs, this.#overflow.packetsPerMs(now)) * this.#packetBytes,
    );
    this.#pacer.refill();
    this.#pacer.pace = { perMs, burst: BURST_MS * perMs, tickMs: 1 };
    this.#pacer.sendDue();
  }

  /** Returns the packet's bytes, if one was sent. */
  #sendNext(): number | undefined {
    const { clock, cipher } = this.#port;
    const { packets } = this.#window;
    const answer = this.#answer!;
    if (this.#inFlight === 0 && clock.now() - this.#drainedAt > DRAIN_MS)
      this.#drainedAt = clock.now();
    const isDraining = clock.now() - this.#drainedAt > DRAIN_MS;
    const isOpen = this.#mayProbe || (this.#inFlight < packets && !isDraining);
    const index = isOpen && this.#waiting < MAX_WAITING ? this.#nextPiece(answer) : undefined;
    if (index === undefined) return undefined;
    const isLast = answer.lost.length === 0 && answer.next === answer.arrived.length;
    const apart = Math.min(ACKS.mostApart, Math.floor(packets / ACKS.perWindow));
    const wantsAck = ++this.#unasked >= apart || isLast || this.#mayProbe;
    if (wantsAck) this.#unasked = 0;
    if (this.#mayProbe) this.#probes++;
    this.#mayProbe = false;
    const piece = pieceOf(answer.bytes, answer.size, index);
    const { counter, datagram } = cipher.seal({ kind: 'answer', ask: answer.ask, wantsAck, piece });
    const wasFull = ++this.#inFlight > packets / 2 && clock.now() - this.#drainedAt > FILLING_MS;
    const isFullSize = piece.bytes.length === answer.size;
    const sent: Sent = { index, at: undefined, isFullSize, wasFull, isLost: false };
    this.#sent.set(counter, sent);
    this.#waiting++;
    let hasWaited = false;
    this.#port.send(datagram, (bytes) => {
      this.#waiting--;
      sent.at = clock.now();
      if (isFullSize) this.#packetBytes = bytes;
      if (this.#answer) this.#awaitAck();
      if (this.#answer && hasWaited) this.#wake.start(0);
    });
    hasWaited = true;
    return this.#packetBytes;
  }

  /** A probe is a new piece where there is one, since its forerunners may only be late. */
  #nextPiece(answer: Answer): number | undefined {
    const { arrived, lost } = answer;
    while (lost.length > 0) {
      const index = lost.shift()!;
      if (!arrived[index]) return index;
    }
    if (answer.next < arrived.length) return answer.next++;
    if (!this.#mayProbe) return undefined;
    const unheard = [...this.#sent.values()].filter(({ index }) => !arrived[index]);
    // With none, the acknowledgement that ends the answer was lost, and any piece brings another.
    return unheard.length > 0 ? unheard[this.#probes % unheard.length]!.index : 0;
  }

  #awaitAck(): void {
    const { roundTripMs = PROBE_MS.first } = this.#window;
    const usualMs = 1.25 * roundTripMs + PROBE_MS.margin;
    this.#probe.start(Math.min(usualMs * 2 ** this.#probes, Math.max(PROBE_MS.most, usualMs)));
  }
}
