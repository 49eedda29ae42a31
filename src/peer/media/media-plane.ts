import type { Message, TransmissionBody, Urgency } from '../../protocol/messages.js';
import { type IsRemoved, partyOf } from '../../protocol/parties.js';
import type { Activity } from '../../protocol/presence/messages.js';
import { TransmissionControl } from '../../protocol/transmission/control.js';
import {
  type Departure,
  type KnownClaim,
  type Roster,
  isOfRemoved,
} from '../../protocol/transmission/roster.js';
import { limitMs } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { randomBytes } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent.js';
import { type MediaCipher, NO_CIPHER, srtcpSubject } from '../../security/media-cipher.js';
import { askerOf, readRequest } from '../../wire/repair.js';
import { parseRtcp } from '../../wire/rtcp.js';
import { isRtpOrRtcp } from '../../wire/rtp.js';
import { transmissionOf, videoSsrcOf } from '../../wire/streams.js';
import type { Offer } from '../interests.js';
import type { OwnStream } from '../own-stream.js';
import type { Reception } from '../reception.js';
import type { ContenderStatus, MediaStatus, PassedOver, ReceiverStatus } from '../status.js';
import {
  Transmission,
  type TransmissionDeps,
  type TransmitOptions,
  startVideoStream,
} from '../transmission.js';
import { IncomingStreams } from './incoming-streams.js';
import { type IncomingDeps, offerOf } from './incoming.js';
import { type MediaChannel, markIn, reportIntervalMs, withMark } from './media-channel.js';
import { ReceptionControl, type ReceptionControlDeps } from './reception-control.js';

const MAX_LOANS = 64;

export interface MediaPlaneDeps extends TransmissionDeps, IncomingDeps, ReceptionControlDeps {
  /** That peer has reported on our video, and should again after about this long. */
  noteReport(instance: number, intervalMs: number): void;
}

function contenderStatus({
  user,
  name,
  priority,
  urgency,
  anyway,
  stalled,
  codec,
}: KnownClaim): ContenderStatus {
  return {
    user,
    name,
    priority,
    urgency,
    anyway,
    ...(stalled && { stalled }),
    ...(codec && { codec }),
  };
}

/**
 * Transmission control and video for one call. It follows who transmits even outside the call,
 * so that a peer knows the state from the moment it joins.
 */
export class MediaPlane {
  readonly #deps: MediaPlaneDeps;
  readonly #channel: MediaChannel;
  readonly #control: TransmissionControl;
  readonly #streams: IncomingStreams;
  /** Only where reception is on demand. */
  readonly #reception: ReceptionControl | undefined;
  readonly #loans = new RecentMap<string, { priority: number; until: number }>(MAX_LOANS);
  #inCall = false;
  /** Our latest request, also after its end. */
  #latest: Transmission | undefined;
  #lasting: OwnStream | undefined;
  #lastOutcome: MediaStatus['lastOutcome'] = null;
  #reportedArbitrator: string | undefined;

  constructor(deps: MediaPlaneDeps, channel: MediaChannel) {
    const { clock, user } = deps;
    const { settings, onDemand } = channel;
    this.#deps = deps;
    this.#channel = channel;
    const send = (body: TransmissionBody): void => {
      this.#control.roster.note(
        channel.sendControl(withMark(body, this.#latest?.stream.ssrc, this.#latest?.mark)),
      );
      this.#reportArbitrator();
    };
    this.#control = new TransmissionControl(
      {
        clock,
        send,
        self: user.self,
        timers: user.timers,
        random: deps.random,
        crowd: channel.crowd,
        get priority() {
          return user.config.user.priority;
        },
        get tags() {
          return user.config.tags;
        },
        approach: settings.arbitration,
        get limit() {
          return settings.maxTransmitters;
        },
        get maxTransmitMs() {
          return limitMs(settings.maxTransmitSeconds);
        },
        acknowledge: settings.acknowledge,
        grantsEveryone: channel.isPrivate,
        isStandard: () => channel.isStandard(),
        preempts: (urgency) => channel.preempts(urgency),
        lentPriority: (to) => {
          const loan = this.#loans.get(to);
          return loan && clock.now() < loan.until ? loan.priority : undefined;
        },
      },
      {
        onTransmitting: (entry) => this.#transmitterStarted(entry),
        onChanged: (entry) =>
          this.#inCall && channel.emit({ type: 'transmitter-changed', ...contenderStatus(entry) }),
        onDeparture: (entry, departure) => this.#transmitterStopped(entry, departure),
        onLateRelease: (ssrc, last) => this.#streams.get(ssrc)?.end('released', last),
      },
    );
    const streams = (this.#streams = new IncomingStreams(deps, channel, {
      isKnown: (ssrc) => this.knows(ssrc),
      onMedia: (datagram) => this.receiveMedia(datagram),
      onChange: () => this.followInterests(),
    }));
    const call = { channel, streams, roster: this.#control.roster, offered: () => this.#offered() };
    this.#reception = onDemand && new ReceptionControl(deps, { ...call, onDemand });
  }

  knows(ssrc: number): boolean {
    const { roster } = this.#control;
    return (
      roster.get(ssrc) !== undefined ||
      roster.hasEnded(ssrc) ||
      this.#streams.get(ssrc) !== undefined
    );
  }

  activity(): Activity {
    const streams = this.#streams.withPicture();
    return {
      transmitting: this.transmission?.state === 'transmitting',
      receiving: streams.length > 0,
      recording: streams.some(({ isRecorded }) => isRecorded),
    };
  }

  /** Ends our transmission or request, because another user broadcasts. */
  silence(): void {
    this.#latest?.cutOff('receive-only');
  }

  get roster(): Pick<Roster, 'get' | 'holders'> {
    return this.#control.roster;
  }

  get floor(): Pick<TransmissionControl, 'roster' | 'stopOther'> {
    return this.#control;
  }

  get lastActiveAt(): number {
    return this.#control.roster.lastActiveAt;
  }

  get hasAudio(): boolean {
    return this.#control.roster.transmitters().some(({ audio }) => audio);
  }

  /** Our request or transmission, until it ends. */
  get transmission(): Transmission | undefined {
    return this.#latest?.outcome ? undefined : this.#latest;
  }

  /** That of our request or transmission. */
  get urgency(): Urgency {
    return this.transmission?.urgency ?? 'normal';
  }

  /** We have a request or transmission whose video is still to come. */
  get isLive(): boolean {
    return this.transmission?.stream.hasEnded === false && !this.transmission.isStalled;
  }

  /** Raises or lowers our request or transmission in place. */
  setUrgency(urgency: Urgency): void {
    if (!this.transmission || urgency === this.urgency) return;
    this.transmission.urgency = urgency;
    this.#control.noteRank();
  }

  /** Lets that user's request override with this priority, once, and for as long as a push takes to begin. */
  lendPriority(user: string, priority: number): void {
    const { timers, self } = this.#deps.user;
    if (this.#control.roster.transmitters().some((claim) => claim.user === user)) return;
    this.#loans.set(user, { priority, until: this.#deps.clock.now() + timers.reachMs });
    if (user === self.user) this.#control.noteRank();
  }

  /** What a second request gets, when it has only made ours an emergency. */
  raised(): Transmission {
    return new Transmission(this.#deps, this.#channel, {}, 'emergency', this.#latest);
  }

  receptions(): Reception[] {
    return this.#streams.withPicture().map(({ reception }) => reception);
  }

  /** Who transmits, also outside the call, and at what rate: as it says, or else as it arrives. */
  onAir(): { claim: KnownClaim; kbps: number | null }[] {
    const { budget } = this.#deps.router.scheduler;
    return this.#control.roster.transmitters().map((claim) => ({
      claim,
      kbps: budget.sentKbps(claim.ssrc) ?? this.#streams.get(claim.ssrc)?.stats.kbps ?? null,
    }));
  }

  /** The streams that could be asked for. */
  offers(): Offer[] {
    const claims = this.#reception ? this.#offered() : [];
    return claims
      .filter((claim) => this.#streams.mayTake(claim))
      .map((claim) => offerOf(this.#channel, claim));
  }

  /** What is wanted here may have changed. */
  followInterests(): void {
    this.#reception?.reviewSoon();
  }

  callJoined(isOriginator = false): void {
    this.#inCall = true;
    this.#deps.events.defer(() => {
      if (!this.#inCall) return;
      for (const entry of this.#control.roster.transmitters()) this.#transmitterStarted(entry);
      this.#reportArbitrator();
      this.#latest?.submit(this.#control, isOriginator);
    });
  }

  callLeft(detail?: string): void {
    this.#latest?.cutOff('call-ended', detail);
    this.#inCall = false;
    this.#reportedArbitrator = undefined;
    this.#streams.endAll();
    this.#reception?.review();
  }

  expel(isRemoved: IsRemoved): void {
    this.#control.roster.expel(isRemoved);
    // A stream outlasts its slot for as long as its packets come.
    for (const stream of this.#streams.all())
      if (isOfRemoved(stream.claim, isRemoved)) stream.end('released', undefined, 'other');
  }

  requireIdle(): void {
    if (!this.transmission) return;
    const { target } = this.#channel;
    throw new McvError(
      'refused',
      `already transmitting to ${target}, or asking to; stop that first`,
    );
  }

  /** A stream for transmissions to carry on, one after another. It ends with these settings at the latest. */
  startStream(): OwnStream {
    const id = Buffer.from(randomBytes(this.#deps.random, 8));
    return (this.#lasting = startVideoStream(this.#deps, this.#channel, id));
  }

  transmit(options: TransmitOptions, urgency: Urgency): Transmission {
    this.requireIdle();
    this.#lastOutcome = this.#latest?.outcome ?? null;
    this.#latest = new Transmission(this.#deps, this.#channel, options, urgency);
    if (this.#inCall) this.#latest.submit(this.#control);
    return this.#latest;
  }

  receiveControl(message: Message<TransmissionBody>): void {
    const [{ body }, own] = [message, this.transmission];
    if (body.type === 'transmission-granted' && body.claim.ssrc === own?.stream.ssrc)
      own.grantedMs = body.durationMs || Infinity;
    this.#control.receive(message);
    this.#reportArbitrator();
    this.#noteUse(message.body);
    if (message.body.type === 'transmission-request' && message.body.queued) this.#yieldIfStalled();
    // A stream that we passed over, as at our limit, may be wanted by now.
    const entry =
      'claim' in message.body ? this.#control.roster.get(message.body.claim.ssrc) : undefined;
    if (this.#inCall && entry?.standing === 'transmitting') this.#consider(entry);
    const marked = markIn(message.body);
    if (marked) this.#streams.get(marked.ssrc)?.noteMark(marked.mark, message.sender.user);
  }

  /** Takes RTP and RTCP alike. Returns whether it was RTP. */
  receiveMedia(datagram: Uint8Array): boolean {
    const ssrc = transmissionOf(datagram);
    if (ssrc !== undefined) {
      const { roster } = this.#control;
      // If we ask for it later, a catch-up brings its start.
      const isPassedOver = this.#reception && this.#inCall && roster.get(ssrc)?.onDemand;
      if (this.#streams.receiveRtp(ssrc, datagram, isPassedOver)) roster.noteMedia(ssrc);
    } else if (!isRtpOrRtcp(datagram) || !this.#receiveRtcp(datagram)) {
      this.#deps.dropped.foreign++;
    }
    return ssrc !== undefined;
  }

  status(): MediaStatus {
    const { roster, arbitrator } = this.#control;
    const inCall = <T>(items: T[]): T[] => (this.#inCall ? items : []);
    const own = this.transmission;
    return {
      arbitrator: (this.#inCall && arbitrator?.user) || null,
      transmitters: inCall(roster.transmitters()).map(contenderStatus),
      queue: inCall(roster.waiters())
        .filter(({ standing }) => standing === 'queued')
        .map(contenderStatus),
      sending: own
        ? {
            state: own.state,
            urgency: this.urgency,
            stalled: own.isStalled,
            remainingMs: own.remainingMs,
            delivery: own.delivery.mode,
            ...own.stats,
            receivers: this.#receiversOf(own),
          }
        : null,
      lastOutcome: this.#latest?.outcome ?? this.#lastOutcome,
      receiving: this.#streams.withPicture().map(({ reception, stats }) => ({
        ...reception.from,
        urgency: reception.urgency,
        signed: reception.certificate !== undefined,
        ...stats,
      })),
      notReceiving: this.#offered()
        .filter(({ ssrc }) => !this.#streams.get(ssrc)?.hasPicture)
        .map((claim) => ({ ...partyOf(claim), reason: this.#whyNot(claim) })),
    };
  }

  close(): void {
    this.#lasting?.end();
    this.#control.close();
    this.#reception?.close();
    this.#streams.close();
  }

  /** The transmissions of the others, best first. */
  #offered(): KnownClaim[] {
    const all = this.#inCall ? this.#control.roster.transmitters() : [];
    return all.filter(({ ssrc }) => ssrc !== this.#latest?.stream.ssrc);
  }

  #consider(claim: KnownClaim): void {
    if (claim.ssrc === this.#latest?.stream.ssrc) return;
    this.#streams.get(claim.ssrc)?.ownerIsHeard(claim);
    if (this.#reception) this.#reception.review();
    else this.#streams.openIfRoom(claim);
  }

  #whyNot(claim: KnownClaim): PassedOver {
    if (this.#streams.get(claim.ssrc)?.isEnding === false) return 'waiting';
    if (!this.#streams.mayTake(claim)) return 'not-wanted';
    return this.#reception?.whyNot(claim) ?? 'limit';
  }

  #receiversOf({ stream }: Transmission): ReceiverStatus[] {
    return [...stream.video.reports.listeners()].map(([instance, report]) => {
      const {
        user = null,
        name = null,
        overdue = false,
      } = this.#deps.directory.get(instance) ?? {};
      const loss = overdue ? 1 : Math.round(1000 * report.loss) / 1000;
      const roundTripMs = Math.round(report.roundTripMs);
      return { user, name, overdue, loss, lostPackets: report.lostPackets, roundTripMs };
    });
  }

  /** Anyone can send in an open group, so beside our keys what is said there counts for little. */
  get #isTrusted(): boolean {
    return this.#channel.isProtected || !this.#deps.user.hasKeys;
  }

  #noteUse(body: TransmissionBody): void {
    if (!('use' in body) || !body.use || !this.#isTrusted) return;
    const entry = this.#control.roster.get(body.claim.ssrc);
    if (entry) this.#deps.router.scheduler.budget.noteUse(entry.ssrc, entry.urgency, body.use);
  }

  #yieldIfStalled(): void {
    if (!this.#latest?.isStalled) return;
    const detail = 'its source gives no video, so its slot went to someone who was waiting';
    this.#latest.end({ result: 'revoked', cause: 'source-failed', detail });
  }

  /** Returns false for what is not RTCP. */
  #receiveRtcp(received: Uint8Array): boolean {
    // Without a cipher it is of a stream that we do not receive.
    const datagram = this.#cipherOfRtcp(received)?.unprotectRtcp(received);
    if (typeof datagram === 'string') this.#deps.dropped[datagram]++;
    if (typeof datagram !== 'object') return true;
    const own = this.transmission?.stream;
    const request = readRequest(datagram);
    if (request) {
      own?.receiveRequest(request, askerOf(datagram));
      (
        this.#streams.get(request.ssrc) ?? this.#streams.get(videoSsrcOf('audio', request.ssrc))
      )?.stream.overhear(request);
      return true;
    }
    const compound = parseRtcp(datagram);
    if (!compound) return false;
    for (const report of compound.senderReports)
      this.#streams.get(report.ssrc)?.stream.noteSenderReport(report);
    const intervalMs = reportIntervalMs(this.#deps.directory, this.#channel);
    for (const reporter of own?.receiveReports(compound) ?? [])
      if (this.transmission!.delivery.noteReport(reporter, compound) && this.#isTrusted)
        this.#deps.noteReport(reporter, Math.max(intervalMs, own!.advice.reportGapMs));
    return true;
  }

  #cipherOfRtcp(datagram: Uint8Array): MediaCipher | undefined {
    if (!this.#channel.isProtected) return NO_CIPHER;
    const ssrc = srtcpSubject(datagram) ?? -1;
    return (ssrc === this.#latest?.stream.ssrc ? this.#latest.stream : this.#streams.get(ssrc))
      ?.cipher;
  }

  #transmitterStarted(entry: KnownClaim): void {
    this.#loans.delete(entry.user);
    if (!this.#inCall) return;
    this.#channel.emit({ type: 'transmitter-started', ...contenderStatus(entry) });
    this.#consider(entry);
  }

  #transmitterStopped(entry: KnownClaim, departure: Departure): void {
    const stream = this.#streams.get(entry.ssrc);
    this.#deps.router.scheduler.budget.forget(entry.ssrc);
    if (departure.reason === 'released')
      stream?.end('released', departure.lastSequence, departure.revoked);
    else stream?.ownerFellSilent();
    this.followInterests();
    if (!this.#inCall || entry.standing !== 'transmitting') return;
    this.#channel.emit({
      type: 'transmitter-stopped',
      ...partyOf(entry),
      reason: departure.reason,
      revoked: departure.reason === 'released' ? departure.revoked : undefined,
    });
    this.#reportArbitrator();
  }

  #reportArbitrator(): void {
    const { arbitrator } = this.#control;
    if (!this.#inCall || arbitrator?.user === this.#reportedArbitrator) return;
    this.#reportedArbitrator = arbitrator?.user;
    this.#channel.emit({
      type: 'arbitrator-changed',
      arbitrator: arbitrator ? partyOf(arbitrator) : null,
    });
  }
}
