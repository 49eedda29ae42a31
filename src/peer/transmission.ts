import { EventEmitter } from 'node:events';
import type { AudioPacket, VideoFrame } from '../codec/frame.js';
import type { Party } from '../protocol/parties.js';
import type { Basis, Outcome } from '../protocol/transmission/port.js';
import { McvError } from '../runtime/errors.js';
import { describeOutcome } from './describe.js';
import type { OutgoingMedia } from './media/outgoing-media.js';

export interface TransmitOptions {
  /** At the limit, stop a transmitter of lower priority. Needs the `override` right. */
  override?: boolean;
  /** At the limit, transmit all the same. */
  anyway?: boolean;
  /** At the limit, wait for a slot. */
  queue?: boolean;
  /**
   * Ranks above every other transmission, and makes the group's call an emergency. Needs the
   * `emergency` right. If we already transmit or wait, that transmission is raised in place, and the
   * one that is returned has ended as `raised`.
   */
  emergency?: boolean;
  /** To a user: a one-way call that needs no answer and ends with the video. Needs the `push` right. */
  push?: boolean;
  /** There will be audio. */
  audio?: boolean;
}

export type TransmissionState = 'requesting' | 'queued' | 'transmitting' | 'ended';

export interface TransmissionStats {
  frames: number;
  bytes: number;
  packets: number;
  /** Left out because the link could not keep up. */
  droppedFrames: number;
  /** The rate of video that the link has room for. Null unless it has been overloaded. */
  limitKbps: number | null;
  parityPackets: number;
  /** The part of the parity that receivers asked for. */
  requestedPackets: number;
  /** Sent again for receivers that came late. */
  catchUpPackets: number;
}

interface TransmissionEvents {
  queued: [position: number];
  granted: [by: Party, basis: Basis];
  warning: [remainingMs: number];
  /** The link carries only this much of our video; Infinity once it has room again. */
  rate: [kbps: number];
  end: [outcome: Outcome];
}

/** One request to transmit and, once it is granted, its video. */
export class Transmission extends EventEmitter<TransmissionEvents> {
  readonly #media: OutgoingMedia;
  readonly #check: (frame: VideoFrame) => string | undefined;
  readonly #requestEnd: (outcome: Outcome) => void;
  #state: TransmissionState = 'requesting';
  #outcome: Outcome | undefined;

  /** @internal */
  constructor(
    media: OutgoingMedia,
    check: (frame: VideoFrame) => string | undefined,
    requestEnd: (outcome: Outcome) => void,
  ) {
    super();
    this.#check = check;
    this.#media = media;
    this.#requestEnd = requestEnd;
  }

  get state(): TransmissionState {
    return this.#state;
  }

  get stats(): TransmissionStats {
    return this.#media.stats;
  }

  /** Resolves once video may be written. Rejects if the request ends without permission. */
  permission(): Promise<void> {
    return new Promise((resolve, reject) => {
      const refuse = (outcome: Outcome): void =>
        reject(new McvError('refused', describeOutcome(outcome)));
      if (this.#state === 'transmitting' || this.#outcome?.result === 'raised') return resolve();
      if (this.#outcome) return refuse(this.#outcome);
      this.once('granted', () => resolve()).once('end', refuse);
    });
  }

  /** Resolves, and never rejects, when the request or the transmission is over. */
  ended(): Promise<Outcome> {
    return new Promise((resolve) =>
      this.#outcome ? resolve(this.#outcome) : this.once('end', resolve),
    );
  }

  /** Sends a frame now, so call it in real time. Without permission nothing is sent. */
  write(frame: VideoFrame): void {
    if (this.#state !== 'transmitting') return;
    const detail = this.#check(frame);
    if (detail) this.#requestEnd({ result: 'revoked', cause: 'not-allowed', detail });
    else this.#media.write(frame);
  }

  /** Sends audio now, if the request said that there would be some. */
  writeAudio(packet: AudioPacket): void {
    if (this.#state === 'transmitting') this.#media.writeAudio(packet);
  }

  /** Releases the slot once every frame that was written has left, and receivers ask no more. */
  finish(): void {
    this.#endOnceSent({ result: 'finished' });
  }

  /** As `finish`, for a source that broke. `detail` says how. */
  fail(detail: string): void {
    this.#endOnceSent({ result: 'revoked', cause: 'source-failed', detail });
  }

  /** Releases the slot, or withdraws the request, at once. */
  stop(): void {
    this.#requestEnd({ result: 'stopped' });
  }

  /** @internal The source should never pause. While it does, our slot goes to whoever waits. */
  expectSteadyVideo(): void {
    if (this.#state === 'transmitting') this.#media.expectSteadyVideo();
  }

  /** @internal */
  advance(state: TransmissionState, outcome?: Outcome): void {
    this.#state = state;
    this.#outcome = outcome;
  }

  #endOnceSent(outcome: Outcome): void {
    if (!this.#outcome) this.#media.finish(() => this.#requestEnd(outcome));
  }
}
