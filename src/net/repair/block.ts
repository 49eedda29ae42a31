import type { Entry } from '../../transport/rtp-sender.js';
import { MAX_EARLIER, type Span } from '../../wire/repair.js';

/** A block as its sender keeps it. */
export interface Block {
  start: number;
  packets: Uint8Array[];
  bytes: number;
  /** Set where a keyframe starts with this block. */
  entry: Entry | undefined;
  hasKeyframe: boolean;
  /** It is repaired on request until this long after. A catch-up renews it. */
  sentAt: number;
  /** When each parity packet left, by index. */
  paritySentAt: number[];
  rounds: number;
}

export function headerOf(blocks: Block[], place: number): Span & { earlier: number[] } {
  const { start, packets } = blocks[place]!;
  const earlier = blocks
    .slice(Math.max(0, place - MAX_EARLIER), place)
    .map((block) => block.packets.length);
  return { start, count: packets.length, earlier: earlier.reverse() };
}
