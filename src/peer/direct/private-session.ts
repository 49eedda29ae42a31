import type { Actor } from 'xstate';
import { TALK_SECONDS } from '../../config/schema.js';
import { startActor } from '../../protocol/actor.js';
import type {
  Direction,
  EndReason,
  PrivateBody,
  PrivateSetup,
  Purpose,
} from '../../protocol/calls/messages.js';
import {
  type Ending,
  type PrivateCallEvent,
  type PrivateCallPort,
  privateCallMachine,
} from '../../protocol/calls/private-call-machine.js';
import {
  type Body,
  type Message,
  type TransmissionBody,
  familyOf,
  isOf,
} from '../../protocol/messages.js';
import type { Contact, MediaDescription, Party } from '../../protocol/parties.js';
import { Repeater } from '../../protocol/repeater.js';
import { Timer, limitMs } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { CallKey } from '../../security/call-key.js';
import type { Sealer } from '../../security/sealer.js';
import { describeEnding } from '../describe.js';
import type { MediaEvent, PrivateEvent } from '../events.js';
import { MediaPlane, type MediaPlaneDeps } from '../media/media-plane.js';
import { VoicePlane } from '../media/voice-plane.js';
import type { PrivateCallStatus } from '../status.js';
import type { Talk, TalkOptions } from '../talk.js';
import type { Transmission, TransmitOptions } from '../transmission.js';
import { logAmbient } from './ambient-log.js';
import type { DirectChannel } from './direct-channel.js';
import { FarSide } from './far-side.js';
import { PrivateUrgency } from './private-urgency.js';

export interface PrivateSessionDeps extends MediaPlaneDeps {
  sealer: Sealer | undefined;
  direct: DirectChannel;
}

export interface SessionPlan {
  callId: number;
  purpose: Purpose;
  outgoing: boolean;
  manual: boolean;
  /** The other user, as our user named it or as it names itself. */
  target: string;
  requestedBy?: Party;
  /** Our user starts it as an emergency. */
  emergency?: boolean;
  ambient?: boolean;
  onActive?(): void;
  onForgotten(): void;
}

type OneWay = Exclude<Direction, 'both'>;
const OPPOSITE = { sending: 'receiving', receiving: 'sending' } as const;

/** The rest may be said before both sides have the key. */
const needsCallKey = (body: Body): boolean =>
  familyOf(body) === 'transmission' ||
  body.type === 'private-accept-ack' ||
  body.type === 'private-keepalive';

/** One private call, pull or push: its machine, its two directions of video, and who waits on it. */
export class PrivateSession {
  readonly plan: SessionPlan;
  readonly plane: MediaPlane;
  readonly voice: VoicePlane;
  readonly far: FarSide;
  /** We are viewed in it, ambiently: only the incident log is told. */
  readonly isHidden: boolean;
  remote: Contact | undefined;
  state: PrivateCallStatus['state'] = 'calling';
  ending: Ending | undefined;
  /** Of the newest message from the other side. */
  lastSequence = 0;
  readonly #deps: PrivateSessionDeps;
  readonly #actor: Actor<typeof privateCallMachine>;
  readonly #open: Record<OneWay, boolean>;
  readonly #urgency: PrivateUrgency;
  readonly #releases: Repeater;
  readonly #windUp: Timer;
  readonly #callKey: CallKey | undefined;
  readonly #watchers = new Set<() => void>();
  #activeAt = 0;
  #hearsVoice = false;
  #failure: McvError | undefined;

  constructor(deps: PrivateSessionDeps, plan: SessionPlan) {
    const { clock, sealer, direct } = deps;
    const { config, timers } = deps.user;
    this.plan = plan;
    this.#deps = deps;
    this.#urgency = new PrivateUrgency(deps.user, plan.emergency ?? false);
    this.far = new FarSide(clock, () => this.remote?.endpoint);
    const callKey = (this.#callKey = sealer && new CallKey(sealer, deps.random));
    const weSend = (plan.purpose === 'push') === plan.outgoing;
    this.isHidden = plan.ambient === true && weSend;
    this.#open = {
      sending: plan.purpose === 'call' || weSend,
      receiving: plan.purpose === 'call' || !weSend,
    };
    this.#releases = new Repeater(clock, timers);
    this.#windUp = new Timer(clock, () => this.#endIfSpent());
    const target = (): string => this.name;
    const audience = (): string => this.remote?.user ?? plan.target;
    const sendControl = (body: TransmissionBody, voice?: true): Message<TransmissionBody> => {
      const contact = { ...this.remote!, endpoint: this.far.endpointOf('control') };
      return direct.send(contact, body, plan.callId, {
        callKey: callKey?.key,
        voice,
        priority: this.#urgency.priority.signalling,
      });
    };
    this.plane = new MediaPlane(deps, {
      get target() {
        return target();
      },
      get audience() {
        return audience();
      },
      get call() {
        return plan.callId;
      },
      isPrivate: true,
      isHidden: this.isHidden,
      isProtected: sealer !== undefined,
      settings: {
        arbitration: 'self',
        maxTransmitters: 2,
        maxTransmitSeconds: 0,
        maxReceivedStreams: 2,
        acknowledge: false,
        codecs: ['h264'],
        resolutions: [],
        maxFrameRate: 0,
        videoMode: config.privateCalls.videoMode,
      },
      admits: () => this.#open.receiving,
      isStandard: () => this.far.isStandard,
      preempts: () => false,
      sendControl: (body) => sendControl(body),
      endpointOf: (port) => this.far.endpointOf(port),
      mediaPriority: () => this.#urgency.priority.media,
      emit: (event) => this.#emitMedia(event),
    });
    this.voice = new VoicePlane(deps, {
      get target() {
        return target();
      },
      get audience() {
        return audience();
      },
      isPrivate: true,
      isProtected: sealer !== undefined,
      settings: { arbitration: 'self', acknowledge: false, maxTalkSeconds: TALK_SECONDS },
      endpoint: () => this.far.endpointOf('voice'),
      sendsVideo: (user) => this.plane.roster.holders().some((claim) => claim.user === user),
      priorityOf: () => this.#urgency.priority.signalling,
      sendControl: (body) => sendControl(body, true),
      emit: (event) => this.#emit(event),
    });
    const port: PrivateCallPort = {
      clock,
      timers,
      isStandard: () => this.far.isStandard && !this.#urgency.isOurs,
      isManual: plan.manual,
      maxCallMs: limitMs(config.privateCalls.maxCallSeconds),
      heardAt: () => this.far.silentSince(this.state === 'active', timers),
      send: (body) => this.#send(body),
      sendAccept: () =>
        this.#send({
          type: 'private-accept',
          media: this.#media(),
          keyShare: callKey?.share,
          hearsVoice: true,
        }),
      sendSetup: () => {
        const { purpose, manual, requestedBy, ambient } = plan;
        this.#send({
          type: 'private-setup',
          purpose,
          manual,
          requestedBy,
          ambient,
          emergency: this.#urgency.isOurs || undefined,
          media: this.#media(),
          keyShare: callKey?.share,
          hearsVoice: true,
        });
      },
      notify: (notice) => this.#notice(notice),
    };
    this.#actor = startActor(privateCallMachine, port, clock);
  }

  get name(): string {
    return this.remote?.name ?? this.plan.target;
  }

  get isAsking(): boolean {
    return !this.plan.outgoing && this.state === 'ringing' && !this.ending;
  }

  get isEmergency(): boolean {
    return this.#urgency.isEmergency;
  }

  /** Whether a release of this direction would end anything. */
  carries(direction: Direction): boolean {
    return direction === 'both' || this.#open[direction];
  }

  answer(accept: boolean): PrivateCallStatus {
    const status = this.status();
    this.tell(accept ? { type: 'user.accept' } : { type: 'user.end', reason: 'rejected' });
    // The call is not ringing any more, though the caller has yet to confirm it.
    if (accept) this.state = 'calling';
    return status;
  }

  tell(event: PrivateCallEvent): void {
    this.#actor.send(event);
  }

  /** Returns whether the call can go ahead on the other side's offer or answer. */
  agreeOn(offer: Pick<PrivateSetup, 'media' | 'keyShare' | 'hearsVoice'>): boolean {
    const { media, keyShare, hearsVoice = false } = offer;
    this.#hearsVoice = hearsVoice;
    return media !== undefined && (this.#callKey?.agree(keyShare, this.remote!.user) ?? true);
  }

  /** Ends a call whose other side could not be looked up or may not be called. */
  failToStart(failure: McvError, reason: EndReason): void {
    this.#failure = failure;
    this.tell({ type: 'notFound', reason });
  }

  transmit(options: TransmitOptions): Transmission {
    if (!this.#open.sending)
      throw new McvError(
        'refused',
        `our video to ${this.name} was released; hang up and call again`,
      );
    if (options.emergency) this.setEmergency(true);
    if (options.emergency && this.plane.isLive) return this.plane.raised();
    return this.plane.transmit(options, this.#urgency.ofOurVideo);
  }

  talk(options: TalkOptions): Talk {
    if (this.state === 'active' && !this.#hearsVoice) throw new McvError('refused', this.#noVoice);
    return this.voice.start(options);
  }

  followUrgency(): void {
    this.plane.setUrgency(this.#urgency.ofOurVideo);
    this.voice.followUrgency();
    if (this.state !== 'active' || this.ending || !this.#urgency.takeChange()) return;
    this.#emit({ type: 'private-call-changed', emergency: this.isEmergency });
    this.#send({ type: 'private-keepalive' });
  }

  setEmergency(isOn: boolean): void {
    this.#urgency.isRaised = isOn;
    this.followUrgency();
  }

  hangup(direction: Direction = 'both'): void {
    if (direction === 'both' || this.state !== 'active' || !this.#open[OPPOSITE[direction]]) {
      const unanswered = this.plan.outgoing ? 'cancelled' : 'rejected';
      return this.tell({
        type: 'user.end',
        reason: this.state === 'active' ? 'hung-up' : unanswered,
      });
    }
    this.#closeDirection(direction);
    const body = { type: 'private-release', direction, reason: 'hung-up' } as const;
    this.#releases.start(0, { persistent: true, send: () => this.#send(body) });
  }

  /** Resolves once the call is answered or over. Rejects if it ended unanswered. */
  async answered(): Promise<PrivateCallStatus> {
    await this.#until(() => this.state === 'active');
    if (this.state === 'active') return this.status();
    throw this.#failure ?? new McvError('refused', this.#whyEnded);
  }

  async ended(): Promise<Ending> {
    await this.#until(() => false);
    return this.ending!;
  }

  noteHeard(message: Message): void {
    const { sequence } = message;
    this.far.noteHeard(message);
    if (sequence >= this.lastSequence && this.#urgency.hear(message)) this.followUrgency();
    this.lastSequence = Math.max(this.lastSequence, sequence);
  }

  /** A bare caller acknowledges our accept only once, so its video counts as that too. */
  noteMedia(): void {
    if (this.far.isBare && this.state !== 'active') this.tell({ type: 'acceptAck' });
  }

  receive(message: Message): void {
    // Only a live caller can have the key that our fresh share made. So a recorded pull is never
    // confirmed, and turns on no camera.
    const isUnderCallKey = message.proof?.keyId === this.#callKey?.key?.id;
    if (needsCallKey(message.body) && !isUnderCallKey)
      return void this.#deps.dropped.notPermitted++;
    this.noteHeard(message);
    if (isOf('transmission', message))
      return (message.voice ? this.voice : this.plane).receiveControl(message);
    if (!isOf('private', message)) return;
    const { body } = message;
    switch (body.type) {
      case 'private-setup':
        return this.tell({ type: 'setup', ask: false });
      case 'private-ringing':
        return this.tell({ type: 'ringing' });
      case 'private-accept':
        if (this.isHidden && message.proof?.may.includes('ambient') === false)
          return this.tell({ type: 'user.end', reason: 'not-permitted' });
        return this.tell(
          this.agreeOn(body) ? { type: 'accept' } : { type: 'user.end', reason: 'media-failure' },
        );
      case 'private-accept-ack':
        return this.tell({ type: 'acceptAck' });
      case 'private-reject':
        return this.tell({ type: 'reject', reason: body.reason });
      case 'private-release':
        if (body.direction === 'both') return this.tell({ type: 'release', reason: body.reason });
        this.#send({ type: 'private-release-ack', direction: body.direction });
        return this.#closeDirection(OPPOSITE[body.direction]);
      case 'private-release-ack':
        return body.direction === 'both'
          ? this.tell({ type: 'releaseAck' })
          : this.#releases.cancelAll();
    }
  }

  status(): PrivateCallStatus {
    const { callId, purpose, outgoing, target } = this.plan;
    const { sending, receiving, lastOutcome } = this.plane.status();
    const directions = { maySend: this.#open.sending, mayReceive: this.#open.receiving };
    const who = { with: this.remote?.user ?? target, name: this.name };
    return {
      ...who,
      state: this.state,
      id: callId,
      purpose,
      outgoing,
      ...directions,
      emergency: this.isEmergency,
      ambient: this.plan.ambient ?? false,
      packetPriority: this.#urgency.priority,
      sending,
      receiving,
      lastOutcome,
      voice: this.voice.status(),
    };
  }

  close(): void {
    this.#actor.stop();
    this.plane.close();
    this.voice.close();
    this.#callKey?.forget();
  }

  get #whyEnded(): string {
    const { name, ending, plan } = this;
    if (!plan.ambient || ending!.reason !== 'not-permitted') return describeEnding(name, ending!);
    return this.isHidden
      ? `${name} lacks the right "ambient", or no longer takes the video`
      : `the file of ${name} does not set allowAmbientViewing`;
  }

  get #noVoice(): string {
    return `the gateway of ${this.name} is of a release that has no voice`;
  }

  #until(isMet: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      const check = (): void => {
        if (!this.ending && !isMet()) return void this.#watchers.add(check);
        this.#watchers.delete(check);
        resolve();
      };
      check();
    });
  }

  #media(): MediaDescription {
    const { address = '0.0.0.0', port = 0 } = this.#deps.router.home ?? {};
    const { sending, receiving } = this.#open;
    const direction = sending && receiving ? 'sendrecv' : sending ? 'sendonly' : 'recvonly';
    return { address, videoPort: port, controlPort: port, direction };
  }

  #send(body: PrivateBody): void {
    if (!this.remote) return;
    const callKey = needsCallKey(body) ? this.#callKey?.key : undefined;
    const isRaised = body.type === 'private-keepalive' && this.#urgency.isOurs;
    const said = isRaised ? { ...body, emergency: true } : body;
    const priority = this.#urgency.priority.signalling;
    this.#deps.direct.send(this.remote, said, this.plan.callId, { callKey, priority });
  }

  #closeDirection(direction: OneWay): void {
    if (!this.#open[direction] || this.ending) return;
    this.#open[direction] = false;
    this.#emit({ type: 'private-direction-released', direction });
    if (direction === 'sending') this.plane.transmission?.stop();
    if (!this.#open[OPPOSITE[direction]]) this.tell({ type: 'user.end', reason: 'hung-up' });
  }

  /** A pull or push lasts as long as its video, and a call until it has been idle too long. */
  #endIfSpent(): void {
    const { clock, user } = this.#deps;
    const { lastOutcome } = this.plane.status();
    if (this.plan.purpose !== 'call' && lastOutcome) {
      return this.tell({
        type: 'user.end',
        reason: 'cause' in lastOutcome ? 'media-failure' : 'finished',
      });
    }
    const idleMs =
      clock.now() - Math.max(this.#activeAt, this.plane.lastActiveAt, this.voice.lastActiveAt);
    const leftMs = 1000 * user.config.privateCalls.inactivitySeconds - idleMs;
    if (leftMs >= 1) this.#windUp.start(leftMs);
    else this.tell({ type: 'user.end', reason: 'finished' });
  }

  #notice(notice: Parameters<PrivateCallPort['notify']>[0]): void {
    if (notice.type === 'forgotten') return this.plan.onForgotten();
    const { purpose, requestedBy } = this.plan;
    const urgent = this.isEmergency && { emergency: true as const };
    if (notice.type === 'ended') {
      this.ending = { reason: notice.reason, by: notice.by };
      this.#windUp.stop();
      this.#releases.cancelAll();
      const why = this.#failure?.message ?? this.#whyEnded;
      this.plane.callLeft(why);
      this.voice.shut(why);
      this.#emit({ type: 'private-call-ended', purpose, ...this.ending });
      logAmbient(this.#deps, this, this.state === 'active' ? 'ended' : 'refused');
    } else if (notice.type === 'active') {
      this.state = 'active';
      this.#activeAt = this.#deps.clock.now();
      this.#urgency.takeChange();
      this.#emit({ type: 'private-call-started', purpose, requestedBy, ...urgent });
      logAmbient(this.#deps, this, 'started');
      this.plane.callJoined();
      if (this.#hearsVoice) this.voice.open();
      else this.voice.shut(this.#noVoice);
      this.#windUp.start(0);
      this.plan.onActive?.();
    } else if (this.state !== 'ringing') {
      this.state = 'ringing';
      this.#emit({ type: `private-call-${notice.type}`, purpose, ...urgent });
    }
    for (const check of this.#watchers) check();
  }

  #emitMedia(event: MediaEvent): void {
    this.#emit(event);
    if (event.type !== 'transmit-ended' || this.ending) return;
    // The repeats of the stream's release go first, so that the other side gets the last frame.
    const { controlRepeatMs, controlTries } = this.#deps.user.timers;
    if (this.state === 'active') this.#windUp.start(controlRepeatMs * controlTries);
    else if (this.plan.purpose !== 'call') this.#deps.events.defer(() => this.hangup());
  }

  #emit(event: PrivateEvent): void {
    if (this.isHidden) return;
    this.#deps.events.emit({
      ...event,
      with: this.remote?.user ?? this.plan.target,
      withName: this.name,
    });
  }
}
