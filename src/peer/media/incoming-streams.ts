import { type RtcpCompound, buildReceiverReport } from '../../media/rtp/rtcp.js';
import type { Entry } from '../../protocol/transmission/roster.js';
import { Timer } from '../../runtime/clock.js';
import { folded } from '../../runtime/text.js';
import { EarlyPackets } from './early-packets.js';
import { Incoming } from './incoming.js';
import type { MediaChannel } from './media-channel.js';
import type { Surroundings } from '../surroundings.js';

const REPORT_INTERVAL_MS = 2000;

/** The streams that we receive in one call, by SSRC, and our receiver reports on them. */
export class IncomingStreams {
  readonly #streams = new Map<number, Incoming>();
  readonly #around: Surroundings;
  readonly #channel: MediaChannel;
  readonly #early: EarlyPackets;
  readonly #reportTimer: Timer;

  constructor(around: Surroundings, channel: MediaChannel, isKnown: (ssrc: number) => boolean) {
    this.#around = around;
    this.#channel = channel;
    this.#reportTimer = new Timer(around.clock, () => this.#report());
    this.#early = new EarlyPackets(around.clock, (ssrc) => {
      if (!isKnown(ssrc)) around.drop('unclaimedMedia');
    });
  }

  get(ssrc: number): Incoming | undefined {
    return this.#streams.get(ssrc);
  }

  withPicture(): Incoming[] {
    return [...this.#streams.values()].filter(({ hasPicture }) => hasPicture);
  }

  open(transmitter: Entry): void {
    const { ssrc } = transmitter;
    if (this.#streams.has(ssrc)) return this.get(ssrc)!.ownerIsHeard(transmitter);
    if (!this.#wants(transmitter)) return;
    const forget = (): void => void this.#streams.delete(ssrc);
    this.#streams.set(ssrc, new Incoming(this.#around, this.#channel, transmitter, forget));
    for (const datagram of this.#early.take(ssrc)) this.receiveRtp(ssrc, datagram);
    if (!this.#reportTimer.running) this.#scheduleReport();
  }

  /** Returns whether the packet shows that its transmitter is alive. */
  receiveRtp(ssrc: number, datagram: Uint8Array): boolean {
    const stream = this.get(ssrc);
    if (stream) return stream.receive(datagram);
    this.#early.keep(ssrc, datagram);
    return !this.#channel.isProtected;
  }

  receiveRtcp({ senderReports }: RtcpCompound): void {
    for (const report of senderReports) this.get(report.ssrc)?.receiver.noteSenderReport(report);
  }

  endAll(): void {
    for (const stream of this.#streams.values()) stream.end('call-ended');
    this.#reportTimer.stop();
  }

  close(): void {
    this.endAll();
    this.#early.close();
  }

  /** An emergency passes the limit on streams and the user's choice of categories. */
  #wants({ user, urgency, tags, streamKey }: Entry): boolean {
    if (this.#channel.isProtected && !streamKey) return false;
    if (urgency === 'emergency') return true;
    const categories = this.#around.config.user.receive.map(folded);
    return (
      this.#channel.admits(user) &&
      this.#streams.size < this.#channel.settings.maxReceivedStreams &&
      (categories.length === 0 || tags.some((tag) => categories.includes(folded(tag))))
    );
  }

  #scheduleReport(): void {
    // Jitter keeps receivers from falling into step (RFC 3550 section 6.2).
    this.#reportTimer.start(REPORT_INTERVAL_MS * (0.5 + this.#around.random()));
  }

  #report(): void {
    if (this.#streams.size === 0) return;
    this.#scheduleReport();
    const { instance, user } = this.#around.self;
    // One for each stream, since each has its own key.
    for (const { receiver, cipher } of this.#streams.values()) {
      const block = receiver.reportBlock();
      if (block)
        this.#channel.sendRtcp(cipher.protectRtcp(buildReceiverReport(instance, user, [block])));
    }
  }
}
