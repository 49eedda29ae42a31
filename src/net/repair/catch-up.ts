import type { Clock } from '../../runtime/clock.js';
import { Pacer } from '../../runtime/pacer.js';
import { MAX_EARLIER, type RepairPacket, type Span } from '../../wire/repair.js';

/** The most that one catch-up may hold, and the most credit that can be saved up for it. */
const MAX_BYTES = 1_200_000;
/** Over time, catch-ups add no more than this share to the stream, beside a keyframe's overdraft. */
const SHARE = 0.25;
const OVERDRAFT_BYTES = 300_000;
/** About 10 Mbit/s. */
const PACE = { perMs: 1, burst: 3, tickMs: 4 };
/** On a slow link a catch-up waits behind live video, and brings no more than this much of its time. */
const MAX_BACKLOG_MS = 30;
const MAX_LINK_SECONDS = 0.5;
const END_MARKS = 4;

/** A block as its sender keeps it. */
export interface Block {
  start: number;
  packets: Uint8Array[];
  bytes: number;
  /** Set where a keyframe starts with this block. */
  entry: 'idr' | 'recovery-point' | undefined;
  hasKeyframe: boolean;
  /** When it began and then, once closed, when it left. It is repaired for a while after, and a catch-up renews that. */
  sentAt: number;
  /** When each parity packet left, by index. */
  paritySentAt: number[];
  rounds: number;
  /** It is repaired also for receivers that there is no room to help in full. */
  isForAll: boolean;
}

export function headerOf(blocks: Block[], place: number): Span & { earlier: number[] } {
  const { start, packets } = blocks[place]!;
  const earlier = blocks
    .slice(Math.max(0, place - MAX_EARLIER), place)
    .map((block) => block.packets.length);
  return { start, count: packets.length, earlier: earlier.reverse() };
}

export interface CatchUpPort {
  clock: Clock;
  send(packet: RepairPacket): void;
  backlogMs(): number;
  linkKbps(): number;
}

/** A keyframe and what followed it, for as long as that fits. */
interface Run {
  blocks: Block[];
  bytes: number;
  /** It reaches to the present. */
  whole: boolean;
}

const bytesOf = (blocks: Block[]): number => blocks.reduce((sum, { bytes }) => sum + bytes, 0);

/** Keeps a stream from its last keyframe on, and sends that again for a receiver that came late. */
export class CatchUp {
  readonly #port: CatchUpPort;
  readonly #pacer: Pacer;
  /** Oldest first. With intra refresh the last run may not yet make a whole picture. */
  #runs: Run[] = [];
  #credit = MAX_BYTES;
  #sending: Iterator<RepairPacket> | undefined;
  #lastSent: Block[] = [];

  constructor(port: CatchUpPort) {
    this.#port = port;
    this.#pacer = new Pacer(port.clock, PACE, () => this.#sendNext());
  }

  /** The blocks of the last catch-up, which may need repairing. */
  get blocks(): Block[] {
    return this.#lastSent;
  }

  keep(block: Block): void {
    this.#credit = Math.min(MAX_BYTES, this.#credit + SHARE * block.bytes);
    if (block.entry) {
      this.#runs = [
        ...(block.entry === 'idr' ? [] : this.#runs.slice(-1)),
        { blocks: [], bytes: 0, whole: true },
      ];
    }
    for (const run of this.#runs) {
      const isOwnKeyframe = block.hasKeyframe && run === this.#runs.at(-1);
      run.whole &&= isOwnKeyframe || run.bytes + block.bytes <= MAX_BYTES;
      if (!run.whole) continue;
      run.blocks.push(block);
      run.bytes += block.bytes;
    }
  }

  start(): void {
    if (this.#sending || this.#credit < -OVERDRAFT_BYTES) return;
    const blocks = this.#choose();
    if (blocks.length === 0) return;
    this.#credit -= bytesOf(blocks);
    this.#lastSent = blocks;
    this.#sending = this.#copiesOf(blocks);
    this.#pacer.sendDue();
  }

  close(): void {
    this.#pacer.stop();
    this.#runs = this.#lastSent = [];
  }

  #choose(): Block[] {
    const budget = Math.min(this.#credit, (MAX_LINK_SECONDS * 1000 * this.#port.linkKbps()) / 8);
    const fitting = this.#runs.find(({ whole, bytes }) => whole && bytes <= budget);
    if (fitting) return [...fitting.blocks];
    // A still picture, until the next keyframe. Intra refresh needs all that it can get for one.
    const blocks = this.#runs[0]?.blocks ?? [];
    const allowance = blocks[0]?.entry === 'idr' ? 0 : budget;
    let bytes = 0;
    const end = blocks.findIndex((block, place) => {
      bytes += block.bytes;
      return place > 0 && !(block.hasKeyframe && !block.entry) && bytes > allowance;
    });
    return blocks.slice(0, end < 0 ? undefined : end);
  }

  *#copiesOf(blocks: Block[]): Generator<RepairPacket> {
    const last = blocks.at(-1)!;
    const range = {
      first: blocks[0]!.start,
      last: (last.start + last.packets.length - 1) & 0xffff,
    };
    for (const [place, block] of blocks.entries()) {
      const header = { kind: 'copy', range, ...headerOf(blocks, place) } as const;
      block.sentAt = this.#port.clock.now();
      for (const [index, body] of block.packets.entries()) yield { ...header, index, body };
      const marks = block === last ? END_MARKS : 0;
      for (let mark = 0; mark < marks; mark++)
        yield { ...header, index: header.count - 1, body: new Uint8Array() };
    }
  }

  #sendNext(): number | undefined {
    if (this.#port.backlogMs() >= MAX_BACKLOG_MS) return 1;
    const next = this.#sending!.next();
    if (next.done) return (this.#sending = undefined);
    this.#port.send(next.value);
    return 1;
  }
}
