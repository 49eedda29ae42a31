import type { StreamKey, Urgency } from '../../protocol/messages.js';
import type { Party } from '../../protocol/parties.js';
import type { TransmissionControl } from '../../protocol/transmission/control.js';
import type { Basis, Claimant, Outcome } from '../../protocol/transmission/port.js';
import type { Surroundings } from '../surroundings.js';
import { Transmission, type TransmitOptions } from '../transmission.js';
import { formatCheck } from './format-check.js';
import type { MediaChannel } from './media-channel.js';
import { OutgoingMedia } from './outgoing-media.js';

/** A player reads RTCP before RTP, so BYE must not follow the last packet closely. */
export const GOODBYE_DELAY_MS = 120;

/** Ties our own transmission's RTP to its permission, and reports both to the user. */
export class Outgoing implements Claimant {
  readonly ssrc: number;
  readonly firstSequence: number;
  urgency: Urgency;
  readonly override: boolean;
  readonly anyway: boolean;
  readonly queue: boolean;
  readonly audio: boolean;
  readonly media: OutgoingMedia;
  readonly transmission: Transmission;
  outcome: Outcome | undefined;
  readonly #around: Surroundings;
  readonly #channel: MediaChannel;
  #control: TransmissionControl | undefined;

  constructor(
    around: Surroundings,
    channel: MediaChannel,
    options: TransmitOptions,
    urgency: Urgency,
  ) {
    this.#around = around;
    this.#channel = channel;
    this.audio = options.audio ?? false;
    this.media = new OutgoingMedia(around, channel, this.audio, (kbps) => this.#onRate(kbps));
    this.ssrc = this.media.ssrc;
    this.firstSequence = this.media.firstSequence;
    this.urgency = urgency;
    this.override = options.override ?? false;
    this.anyway = options.anyway ?? false;
    this.queue = options.queue ?? false;
    this.transmission = new Transmission(this.media, formatCheck(channel.settings), (outcome) =>
      this.end(outcome),
    );
    channel.emit({ type: 'transmit-requested' });
  }

  get stalled(): boolean {
    return this.media.isStalled;
  }

  /** What a second request gets, when it has only made this one an emergency. */
  raised(): Transmission {
    const outcome = { result: 'raised' } as const;
    const answer = new Transmission(
      this.media,
      () => undefined,
      () => {},
    );
    answer.advance('ended', outcome);
    this.#around.defer(() => answer.emit('end', outcome));
    return answer;
  }

  /** Asks for permission. Until then the request waits for its call. */
  submit(control: TransmissionControl): void {
    if (this.#control || this.outcome) return;
    this.#control = control;
    control.transmit(this);
  }

  end(outcome: Outcome): void {
    if (this.outcome) return;
    if (this.#control) this.#control.stop(outcome);
    else this.onEnd(outcome);
  }

  /** Ends it for a reason of this peer's own. */
  cutOff(cause: 'call-ended' | 'receive-only', detail?: string): void {
    const result = this.transmission.state === 'transmitting' ? 'revoked' : 'refused';
    this.end({ result, cause, detail });
  }

  streamKey(): StreamKey | undefined {
    return this.media.cipher.streamKey();
  }

  onQueued(position: number): void {
    this.transmission.advance('queued');
    this.#channel.emit({ type: 'transmit-queued', position });
    this.#around.defer(() => this.transmission.emit('queued', position));
  }

  onGranted(by: Party, basis: Basis): void {
    this.transmission.advance('transmitting');
    this.#channel.emit({ type: 'transmit-granted', by, basis });
    this.#around.defer(() => this.transmission.emit('granted', by, basis));
  }

  onWarning(remainingMs: number): void {
    this.#channel.emit({ type: 'transmit-warning', remainingMs });
    this.#around.defer(() => this.transmission.emit('warning', remainingMs));
  }

  onEnd(outcome: Outcome): number | undefined {
    this.outcome = outcome;
    this.transmission.advance('ended', outcome);
    this.media.abort();
    this.#around.clock.setTimeout(() => this.media.goodbye(), GOODBYE_DELAY_MS);
    this.#channel.emit({ type: 'transmit-ended', frames: this.media.stats.frames, ...outcome });
    this.#around.defer(() => this.transmission.emit('end', outcome));
    return this.media.lastSequence;
  }

  #onRate(kbps: number): void {
    this.#channel.emit({ type: 'transmit-overload', limitKbps: this.media.stats.limitKbps });
    this.#around.defer(() => this.transmission.emit('rate', kbps));
  }
}
