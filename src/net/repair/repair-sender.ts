import { type Clock, Timer } from '../../runtime/clock.js';
import { MAX_PARITY, MAX_SOURCES, type Need, type RepairPacket } from '../../wire/repair.js';
import { sequenceOf } from '../../wire/rtp.js';
import type { Lane } from '../scheduler.js';
import { type Block, CatchUp, headerOf } from './catch-up.js';
import { parityOf } from './erasure-code.js';

export interface RepairSenderOptions {
  clock: Clock;
  deadlineMs: number;
  /** Parity as a share of the stream: the most over time, and the least that goes ahead. */
  budget: number;
  minParity: number;
  /** The worst loss that a receiver reports; undefined while none is heard. */
  loss(): number | undefined;
  roundTripMs(): number;
  backlogMs(): number;
  linkKbps(): number;
  send(packet: RepairPacket, lane: Lane): void;
}

export interface RepairStats {
  parityPackets: number;
  /** The part of the parity that receivers asked for. */
  requestedPackets: number;
  /** Sent again for receivers that came late. */
  catchUpPackets: number;
}

/** Three frames at 30 a second. Longer blocks need less parity, but repair later. */
const BLOCK_MS = 85;
/** With no word from any receiver the link may be one-way, and parity sent ahead is all it gets. */
const PARITY_UNHEARD = 0.35;
/** A receiver that is worse than this has to ask, within the budget. */
const MAX_LOSS_AHEAD = 0.25;
/** A whole block can be lost in a burst, and then some of its parity too. */
const GENEROUS_LIMIT = { times: 2, plus: 32 };
const CLEAN_LOSS = 0.005;
const CREDIT_PACKETS = 256;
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
      };
      this.#markTimer.stop();
      this.#blockTimer.start(BLOCK_MS);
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
    const isLast = ageMs > 0 && ageMs + intervalMs > BLOCK_MS;
    if (isLast && (this.#options.loss() ?? 1) < CLEAN_LOSS) this.#closeBlock();
  }

  answer({ start, packets, seen }: Need): void {
    const { clock, deadlineMs } = this.#options;
    const blocks = [this.#blocks, this.#catchUp.blocks].find((list) =>
      list.some((block) => block.start === start),
    );
    const place = blocks?.findIndex((block) => block.start === start) ?? -1;
    const block = blocks?.[place];
    const now = clock.now();
    if (!block || now - block.sentAt > 2 * deadlineMs) return;
    const since = now - ANSWER_LASTS_MS - this.#options.roundTripMs();
    const underWay = block.paritySentAt.slice(seen).filter((at) => at > since).length;
    const wanted = Math.min(packets, block.packets.length) - underWay;
    if (wanted <= 0) return;
    // Each round that fails costs time, so later ones are given more than was asked.
    const isNewRound = block.paritySentAt.every((at) => at <= since);
    if (isNewRound) block.rounds++;
    const spare =
      Math.floor(wanted * this.#lossAhead()) + (isNewRound ? Math.max(0, block.rounds - 2) : 0);
    this.stats.requestedPackets += this.#sendParity(blocks, place, wanted + spare, 'first');
    this.#awaitQuiet();
  }

  catchUp(): void {
    this.#closeBlock();
    this.#catchUp.start();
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

  #lossAhead(): number {
    return Math.min(MAX_LOSS_AHEAD, this.#options.loss() ?? 0);
  }

  #parityAhead({ packets: { length }, hasKeyframe }: Block): number {
    const loss = this.#lossAhead();
    const isUnheard = this.#options.loss() === undefined;
    const share = Math.max(this.#options.minParity, isUnheard ? PARITY_UNHEARD : loss / (1 - loss));
    const care = isUnheard || hasKeyframe || this.#finishing ? 2 : 0;
    const exact = this.#owed + length * share + care;
    this.#owed = exact % 1;
    return Math.floor(exact);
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
    if (this.#sendParity(blocks, blocks.length - 1, this.#parityAhead(block), 'in-order') === 0)
      this.#mark();
    this.#scheduleMarks(MARK_DELAYS_MS.pause);
  }

  /**
   * With the credit gone, each block still gets its own share of the budget. So a receiver that
   * asks for too much uses up nothing that the others need: they can all use its parity.
   */
  #sendParity(blocks: Block[], place: number, wanted: number, lane: Lane): number {
    const { clock, budget } = this.#options;
    const { packets, paritySentAt } = blocks[place]!;
    const generous = Math.min(
      GENEROUS_LIMIT.times * packets.length + GENEROUS_LIMIT.plus,
      paritySentAt.length + this.#credit,
    );
    const limit = Math.min(
      MAX_PARITY,
      Math.max(budget > 0 ? generous : 0, budget * packets.length),
    );
    const count = Math.max(0, Math.min(wanted, Math.floor(limit) - paritySentAt.length));
    const header = headerOf(blocks, place);
    for (let sent = 0; sent < count; sent++) {
      const index = paritySentAt.length;
      // What went ahead had reached the asker, or was lost, by the time that it could ask.
      paritySentAt.push(lane === 'first' ? clock.now() : -Infinity);
      this.#options.send(
        { kind: 'parity', ...header, index, body: parityOf(packets, index) },
        lane,
      );
    }
    this.#credit = Math.max(-CREDIT_PACKETS, this.#credit - count);
    this.stats.parityPackets += count;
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
      QUIET_MS[this.#options.loss() ? 'lossy' : 'clean'] +
      this.#options.roundTripMs() +
      this.#options.backlogMs();
    this.#quietTimer.start(Math.min(quietMs, this.#finishing.by - this.#options.clock.now()));
  }
}
