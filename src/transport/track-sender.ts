import type { RepairPlan } from '../net/repair/repair-plan.js';
import { RepairSender } from '../net/repair/repair-sender.js';
import type { Flow, Lane, StreamPart } from '../net/send-queue.js';
import { URGENCIES, type Urgency } from '../protocol/messages.js';
import type { Endpoint } from '../protocol/parties.js';
import { NO_CIPHER } from '../security/media-cipher.js';
import { REPAIR_OVERHEAD_BYTES, type RepairPacket, writeRepair } from '../wire/repair.js';
import { buildRtp, sequenceOf } from '../wire/rtp.js';
import { payloadTypeOf, ssrcOf } from '../wire/streams.js';
import { ReceiverReports } from './receiver-reports.js';
import { type Burst, RtpSender, type RtpSenderOptions, type StreamTime } from './rtp-sender.js';
import { RunSigner, type RunSignerOptions } from './run-signer.js';
import {
  type MediaPort,
  type StreamOptions,
  type Track,
  type TrackKind,
  sendRtcp,
} from './track.js';

export interface TrackSenderOptions
  extends StreamOptions, Pick<RtpSenderOptions<never>, 'link' | 'advice'> {
  firstSequence: number;
  time: StreamTime;
  maxDatagramBytes: number;
  repair: { budgetPercent: number; minParityPercent: number };
  sendsReports: boolean;
  signing?: RunSignerOptions;
  urgency: () => Urgency;
  /** Where its packets go now: to the group, to single receivers, or nowhere. */
  destinations: (port: MediaPort) => Endpoint[];
  plan: () => RepairPlan | undefined;
  roundTripMs: () => number;
  countSent(bytes: number, isRepair: boolean): void;
}

/** One track on its way out: its RTP, its parity, and what receivers say of it. */
export class TrackSender<Frame extends { timestamp: number }> {
  readonly ssrc: number;
  readonly rtp: RtpSender<Frame>;
  readonly repair: RepairSender;
  readonly reports: ReceiverReports;
  readonly #kind: TrackKind;
  readonly #options: TrackSenderOptions;
  #repairPackets = 0;

  constructor({ kind, codecOf, deadlineMs }: Track<Frame>, options: TrackSenderOptions) {
    const { clock, cipher, route, router, repair, plan, roundTripMs, signing } = options;
    this.#kind = kind;
    this.#options = options;
    this.ssrc = ssrcOf(kind, options.ssrc);
    this.reports = new ReceiverReports(clock);
    const signer = signing && new RunSigner(kind, signing, () => void this.rtp.closeRun());
    this.rtp = new RtpSender({
      ...options,
      codecOf,
      ssrc: this.ssrc,
      cname: options.self.user,
      signer,
      saysStreamTime: kind === 'audio',
      maxDatagramBytes: options.maxDatagramBytes - cipher.overheadBytes - REPAIR_OVERHEAD_BYTES,
      sendRtp: (burst) => this.#sendBurst(burst),
      sendRtcp: options.sendsReports
        ? (datagram) => sendRtcp(options, `${kind}Rtcp`, datagram, this.#partAs('carried'))
        : undefined,
    });
    this.repair = new RepairSender({
      clock,
      deadlineMs,
      budget: repair.budgetPercent / 100,
      minParity: repair.minParityPercent / 100,
      plan,
      isAlone: () => this.reports.haveAllGone && !plan(),
      roundTripMs,
      lagMs: () => this.rtp.lagMs,
      backlogMs: (lane) => router.scheduler.backlogMs(route.mediaPriority(), lane),
      linkKbps: () => router.scheduler.kbps,
      send: (packet, lane) => this.#sendRepair(packet, lane),
      onParity: (sources, count) => signer?.noteParity(sources, count),
    });
  }

  /** Calls back once all that was written has left, and its end has been repaired. */
  finish(done: () => void): void {
    this.rtp.finish(() => this.repair.finish(done));
  }

  abort(): void {
    const { router, signing } = this.#options;
    router.scheduler.discard(this.repair);
    // The last proof covers what the scheduler still holds, so that must leave too.
    if (!signing) router.scheduler.discard(this);
    if (this.rtp.closeRun()) this.repair.markPosition();
    this.repair.close();
    this.rtp.abort();
  }

  #sendBurst({ packets, rank, startsFrame, endsFrame }: Burst): void {
    const { cipher } = this.#options;
    const keyframe = rank === 'idr' || rank === 'recovery-point' ? rank : undefined;
    for (let entry = startsFrame ? keyframe : undefined; packets.length > 0; entry = undefined) {
      const count = this.repair.add(packets, keyframe !== undefined, entry);
      const sealed = packets.splice(0, count).map((packet) => cipher.protectRtp(packet));
      const stream = this.#partAs('carried');
      if (entry && this.#kind === 'video') stream.keyframeStart = sealed[0];
      this.#send(this.#kind, sealed, { lane: 'in-order', stream, onSent: this.#noteSent });
    }
    if (endsFrame) this.repair.noteFrameSent();
  }

  /** When it really leaves, or our own queue would pass for one on the way. */
  readonly #noteSent = (datagram: Uint8Array, bytes: number): void => {
    this.#options.countSent(bytes, false);
    this.reports.noteSent(sequenceOf(datagram), this.#options.router.scheduler.channelBytes);
  };

  #sendRepair(packet: RepairPacket, lane: Lane): void {
    const stream = `${this.#kind}Repair` as const;
    const datagram = buildRtp(payloadTypeOf(stream), {
      ssrc: ssrcOf(stream, this.#options.ssrc),
      sequence: this.#repairPackets++,
      timestamp: 0,
      marker: false,
      payload: writeRepair(packet),
    });
    const role = packet.kind === 'copy' ? 'carried' : packet.body.length > 0 ? 'parity' : 'mark';
    this.#send('repair', [this.#options.cipher.protectRtp(datagram)], {
      lane,
      stream: this.#partAs(role),
      onSent: (_, bytes) => this.#options.countSent(bytes, true),
    });
  }

  #partAs(role: StreamPart['role']): StreamPart {
    const { ssrc, urgency } = this.#options;
    return { ssrc, role, urgency: URGENCIES.indexOf(urgency()) };
  }

  #send(
    port: MediaPort,
    sealed: Uint8Array[],
    own: Pick<Flow, 'lane' | 'stream' | 'onSent'>,
  ): void {
    const { router, route, cipher } = this.#options;
    const flow: Omit<Flow, 'to'> = {
      priority: route.mediaPriority(),
      lane: this.#kind === 'audio' ? 'audio' : own.lane,
      isForPeers: cipher !== NO_CIPHER,
      stream: own.stream,
      owner: port === 'repair' ? this.repair : this,
      onSent: own.onSent,
    };
    for (const to of this.#options.destinations(port)) router.send({ to, ...flow }, sealed);
  }
}
