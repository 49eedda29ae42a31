import { type AudioPacket, TICKS_PER_MS, type VideoFrame } from '../../codec/frame.js';
import { PACKET_TICKS } from '../../codec/opus.js';
import type { Clock } from '../../runtime/clock.js';
import { Splicer } from '../splicer.js';
import { Arrivals } from './arrivals.js';

/** A longer step is a jump, unless that much time has really passed. Reordered frames step back by less. */
const JUMP_TICKS = 1000 * TICKS_PER_MS;
/** Timestamps this close stand still. ffmpeg gives such steps to frames that would go back. */
const STILL_TICKS = 2 * TICKS_PER_MS;
/** Audio that arrives this far out of step, for this long, has a wrong clock. */
const OUT_OF_STEP = { ticks: 700 * TICKS_PER_MS, forMs: 3000 };

/**
 * One timeline for a live source, whose clock cannot be trusted. It keeps the source's own steps,
 * which have no jitter, for as long as they agree with when its frames arrive.
 */
export class LiveTimeline {
  readonly #clock: Clock;
  readonly #splicer = new Splicer();
  #arrivals = new Arrivals();
  #last: { timestamp: number; at: number; isStill: boolean } | undefined;
  #isNewRun = true;
  #audio: { offset: number; next: number; arrivals: Arrivals; inStepAt: number } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The source has started again, so its next timestamps have nothing to do with the last. */
  restart(): void {
    this.#isNewRun = true;
    this.#audio = undefined;
  }

  place(frame: VideoFrame): VideoFrame {
    const [now, splicer] = [this.#clock.now(), this.#splicer];
    const last = this.#last;
    const step = frame.timestamp - (last?.timestamp ?? 0);
    const waitedMs = now - (last?.at ?? now);
    const isFarAhead = frame.timestamp + splicer.offset > this.#ticksAt(now) + JUMP_TICKS;
    const isJump = step < -JUMP_TICKS || (step > JUMP_TICKS + splicer.intervalTicks && isFarAhead);
    const isStill = last !== undefined && step >= 0 && step < STILL_TICKS;
    if (this.#isNewRun || isJump) splicer.restart(waitedMs);
    // Just two at one time may be the fields of an interlaced picture.
    else if (isStill && last.isStill) splicer.restartAt(this.#stampedAt(now));
    const timestamp = splicer.place(frame);
    if (this.#isNewRun) {
      const arrivals = new Arrivals();
      this.#audio = { offset: splicer.offset, next: -Infinity, arrivals, inStepAt: now };
      this.#arrivals = new Arrivals();
    }
    this.#isNewRun = false;
    this.#last = { timestamp: frame.timestamp, at: now, isStill };
    this.#arrivals.note(timestamp, now);
    return { ...frame, timestamp };
  }

  /** For audio that starts on the clock of the run's first frame. Undefined for a packet to leave out. */
  placeAudio(packet: AudioPacket): AudioPacket | undefined {
    const [now, audio] = [this.#clock.now(), this.#audio];
    if (!audio) return undefined;
    audio.arrivals.note(packet.timestamp, now);
    const byArrival = (audio.arrivals.originMs - this.#arrivals.originMs) * TICKS_PER_MS;
    if (Math.abs(byArrival - audio.offset) < OUT_OF_STEP.ticks) audio.inStepAt = now;
    else if (now - audio.inStepAt > OUT_OF_STEP.forMs) audio.offset = Math.round(byArrival);
    const timestamp = packet.timestamp + audio.offset;
    if (timestamp < audio.next) return undefined;
    audio.next = timestamp + PACKET_TICKS / 2;
    return { ...packet, timestamp };
  }

  #ticksAt(timeMs: number): number {
    return Math.round((timeMs - this.#arrivals.originMs) * TICKS_PER_MS);
  }

  /** Frames that come in a burst are still kept apart. */
  #stampedAt(now: number): number {
    const { latest, intervalTicks } = this.#splicer;
    const waitedTicks = (now - this.#last!.at) * TICKS_PER_MS;
    const ticks = Math.min(latest + waitedTicks, this.#ticksAt(now));
    return Math.round(Math.max(ticks, latest + intervalTicks / 2));
  }
}
