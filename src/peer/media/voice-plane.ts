import type { Message, TransmissionBody, Urgency } from '../../protocol/messages.js';
import { type IsRemoved, partyOf } from '../../protocol/parties.js';
import { TransmissionControl } from '../../protocol/transmission/control.js';
import type { Departure, KnownClaim } from '../../protocol/transmission/roster.js';
import { Timer } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { srtcpSubject } from '../../security/media-cipher.js';
import { parseRtcp } from '../../wire/rtcp.js';
import { rtpSsrc } from '../../wire/rtp.js';
import { isVoice } from '../../wire/streams.js';
import type { HeardTalk } from '../heard-talk.js';
import type { VoiceStatus } from '../status.js';
import { Talk, type TalkDeps, type TalkOptions } from '../talk.js';
import { EarlyPackets } from './early-packets.js';
import { IncomingTalk } from './incoming-talk.js';
import type { IncomingDeps } from './incoming.js';
import { markIn, withMark } from './media-channel.js';
import { type VoiceChannel, mayHoldVideoBack } from './voice-channel.js';

/** How long relays keep at a lost packet of a talk, and how far back they go for its start. */
const PATIENCE_MS = 800;
/** Relays are asked for a talk as soon as it is requested, and for this long if it does not come. */
const AWAITED_MS = 1500;
const MAX_TALKS = 16;

/** Who talks in one group or private call, and their voice. It takes turns as video does, but apart from it. */
export class VoicePlane {
  readonly #deps: IncomingDeps & TalkDeps;
  readonly #channel: VoiceChannel;
  readonly #control: TransmissionControl;
  readonly #incoming = new Map<number, IncomingTalk>();
  /** What we have asked relays for. */
  readonly #wanted = new Map<number, { timer: Timer; stop(): void }>();
  readonly #early: EarlyPackets;
  #isOpen = false;
  #latest: Talk | undefined;

  constructor(deps: IncomingDeps & TalkDeps, channel: VoiceChannel) {
    const { clock, random, user } = deps;
    const { settings, crowd } = channel;
    this.#deps = deps;
    this.#channel = channel;
    this.#early = new EarlyPackets(clock, (ssrc) => {
      if (!this.#control.roster.hasEnded(ssrc)) deps.dropped.unclaimedMedia++;
    });
    this.#control = new TransmissionControl(
      {
        ...{ clock, random, crowd, self: user.self, timers: user.timers, tags: [] },
        get priority() {
          return user.config.user.priority;
        },
        approach: settings.arbitration,
        // The two sides of a private call may interrupt each other.
        limit: channel.isPrivate ? 2 : 1,
        get maxTransmitMs() {
          return 1000 * settings.maxTalkSeconds;
        },
        acknowledge: settings.acknowledge,
        isStandard: () => false,
        preempts: () => false,
        lentPriority: () => undefined,
        send: (body) => {
          this.#control.roster.note(
            channel.sendControl(withMark(body, this.#latest?.ssrc, this.#latest?.endMark)),
          );
          this.#keepRoom(body);
        },
      },
      {
        onTransmitting: () => {},
        onChanged: () => {},
        onDeparture: ({ ssrc }, departure) => this.#departed(ssrc, departure),
        onLateRelease: () => {},
      },
    );
  }

  /** Our request or talk, until it ends. */
  get talk(): Talk | undefined {
    return this.#latest?.outcome ? undefined : this.#latest;
  }

  get floor(): Pick<TransmissionControl, 'roster' | 'stopOther'> {
    return this.#control;
  }

  get lastActiveAt(): number {
    return this.#control.roster.lastActiveAt;
  }

  heard(): HeardTalk[] {
    return [...this.#incoming.values()].filter(({ isHeard }) => isHeard).map(({ talk }) => talk);
  }

  /** From now on talks are heard, and ours may ask. */
  open(): void {
    this.#isOpen = true;
    this.#deps.events.defer(() => this.#isOpen && this.talk?.submit(this.#control));
  }

  shut(detail?: string): void {
    this.#isOpen = false;
    this.talk?.cutOff('call-ended', detail);
    for (const [ssrc, talk] of this.#incoming)
      talk.end({ reason: 'call-ended' }, () => this.#forget(ssrc));
  }

  expel(isRemoved: IsRemoved): void {
    this.#control.roster.expel(isRemoved);
  }

  start(options: TalkOptions): Talk {
    // A talk that is only being wound up must not cost the next its start.
    if (this.talk?.isEnding && this.talk.state === 'transmitting')
      this.talk.end({ result: 'finished' });
    if (this.talk) {
      const { target } = this.#channel;
      throw new McvError('refused', `already talking to ${target}, or asking to; stop that first`);
    }
    this.#latest = new Talk(this.#deps, this.#channel, options, this.#urgencyOf(options));
    if (this.#isOpen) this.#latest.submit(this.#control);
    return this.#latest;
  }

  /** Our talk is an emergency for as long as our user is in one. */
  followUrgency(): void {
    const { talk } = this;
    if (!talk || talk.urgency === this.#urgencyOf(talk.options)) return;
    talk.urgency = this.#urgencyOf(talk.options);
    this.#control.noteRank();
  }

  receiveControl(message: Message<TransmissionBody>): void {
    const { body, sender } = message;
    const marked = markIn(body);
    if (marked) this.#incoming.get(marked.ssrc)?.noteMark(marked.mark, sender.user);
    this.#control.receive(message);
    if (!this.#isOpen || !('claim' in body) || body.type === 'transmission-granted') return;
    const { ssrc } = body.claim;
    const { roster } = this.#control;
    if (roster.hasEnded(ssrc) || ('queued' in body && body.queued)) return;
    this.#keepRoom(body);
    this.#want(ssrc, sender.instance);
    const claim = roster.get(ssrc);
    if (claim?.standing === 'transmitting') this.#hear(claim);
  }

  /** Takes RTP and RTCP alike. */
  receiveMedia(datagram: Uint8Array): void {
    if (isVoice(datagram)) this.#receiveRtp(rtpSsrc(datagram)!, datagram);
    else this.#receiveReport(datagram);
  }

  status(): VoiceStatus {
    const { roster } = this.#control;
    const { talk } = this;
    const shown = (claims: KnownClaim[]): VoiceStatus['talkers'] =>
      (this.#isOpen ? claims : []).map((claim) => ({ ...partyOf(claim), urgency: claim.urgency }));
    return {
      talkers: shown(roster.transmitters()),
      queue: shown(roster.waiters().filter(({ standing }) => standing === 'queued')),
      talking: talk ? { state: talk.state, urgency: talk.urgency, ...talk.stats } : null,
    };
  }

  close(): void {
    this.shut();
    this.#control.close();
    this.#early.close();
    for (const ssrc of [...this.#wanted.keys()]) this.#forget(ssrc);
  }

  #urgencyOf({ emergency }: TalkOptions): Urgency {
    return emergency || this.#deps.user.sendsEmergencies ? 'emergency' : 'normal';
  }

  #keepRoom(body: TransmissionBody): void {
    if ('claim' in body && mayHoldVideoBack(this.#channel, this.#deps.user))
      this.#deps.router.scheduler.budget.noteTalk(this.#channel.target);
  }

  #want(ssrc: number, origin: number): void {
    const { clock, router } = this.#deps;
    if (!router.mesh) return;
    if (!this.#wanted.has(ssrc) && this.#wanted.size < MAX_TALKS) {
      const stop = router.want(ssrc, origin, {
        patienceMs: PATIENCE_MS,
        since: clock.now() - PATIENCE_MS,
        receive: (datagram) => this.receiveMedia(datagram),
      });
      const timer = new Timer(clock, () => this.#incoming.has(ssrc) || this.#forget(ssrc));
      this.#wanted.set(ssrc, { stop, timer });
    }
    this.#wanted.get(ssrc)?.timer.start(AWAITED_MS);
  }

  #hear(claim: KnownClaim): void {
    const { ssrc, streamKey } = claim;
    const known = this.#incoming.get(ssrc);
    if (known) return known.ownerIsHeard(claim);
    if ((this.#channel.isProtected && !streamKey) || this.#incoming.size >= MAX_TALKS) return;
    this.#incoming.set(ssrc, new IncomingTalk(this.#deps, this.#channel, claim));
    for (const datagram of this.#early.take(ssrc)) this.#receiveRtp(ssrc, datagram);
  }

  #receiveRtp(ssrc: number, datagram: Uint8Array): void {
    const talk = this.#incoming.get(ssrc);
    if (talk?.receive(datagram)) this.#control.roster.noteMedia(ssrc);
    else if (!talk && ssrc !== this.#latest?.ssrc) this.#early.keep(ssrc, datagram);
  }

  #receiveReport(datagram: Uint8Array): void {
    const { talk } = this;
    if (!talk || (this.#channel.isProtected && srtcpSubject(datagram) !== talk.ssrc)) return;
    const plain = talk.cipher.unprotectRtcp(datagram);
    if (typeof plain === 'string') return void this.#deps.dropped[plain]++;
    const compound = parseRtcp(plain);
    if (compound) talk.sender.receiveReports(compound);
  }

  #departed(ssrc: number, departure: Departure): void {
    const released = departure.reason === 'released' ? departure : undefined;
    const { lastSequence, revoked: cause } = released ?? {};
    const ending = { reason: departure.reason, cause, lastSequence };
    this.#incoming.get(ssrc)?.end(ending, () => this.#forget(ssrc));
  }

  #forget(ssrc: number): void {
    const wanted = this.#wanted.get(ssrc);
    wanted?.timer.stop();
    wanted?.stop();
    this.#wanted.delete(ssrc);
    this.#incoming.delete(ssrc);
  }
}
