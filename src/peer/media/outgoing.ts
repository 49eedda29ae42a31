import { RtpSender } from '../../media/rtp/sender.js';
import type { Party, StreamKey, Urgency } from '../../protocol/messages.js';
import type { TransmissionControl } from '../../protocol/transmission/control.js';
import type { Basis, Outcome, Wish } from '../../protocol/transmission/port.js';
import { randomBits } from '../../runtime/random.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../../security/media-cipher.js';
import { formatCheck } from './format-check.js';
import type { MediaChannel } from './media-channel.js';
import type { Surroundings } from '../surroundings.js';
import { Transmission, type TransmitOptions } from '../transmission.js';

/** A player reads RTCP before RTP, so BYE must not follow the last packet closely. */
export const GOODBYE_DELAY_MS = 120;

/** Ties our own transmission's RTP to its permission, and reports both to the user. */
export class Outgoing implements Wish {
  readonly ssrc: number;
  readonly firstSequence: number;
  readonly urgency: Urgency;
  readonly override: boolean;
  readonly anyway: boolean;
  readonly queue: boolean;
  readonly cipher: MediaCipher;
  readonly sender: RtpSender;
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
    const { clock, random, config, self } = around;
    this.#around = around;
    this.#channel = channel;
    this.ssrc = randomBits(random, 32);
    this.firstSequence = randomBits(random, 16);
    this.urgency = urgency;
    this.override = options.override ?? false;
    this.anyway = options.anyway ?? false;
    this.queue = options.queue ?? false;
    this.cipher = channel.isProtected
      ? SrtpCipher.forSending(random, this.ssrc, this.firstSequence)
      : NO_CIPHER;
    this.sender = new RtpSender({
      ssrc: this.ssrc,
      firstSequence: this.firstSequence,
      cname: self.user,
      clock,
      random,
      maxDatagramBytes: config.maxDatagramBytes - this.cipher.overheadBytes,
      sendRtp: (datagram) => channel.sendRtp(this.cipher.protectRtp(datagram)),
      sendRtcp: (datagram) => channel.sendRtcp(this.cipher.protectRtcp(datagram)),
    });
    this.transmission = new Transmission(this.sender, formatCheck(channel.settings), (outcome) =>
      this.end(outcome),
    );
    channel.emit({ type: 'transmit-requested' });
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
    return this.cipher.streamKey();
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
    this.sender.abort();
    this.#around.clock.setTimeout(() => this.sender.goodbye(), GOODBYE_DELAY_MS);
    this.#channel.emit({ type: 'transmit-ended', frames: this.sender.stats.frames, ...outcome });
    this.#around.defer(() => this.transmission.emit('end', outcome));
    return this.sender.lastSequence;
  }
}
