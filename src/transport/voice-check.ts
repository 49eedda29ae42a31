import { type AudioPacket, TICKS_PER_MS } from '../codec/frame.js';
import { audioTicksOf } from '../codec/registry.js';
import type { Proof, Run } from '../wire/proof.js';
import { isRunOf } from './run-digest.js';
import type { ProofJudge } from './signing.js';

/** Of the time that is proven, what goes back to the allowance. Bursts of loss can break a third of all runs. */
const REFILL = 0.5;
/** Over 10 s of speech. Older packets will get no proof. */
const MAX_PENDING = 512;

export interface VoiceCheckOptions {
  judge: ProofJudge;
  /** How much may be passed on that is not proven. */
  allowanceMs: number;
  /** As soon as the allowance lets it, and at the latest once it is proven. */
  onLive(packet: AudioPacket): void;
  /** After its verdict. */
  onJudged(packet: AudioPacket): void;
  /** Comes after the packets that it proves. */
  onProof(proof: Proof): void;
  onForged(): void;
}

interface Pending {
  packet: AudioPacket;
  ticks: number;
  verdict?: 'proven' | 'forged';
}

/** Checks a talk against its proofs, and bounds what is passed on without one. */
export class VoiceCheck {
  /** What came, and was given to no reader that waits. */
  readonly withheld = { packets: 0, ms: 0 };
  readonly #options: VoiceCheckOptions;
  readonly #pending: Pending[] = [];
  /** The first of those, which have been played. */
  readonly #played = { packets: 0, ticks: 0 };
  #mostTicks: number;
  #allowanceTicks: number;
  #next = 0;

  constructor(options: VoiceCheckOptions) {
    this.#options = options;
    this.#allowanceTicks = this.#mostTicks = options.allowanceMs * TICKS_PER_MS;
  }

  /** In order, and each a valid packet. */
  add(packet: AudioPacket): void {
    const count = this.#pending.push({ packet, ticks: audioTicksOf(packet.payload)! });
    if (count > MAX_PENDING) this.#settle(1);
    this.#play();
  }

  /** Call it once all that will come of its runs has been added. */
  prove(proof: Proof): void {
    const { judge } = this.#options;
    if (proof.number < this.#next || !judge.isLive('voice', proof)) return;
    if (!judge.isGenuine('voice', proof)) return this.noteForgery();
    this.#next = proof.number + 1;
    // The next proof repeats the last run, but could say no more of it than this one.
    this.#settle(Math.max(...proof.runs.map((run) => this.#judge(run))));
    this.#options.onProof(proof);
    this.#play();
  }

  /** From now on only what is proven is passed on. */
  noteForgery(): void {
    this.#allowanceTicks = this.#mostTicks = 0;
    this.#options.onForged();
  }

  /** The talk is over, and nothing of it lies at or after that time. */
  end(ticks: number): void {
    for (const one of this.#pending) if (one.packet.timestamp >= ticks) one.verdict = 'forged';
    this.#settle(this.#pending.length);
  }

  /** Returns how many packets, from the oldest, need wait no longer. */
  #judge(run: Run): number {
    const pending = this.#pending;
    const first = pending.findLastIndex(({ packet }) => packet.timestamp < run.ticks) + 1;
    let [end, due] = [first, run.ticks];
    while (end - first < run.count && pending[end]?.packet.timestamp === due)
      due += pending[end++]!.ticks;
    // A talk has no gaps, so this run has lost a packet. A later proof shows where it ends.
    if (end - first < run.count) return first;
    const own = pending.slice(first, end);
    const packets = own.map(({ packet }) => packet);
    const verdict = isRunOf(packets, run) ? 'proven' : 'forged';
    for (const one of own) one.verdict = verdict;
    if (verdict === 'forged') this.noteForgery();
    return end;
  }

  #settle(count: number): void {
    const played = this.#played;
    for (const { packet, ticks, verdict } of this.#pending.splice(0, count)) {
      const wasPlayed = played.packets > 0;
      if (wasPlayed) [played.packets, played.ticks] = [played.packets - 1, played.ticks - ticks];
      if (verdict === 'proven') {
        this.#allowanceTicks = Math.min(this.#mostTicks, this.#allowanceTicks + REFILL * ticks);
      } else if (verdict === undefined && ticks <= this.#allowanceTicks) {
        this.#allowanceTicks -= ticks;
      } else {
        this.withheld.packets++;
        this.withheld.ms += ticks / TICKS_PER_MS;
        continue;
      }
      if (!wasPlayed) this.#options.onLive(packet);
      this.#options.onJudged(packet);
    }
  }

  #play(): void {
    const played = this.#played;
    for (let next; (next = this.#pending[played.packets]);) {
      if (played.ticks + next.ticks > this.#allowanceTicks) return;
      played.packets++;
      played.ticks += next.ticks;
      this.#options.onLive(next.packet);
    }
  }
}
