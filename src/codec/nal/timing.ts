import { VIDEO_TICKS_PER_SECOND, type VideoFrame } from '../frame.js';
import { frameOf } from './sei.js';
import type { NalSyntax, OrderCounter, PictureOrder } from './syntax.js';

export interface TimedFrame {
  frame: VideoFrame;
  /** When to send the frame. Like the timestamps it starts at 0, so a B-frame's is the later. */
  decodeTicks: number;
}

interface Picture {
  nalUnits: Uint8Array[];
  order: PictureOrder | undefined;
}

interface Waiting {
  nalUnits: Uint8Array[];
  count: number;
  durationTicks: number;
  timestamp?: number;
}

const DEFAULT_FRAME_RATE = 30;
const MAX_LOOK_AHEAD_FRAMES = 32;
/** For a stream that does not state how far it reorders. */
const ASSUMED_REORDER_FRAMES = 4;
/** After this many frames we trust that the smallest step in the order count has shown itself. */
const FRAMES_TO_LEARN_STEP = 8;

/**
 * Gives timestamps to Annex B pictures, which have none. It sorts them as a decoder would for
 * display, spaces them evenly, and returns them in decoding order.
 */
export class PictureTimer {
  readonly #syntax: NalSyntax;
  readonly #counter: OrderCounter;
  readonly #waiting: Waiting[] = [];
  #firstField: Picture | undefined;
  #displayTicks = 0;
  #decodeTicks = 0;
  #lastShownCount = -Infinity;
  #smallestStep = Infinity;
  #framesShown = 0;

  constructor(syntax: NalSyntax) {
    this.#syntax = syntax;
    this.#counter = syntax.orderCounter();
  }

  /** Returns the frames whose time is now known. Two fields come back as one frame. */
  push(nalUnits: Uint8Array[]): TimedFrame[] {
    const order = this.#counter.read(nalUnits);
    const first = this.#firstField;
    this.#firstField = undefined;
    if (first && areOneFrame(first.order, order)) {
      this.#add({ nalUnits: [...first.nalUnits, ...nalUnits], order: first.order });
    } else {
      if (first) this.#add(first);
      if (order?.field) this.#firstField = { nalUnits, order };
      else this.#add({ nalUnits, order });
    }
    return this.#takeTimed();
  }

  end(): TimedFrame[] {
    if (this.#firstField) this.#add(this.#firstField);
    this.#firstField = undefined;
    this.#showAll();
    return this.#takeTimed();
  }

  #add({ nalUnits, order }: Picture): void {
    // A count that falls behind what was shown has been reset, as a stream may do without an IDR.
    if (!order || order.idr || order.count <= this.#lastShownCount) this.#showAll();
    const durationTicks = VIDEO_TICKS_PER_SECOND / (order?.frameRate ?? DEFAULT_FRAME_RATE);
    this.#waiting.push({ nalUnits, count: order?.count ?? 0, durationTicks });
    if (!order) return this.#showAll();

    const unshown = this.#unshown();
    while (unshown.length > 0 && this.#isDue(unshown, order)) this.#show(unshown.shift()!);
  }

  /** Whether no picture still to come can be displayed before the first of these. */
  #isDue(unshown: Waiting[], { maxReorderFrames }: PictureOrder): boolean {
    const oldest = this.#waiting.at(-MAX_LOOK_AHEAD_FRAMES);
    if (oldest && oldest.timestamp === undefined) return true;
    if (maxReorderFrames !== undefined) return unshown.length > maxReorderFrames;
    if (unshown.length > ASSUMED_REORDER_FRAMES) return true;
    if (this.#framesShown < FRAMES_TO_LEARN_STEP) return false;
    const { count } = unshown[0]!;
    return this.#lastShownCount === -Infinity || count - this.#lastShownCount <= this.#smallestStep;
  }

  #unshown(): Waiting[] {
    return this.#waiting
      .filter(({ timestamp }) => timestamp === undefined)
      .sort((a, b) => a.count - b.count);
  }

  #show(picture: Waiting): void {
    picture.timestamp = Math.round(this.#displayTicks);
    this.#displayTicks += picture.durationTicks;
    this.#smallestStep = Math.min(this.#smallestStep, picture.count - this.#lastShownCount);
    this.#lastShownCount = picture.count;
    this.#framesShown++;
  }

  #showAll(): void {
    for (const picture of this.#unshown()) this.#show(picture);
    this.#lastShownCount = -Infinity;
  }

  #takeTimed(): TimedFrame[] {
    const timed: TimedFrame[] = [];
    while (this.#waiting[0]?.timestamp !== undefined) {
      const { nalUnits, timestamp, durationTicks } = this.#waiting.shift()!;
      timed.push({
        frame: frameOf(this.#syntax, nalUnits, timestamp!),
        decodeTicks: Math.round(this.#decodeTicks),
      });
      this.#decodeTicks += durationTicks;
    }
    return timed;
  }
}

function areOneFrame(first: PictureOrder | undefined, second: PictureOrder | undefined): boolean {
  return (
    second?.field !== undefined &&
    first?.field?.frameNumber === second.field.frameNumber &&
    first.field.bottom !== second.field.bottom
  );
}
