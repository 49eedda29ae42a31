import { mostByUnicast } from '../../net/channel/wifi.js';
import type { Message, Urgency } from '../../protocol/messages.js';
import type { Endpoint } from '../../protocol/parties.js';
import type { Directory } from '../../protocol/presence/directory.js';
import { ReceiverList } from '../../protocol/reception/receiver-list.js';
import type { ReceptionRequest } from '../../protocol/reception/messages.js';
import type { StreamSender } from '../../transport/stream-sender.js';
import type { MediaPort } from '../../transport/track.js';
import type { RtcpCompound } from '../../wire/rtcp.js';
import type { ForUser } from '../event-queue.js';
import type { DeliveryMode } from '../status.js';
import { type MediaChannel, reportIntervalMs } from './media-channel.js';

/** Time for the first requests, and for one watcher to follow another. */
const UNWANTED_AFTER_MS = 1000;

export interface DeliveryDeps extends ForUser {
  directory: Directory;
}

interface Sent {
  stream: StreamSender;
  urgency(): Urgency;
}

/** Where one stream of ours goes: to the whole call or, on demand, only to those who want it. */
export class Delivery {
  readonly #deps: DeliveryDeps;
  readonly #channel: MediaChannel;
  readonly #sent: Sent;
  readonly #receivers: ReceiverList;
  #wantedAt: number | undefined;
  #isWanted = true;

  constructor(deps: DeliveryDeps, channel: MediaChannel, sent: Sent) {
    const { stream } = sent;
    this.#deps = deps;
    this.#channel = channel;
    this.#sent = sent;
    this.#receivers = new ReceiverList({
      clock: deps.clock,
      ssrc: stream.ssrc,
      packets: () => stream.video.rtp.stats.packets,
      isByUnicast: () => this.mode === 'unicast',
      onLeft: (instance) => this.#forget(instance),
      // It asks to be caught up at the first packet that it hears, which a slow camera is long in giving.
      onWaiting: () => stream.video.repair.markPosition(),
      reportIntervalMs: () =>
        Math.max(reportIntervalMs(deps.directory, channel), stream.advice.reportGapMs),
    });
  }

  get mode(): DeliveryMode {
    const receivers = this.#singleReceivers();
    if (!receivers) return this.#channel.isPrivate ? 'unicast' : 'multicast';
    return receivers.length > 0 ? 'unicast' : 'none';
  }

  destinations(port: MediaPort): Endpoint[] {
    return this.#singleReceivers() ?? [this.#channel.endpointOf(port)];
  }

  /** Call it a few times a second while on the air. Returns whether anyone wants it, if that is news. */
  news(): boolean | undefined {
    const now = this.#deps.clock.now();
    if (this.#wantedAt === undefined || this.mode !== 'none') this.#wantedAt = now;
    const isWanted = now - this.#wantedAt < UNWANTED_AFTER_MS;
    return isWanted === this.#isWanted ? undefined : (this.#isWanted = isWanted);
  }

  receiveRequest(message: Message<ReceptionRequest>, source: Endpoint): void {
    if (this.#channel.onDemand) this.#receivers.noteRequest(message, source);
  }

  /** Returns whether more reports are to be expected of that peer. */
  noteReport(reporter: number, { receptionReports }: RtcpCompound): boolean {
    if (!this.#channel.onDemand) return true;
    const ofVideo = receptionReports.find(({ block }) => block.ssrc === this.#sent.stream.ssrc);
    if (this.#receivers.noteReport(reporter, ofVideo?.block.highestSequence)) return true;
    this.#forget(reporter);
    return false;
  }

  #forget(instance: number): void {
    this.#sent.stream.forgetReceiver(instance);
    const device = this.#deps.directory.get(instance);
    if (device) device.pulses.report = undefined;
  }

  /** Undefined where the stream goes to the whole call. */
  #singleReceivers(): Endpoint[] | undefined {
    const { onDemand } = this.#channel;
    const { self, config } = this.#deps.user;
    if (!onDemand || onDemand.hasNonAskers()) return undefined;
    // We cannot know that we hear every member, so only multicast is sure to reach them all.
    if (onDemand.isForced({ user: self.user, urgency: this.#sent.urgency() })) return undefined;
    const addresses = this.#receivers.addresses();
    const isCheaper = addresses.length <= mostByUnicast(config);
    return isCheaper && addresses.every((address) => address !== undefined) ? addresses : undefined;
  }
}
