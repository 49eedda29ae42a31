import { type Clock, Timer } from '../../runtime/clock.js';
import { MAX_PARITY, MAX_SOURCES, type Need, type RepairPacket } from '../../wire/repair.js';
import { sequenceOf } from '../../wire/rtp.js';
import type { Lane } from '../send-queue.js';
import { type Block, CatchUp, headerOf } from './catch-up.js';
import { parityOf } from './erasure-code.js';
import { CLEAN_LOSS, type Path, type RepairPlan, safeSpareFor, spareFor } from './repair-plan.js';

export interface RepairSenderOptions {
  clock: Clock;
  deadlineMs: number;
  /** Parity as a share of the stream: the most over time, and the least that goes ahead. */
  budget: number;
  minParity: number;
  /** Undefined while no receiver is heard. */
  plan(): RepairPlan | undefined;
  /** Every receiver that it had has fallen silent. */
  isAlone?: () => boolean;
  /** How long our frames wait for the link. */
  lagMs(): number;
  roundTripMs(): number;
  backlogMs(lane?: Lane): number;
  linkKbps: () => number;
  send(packet: RepairPacket, lane: Lane): void;
  /** So many parity packets have been sent for this block. */
  onParity?(sources: Uint8Array[], count: number): void;
}

export interface RepairStats {
  parityPackets: number;
  /** The part of the parity that receivers asked for. */
  requestedPackets: number;
  /** Sent again for receivers that came late. */
  catchUpPackets: number;
}

/** Three frames at 30 a second. Longer blocks need less parity, but repair later. */
export const BLOCK_MS = 85;
/** With no word from any receiver the link may be one-way, and parity sent ahead is all it gets. */
export const PARITY_UNHEARD = 0.35;
/** On a slow link a block lasts until it could hold this many bits, or its parity would outweigh it. */
const LEAST_BLOCK_BITS = 8 * 5000;
/** The chance that a weaker receiver has to ask for more. */
const RISK_FOR_WEAKER = 0.1;
/** Even with no room they get this share, which pays for a keyframe now and then. */
const LEAST_FOR_WEAKER = 0.05;
const ALIKE_LOSS = 0.02;
/** Once frames wait this long, more parity ahead would cost frames. The rest must be asked for. */
const LAGGING = { deadlines: 0.35, parity: 0.2 };
/** Once it would wait this long, the weaker receivers get no more repair, and then no keyframes. */
const MAX_WAIT_MS = { repair: 250, keyframes: 500 };
/** A whole block can be lost in a burst, and then some of its parity too. */
const GENEROUS_LIMIT = { times: 2, plus: 32 };
const CREDIT_PACKETS = 256;
const WEAKER_CREDIT_PACKETS = 48;
/** Several receivers that ask at once need one answer, not one each. */
const ANSWER_LASTS_MS = 20;
/** After the last block before a pause, no later packet shows a receiver what it missed. */
const MARK_DELAYS_MS = { pause: [60, 60, 120, 240], end: Array<number>(16).fill(8) };
/** The stream is over once no one has asked for this long. Requests too are lost on a lossy link. */
const QUIET_MS = { clean: 140, lossy: 300 };
const MAX_BLOCKS = 512;

/** Codes one RTP stream in blocks, and sends parity: some ahead, and more on request. */
export class RepairSender {
  readonly stats: RepairStats = { parityPackets: 0, requestedPackets: 0, catchUpPackets: 0 };
  readonly #options: RepairSenderOptions;
  readonly #catchUp: CatchUp;
  readonly #blockTimer: Timer;
  readonly #markTimer: Timer;
  readonly #quietTimer: Timer;
  readonly #blocks: Block[] = [];
  #open: Block | undefined;
  #markDelaysMs: number[] = [];
  #credit = CREDIT_PACKETS;
  /** The part of a packet that the last blocks were owed. */
  #owed = 0;
  #weakerCredit = 0;
  #frameSentAt = 0;
  #finishing: { by: number; done: () => void } | undefined;

  constructor(options: RepairSenderOptions) {
    const { clock } = options;
    this.#options = options;
    this.#blockTimer = new Timer(clock, () => this.#closeBlock());
    this.#markTimer = new Timer(clock, () => this.#markAgain());
    this.#quietTimer = new Timer(clock, () => this.#finishing!.done());
    this.#catchUp = new CatchUp({
      ...options,
      send: (packet) => {
        this.stats.catchUpPackets++;
        options.send(packet, 'last');
        this.#awaitQuiet();
      },
    });
  }

  /**
   * Takes as many of these packets as one block has room for, and returns how many. They must
   * leave before the next call, so that no parity overtakes them.
   */
  add(packets: Uint8Array[], hasKeyframe = false, entry?: Block['entry']): number {
    if (entry || this.#open?.packets.length === MAX_SOURCES) this.#closeBlock();
    if (!this.#open) {
      this.#open = {
        start: sequenceOf(packets[0]!),
        packets: [],
        bytes: 0,
        entry,
        hasKeyframe,
        sentAt: this.#options.clock.now(),
        paritySentAt: [],
        rounds: 0,
        isForAll: false,
      };
      this.#markTimer.stop();
      this.#blockTimer.start(this.#blockMs);
    }
    const block = this.#open;
    const count = Math.min(packets.length, MAX_SOURCES - block.packets.length);
    for (let place = 0; place < count; place++) {
      block.packets.push(packets[place]!);
      block.bytes += packets[place]!.length;
    }
    block.hasKeyframe ||= hasKeyframe;
    return count;
  }

  /**
   * On a clean link, a block that the next frame will be too late for is closed now, which saves
   * both ends a wake-up. Under loss it is not: a full queue would drop parity that follows a frame.
   */
  noteFrameSent(): void {
    const now = this.#options.clock.now();
    const intervalMs = now - this.#frameSentAt;
    this.#frameSentAt = now;
    const ageMs = now - (this.#open?.sentAt ?? now);
    const isLast = ageMs > 0 && ageMs + intervalMs > this.#blockMs;
    if (isLast && (this.#options.plan()?.worstLoss ?? 1) < CLEAN_LOSS) this.#closeBlock();
  }

  /** `loss` is what the asker reports, if we have heard it. */
  answer({ start, packets, seen }: Need, loss = 0): void {
    const { clock, deadlineMs } = this.#options;
    const blocks = [this.#blocks, this.#catchUp.blocks].find((list) =>
      list.some((block) => block.start === start),
    );
    const place = blocks?.findIndex((block) => block.start === start) ?? -1;
    const block = blocks?.[place];
    const now = clock.now();
    if (!block || now - block.sentAt > 2 * deadlineMs || !this.#helps(loss, block)) return;
    const since = now - ANSWER_LASTS_MS - this.#options.roundTripMs();
    const underWay = block.paritySentAt.slice(seen).filter((at) => at > since).length;
    const wanted = Math.min(packets, block.packets.length) - underWay;
    if (wanted <= 0) return;
    // Each round that fails costs time, so later ones are given more than was asked.
    const isNewRound = block.paritySentAt.every((at) => at <= since);
    if (isNewRound) block.rounds++;
    const { helped: worst, helpedUpTo = 1 } = this.#options.plan() ?? {};
    const isWeaker = loss > helpedUpTo;
    const leftMs = Math.max(0, deadlineMs - BLOCK_MS - (isWeaker ? 0 : now - block.sentAt));
    const safe =
      worst && safeSpareFor(wanted, { ...worst, loss: Math.max(loss, worst.loss) }, leftMs);
    const spare =
      (safe ?? Math.floor(wanted * (worst?.loss ?? 0))) +
      (isNewRound ? Math.max(0, block.rounds - 2) : 0);
    const lane = this.#isBestPlaced(loss) ? 'first' : 'last';
    const sent = this.#sendParity(blocks, place, wanted + spare, lane, true);
    this.stats.requestedPackets += sent;
    if (isWeaker) this.#weakerCredit -= sent;
    this.#awaitQuiet();
  }

  /** Not for a receiver that would lose most of it. That one waits for the next keyframe. */
  catchUp(loss = 0): void {
    if (loss > (this.#options.plan()?.helpedUpTo ?? 1)) return;
    this.#closeBlock();
    this.#catchUp.start();
  }

  /** Shows a receiver that has heard nothing yet where the stream has got to. */
  markPosition(): void {
    if (this.#open) this.#closeBlock();
    else if (this.#blocks.length > 0) this.#mark();
  }

  /** Calls back once the receivers have had their chance to repair the end of the stream. */
  finish(done: () => void): void {
    if (!this.#open && this.#blocks.length === 0) return done();
    this.#finishing = {
      by: this.#options.clock.now() + this.#options.deadlineMs + this.#options.backlogMs(),
      done,
    };
    this.#closeBlock();
    this.#scheduleMarks(MARK_DELAYS_MS.end);
    this.#awaitQuiet();
  }

  close(): void {
    for (const timer of [this.#blockTimer, this.#markTimer, this.#quietTimer]) timer.stop();
    this.#catchUp.close();
    this.#open = this.#finishing = undefined;
    this.#blocks.length = 0;
  }

  get #blockMs(): number {
    const { deadlineMs, linkKbps, isAlone } = this.#options;
    // Its parity is a guess, and would more than double a slow stream in short blocks.
    if (isAlone?.()) return Math.max(BLOCK_MS, deadlineMs / 3);
    return Math.max(BLOCK_MS, Math.min(deadlineMs / 3, LEAST_BLOCK_BITS / linkKbps()));
  }

  #isBestPlaced(loss: number): boolean {
    const plan = this.#options.plan();
    return !plan || loss <= Math.min(plan.needed.loss + ALIKE_LOSS, plan.helpedUpTo);
  }

  /** How long repair for the others would wait. It leaves last, so that it costs no one a frame. */
  get #waitMs(): number {
    return this.#options.lagMs() + this.#options.backlogMs();
  }

  #helps(loss: number, block: Block): boolean {
    if (this.#isBestPlaced(loss)) return true;
    const mostMs = MAX_WAIT_MS[block.hasKeyframe ? 'keyframes' : 'repair'];
    return (loss <= this.#options.plan()!.helpedUpTo || block.isForAll) && this.#waitMs < mostMs;
  }

  /** For the best-placed receivers, and what more for the others. */
  #parityAhead(block: Block): [needed: number, more: number] {
    const { deadlineMs, minParity } = this.#options;
    const { hasKeyframe, packets } = block;
    const count = packets.length;
    const plan = this.#options.plan();
    const parityFor = (path: Path): number =>
      safeSpareFor(count, path, deadlineMs - BLOCK_MS) ?? (count * path.loss) / (1 - path.loss);
    const most = this.#options.lagMs() > LAGGING.deadlines * deadlineMs ? LAGGING.parity : Infinity;
    const needed = Math.min(count * most, plan ? parityFor(plan.needed) : count * PARITY_UNHEARD);
    const isHelped = plan && most === Infinity && this.#helps(plan.helped.loss, block);
    let wanted = isHelped ? parityFor(plan.helped) : needed;
    if (plan) wanted += this.#parityForWeaker(block, plan, wanted);
    const isTight = this.#blockMs > BLOCK_MS && plan?.neededShare === 0;
    const care = !plan || this.#finishing || (hasKeyframe && !isTight) ? 2 : 0;
    const exact = this.#owed + Math.max(wanted, count * minParity) + care;
    const more = Math.floor(Math.max(0, wanted - Math.max(needed, count * minParity)));
    this.#owed = exact % 1;
    return [Math.floor(exact) - more, more];
  }

  /** Frames are of use only from a keyframe on, so what can be spared goes there, without a gap. */
  #parityForWeaker(
    block: Block,
    { weaker, helpedUpTo, weakerShare }: RepairPlan,
    given: number,
  ): number {
    const { packets, entry, hasKeyframe } = block;
    const loss = hasKeyframe ? weaker.keyframes : weaker.frames;
    if (weaker.keyframes <= helpedUpTo) return 0;
    const wanted = Math.max(0, spareFor(packets.length, loss, RISK_FOR_WEAKER) - given);
    const credit =
      Math.max(-WEAKER_CREDIT_PACKETS, this.#weakerCredit) +
      Math.max(LEAST_FOR_WEAKER, weakerShare) * packets.length;
    const hasTime = this.#waitMs < MAX_WAIT_MS[hasKeyframe ? 'keyframes' : 'repair'];
    const follows = this.#blocks.at(-2)?.isForAll === true;
    if (entry) block.isForAll = hasTime && credit >= 0;
    else
      block.isForAll =
        follows && (hasKeyframe || (hasTime && loss > helpedUpTo && credit >= wanted));
    this.#weakerCredit = Math.min(WEAKER_CREDIT_PACKETS, credit - (block.isForAll ? wanted : 0));
    return block.isForAll ? wanted : 0;
  }

  #closeBlock(): void {
    const block = this.#open;
    if (!block) return;
    const { clock, deadlineMs, budget } = this.#options;
    const blocks = this.#blocks;
    this.#open = undefined;
    this.#blockTimer.stop();
    block.sentAt = clock.now() + this.#options.backlogMs();
    while (
      blocks.length >= MAX_BLOCKS ||
      (blocks[0] && blocks[0].sentAt < clock.now() - 2 * deadlineMs)
    )
      blocks.shift();
    blocks.push(block);
    this.#catchUp.keep(block);
    this.#credit = Math.min(CREDIT_PACKETS, this.#credit + budget * block.packets.length);
    const [needed, more] = this.#parityAhead(block);
    if (this.#sendParity(blocks, blocks.length - 1, needed, 'in-order') === 0) this.#mark();
    if (more > 0) this.#sendParity(blocks, blocks.length - 1, more, 'last');
    this.#scheduleMarks(MARK_DELAYS_MS.pause);
  }

  /**
   * With the credit gone, each block still gets its own share of the budget. So a receiver that
   * asks for too much uses up nothing that the others need: they can all use its parity.
   */
  #sendParity(
    blocks: Block[],
    place: number,
    wanted: number,
    lane: Lane,
    isAnswer = false,
  ): number {
    const { clock, budget, deadlineMs, linkKbps } = this.#options;
    const { packets, bytes, paritySentAt } = blocks[place]!;
    const generous = Math.min(
      GENEROUS_LIMIT.times * packets.length + GENEROUS_LIMIT.plus,
      paritySentAt.length + this.#credit,
    );
    const limit = Math.min(
      MAX_PARITY,
      Math.max(budget > 0 ? generous : 0, budget * packets.length),
    );
    // Parity that left after the deadline would only hold up the frames behind it.
    const leftMs = deadlineMs - this.#options.backlogMs(lane);
    const inTime = (leftMs * linkKbps() * packets.length) / (8 * bytes);
    const count = Math.max(0, Math.floor(Math.min(wanted, inTime, limit - paritySentAt.length)));
    const header = headerOf(blocks, place);
    const waitMs = lane === 'last' ? this.#waitMs : 0;
    // What went ahead had reached the asker, or was lost, by the time that it could ask.
    const leavesAt = isAnswer || waitMs > 0 ? clock.now() + waitMs : -Infinity;
    for (let sent = 0; sent < count; sent++) {
      const index = paritySentAt.length;
      paritySentAt.push(leavesAt);
      this.#options.send(
        { kind: 'parity', ...header, index, body: parityOf(packets, index) },
        lane,
      );
    }
    this.#credit = Math.max(-CREDIT_PACKETS, this.#credit - count);
    this.stats.parityPackets += count;
    if (count > 0) this.#options.onParity?.(packets, count);
    return count;
  }

  #mark(): void {
    const header = headerOf(this.#blocks, this.#blocks.length - 1);
    this.#options.send({ kind: 'parity', ...header, index: 0, body: new Uint8Array() }, 'in-order');
  }

  #scheduleMarks([first, ...rest]: number[]): void {
    this.#markDelaysMs = rest;
    if (first !== undefined) this.#markTimer.start(first);
  }

  #markAgain(): void {
    this.#mark();
    this.#scheduleMarks(this.#markDelaysMs);
  }

  #awaitQuiet(): void {
    if (!this.#finishing) return;
    const quietMs =
      QUIET_MS[this.#options.plan()?.worstLoss ? 'lossy' : 'clean'] +
      this.#options.roundTripMs() +
      this.#options.backlogMs();
    this.#quietTimer.start(Math.min(quietMs, this.#finishing.by - this.#options.clock.now()));
  }
}
