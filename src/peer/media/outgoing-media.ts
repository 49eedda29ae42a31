import { type AudioPacket, MAX_AUDIO_BYTES, type VideoFrame } from '../../codec/frame.js';
import { Audience } from '../../transport/receiver-reports.js';
import { REPAIR_OVERHEAD_BYTES, type Request, writeRepair } from '../../wire/repair.js';
import { type Lane, RepairSender } from '../../net/repair/repair-sender.js';
import { buildAudio } from '../../transport/audio.js';
import { buildRtp, sequenceOf } from '../../wire/rtp.js';
import type { RtcpCompound } from '../../wire/rtcp.js';
import { RtpSender } from '../../transport/rtp-sender.js';
import { type Stream, payloadTypeOf, ssrcOf } from '../../wire/streams.js';
import { FIRST_FRAME_MS, STALL_MS } from '../../io/sources/supervision.js';
import { McvError } from '../../runtime/errors.js';
import { randomBits } from '../../runtime/random.js';
import { type MediaCipher, NO_CIPHER, SrtpCipher } from '../../security/media-cipher.js';
import type { ReceiverStatus } from '../status.js';
import type { Surroundings } from '../surroundings.js';
import type { TransmissionStats } from '../transmission.js';
import {
  type MediaChannel,
  type MediaPort,
  REPAIR_DEADLINE_MS,
  reportIntervalMs,
  sendRtcp,
} from './media-channel.js';
import { Overload } from './overload.js';

const PORT_OF: Record<Stream, MediaPort> = {
  video: 'video',
  audio: 'audio',
  videoRepair: 'repair',
  audioRepair: 'repair',
};
const NUDGE: Record<Lane, number> = { first: -0.25, 'in-order': 0, last: 0.25 };
/** Audio is small, and a hole in it is worse than one in the picture. */
const AUDIO_NUDGE = -0.3;

/** The packets of our own transmission: video, audio, their repair, and what receivers say of them. */
export class OutgoingMedia {
  readonly ssrc: number;
  readonly firstSequence: number;
  readonly cipher: MediaCipher;
  readonly #around: Surroundings;
  readonly #channel: MediaChannel;
  readonly #video: RtpSender;
  readonly #repair: { video: RepairSender; audio: RepairSender };
  readonly #audience: Audience;
  readonly #overload: Overload;
  #audioPackets = 0;
  #ended = false;
  #frameDueAt = Infinity;

  constructor(
    around: Surroundings,
    channel: MediaChannel,
    hasAudio: boolean,
    onRate: (kbps: number) => void,
  ) {
    const { clock, random, config, self, sendQueue } = around;
    this.#around = around;
    this.#channel = channel;
    const ssrc = (this.ssrc = randomBits(random, 32));
    const firstSequence = (this.firstSequence = randomBits(random, 16));
    this.cipher = channel.isProtected
      ? SrtpCipher.forSending(random, ssrc, firstSequence)
      : NO_CIPHER;
    this.#audience = new Audience(clock);
    this.#overload = new Overload(sendQueue, channel, onRate);
    this.#repair = {
      video: this.#repairSender('videoRepair'),
      audio: this.#repairSender('audioRepair'),
    };
    this.#video = new RtpSender({
      ssrc,
      firstSequence,
      clock,
      random,
      cname: self.user,
      maxDatagramBytes: config.maxDatagramBytes - this.cipher.overheadBytes - REPAIR_OVERHEAD_BYTES,
      admits: (frame) => this.#overload.admits(frame),
      sendRtp: (datagram, keyframe, entry) => {
        this.#repair.video.add(datagram, keyframe, entry);
        // When it really leaves, or our own queue would pass for one on the way.
        this.#send('video', datagram, 0, () =>
          this.#audience.noteSent(sequenceOf(datagram), sendQueue.bytes),
        );
      },
      sendRtcp: (datagram) =>
        sendRtcp(around.link, channel, 'videoRtcp', this.cipher.protectRtcp(datagram)),
      // Our own receivers need none; these are for other players of an open group.
      audio:
        hasAudio && !channel.isProtected && !channel.isPrivate
          ? {
              ssrc: ssrcOf('audio', ssrc),
              sendRtcp: (datagram) => sendRtcp(around.link, channel, 'audioRtcp', datagram),
            }
          : undefined,
    });
  }

  get lastSequence(): number | undefined {
    return this.#video.lastSequence;
  }

  get stats(): TransmissionStats {
    return {
      ...this.#video.stats,
      ...this.#repair.video.stats,
      limitKbps: this.#overload.limitKbps,
    };
  }

  get hasEnded(): boolean {
    return this.#ended;
  }

  get isStalled(): boolean {
    return !this.#ended && this.#around.clock.now() > this.#frameDueAt;
  }

  expectSteadyVideo(): void {
    this.#frameDueAt = this.#around.clock.now() + FIRST_FRAME_MS;
  }

  receivers(): ReceiverStatus[] {
    return [...this.#audience.listeners()].map(([instance, { loss, lostPackets, roundTripMs }]) => {
      const { user = null, name = null, overdue = false } = this.#around.deviceOf(instance) ?? {};
      return {
        user,
        name,
        overdue,
        loss: overdue ? 1 : Math.round(1000 * loss) / 1000,
        lostPackets,
        roundTripMs: Math.round(roundTripMs),
      };
    });
  }

  write(frame: VideoFrame): void {
    if (this.#frameDueAt < Infinity) this.#frameDueAt = this.#around.clock.now() + STALL_MS;
    this.#video.write(frame);
  }

  writeAudio({ payload, timestamp }: AudioPacket): void {
    if (payload.length > MAX_AUDIO_BYTES)
      throw new McvError('invalid', `a packet of audio is over ${MAX_AUDIO_BYTES} bytes`);
    if (this.#ended || payload.length === 0) return;
    const sequence = this.#audioPackets++ & 0xffff;
    const datagram = buildAudio(
      ssrcOf('audio', this.ssrc),
      sequence,
      this.#video.timestampOrigin + timestamp,
      payload,
    );
    this.#repair.audio.add(datagram);
    this.#send('audio', datagram, AUDIO_NUDGE);
  }

  receiveRequest({ ssrc, needs }: Request): void {
    const isVideo = ssrc === this.ssrc;
    if (!isVideo && ssrc !== ssrcOf('audio', this.ssrc)) return;
    if (isVideo && needs.length === 0) this.#repair.video.catchUp();
    for (const need of needs) this.#repair[isVideo ? 'video' : 'audio'].answer(need);
  }

  receiveReports({ receptionReports }: RtcpCompound): void {
    const ours = receptionReports.filter(({ block }) => block.ssrc === this.ssrc);
    // Anyone can report in an open group, so beside our keys that shows no member to be there.
    const isProof = this.#channel.isProtected || !this.#around.postbox.sealer;
    for (const { reporter, block } of ours) {
      this.#audience.noteReport(reporter, block);
      if (isProof) this.#around.noteReport(reporter, reportIntervalMs(this.#around, this.#channel));
    }
    const queue = ours.length > 0 ? this.#audience.sharedQueue() : undefined;
    if (!queue) return;
    const { queueMs, kbps: deliveredKbps } = queue;
    this.#around.sendQueue.noteNews({
      queueMs,
      deliveredKbps,
      best: this.#audience.bestDelivery(),
    });
  }

  /** Calls back once all that was written has left, and its end has been repaired. */
  finish(done: () => void): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#repair.audio.finish(() => {});
    this.#video.finish(() => this.#repair.video.finish(done));
  }

  abort(): void {
    this.#ended = true;
    this.#repair.video.close();
    this.#repair.audio.close();
    this.#video.abort();
    this.#around.sendQueue.discard(this);
  }

  goodbye(): void {
    this.#video.goodbye();
  }

  #backlogMs(): number {
    return this.#around.sendQueue.backlogMs(this.#channel.mediaPriority());
  }

  #send(stream: Stream, datagram: Uint8Array, nudge: number, onSent?: () => void): void {
    this.#around.sendQueue.send({
      to: this.#channel.endpointOf(PORT_OF[stream]),
      datagram: this.cipher.protectRtp(datagram),
      priority: this.#channel.mediaPriority(),
      owner: this,
      nudge,
      onSent,
    });
  }

  #repairSender(stream: 'videoRepair' | 'audioRepair'): RepairSender {
    const { clock, config, sendQueue } = this.#around;
    const ssrc = ssrcOf(stream, this.ssrc);
    let sent = 0;
    return new RepairSender({
      clock,
      deadlineMs: REPAIR_DEADLINE_MS[this.#channel.settings.videoMode],
      budget: config.repair.budgetPercent / 100,
      minParity: config.repair.minParityPercent / 100,
      loss: () => this.#audience.worstLoss(),
      roundTripMs: () => this.#audience.medianRoundTripMs(),
      backlogMs: () => this.#backlogMs(),
      linkKbps: () => sendQueue.kbps,
      send: (packet, lane) => {
        const header = { ssrc, sequence: sent++ & 0xffff, timestamp: 0, marker: false };
        const datagram = buildRtp(payloadTypeOf(stream), {
          ...header,
          payload: writeRepair(packet),
        });
        this.#send(stream, datagram, stream === 'audioRepair' ? AUDIO_NUDGE : NUDGE[lane]);
      },
    });
  }
}
