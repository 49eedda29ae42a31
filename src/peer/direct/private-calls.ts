import type { EndReason, PrivateSetup } from '../../protocol/calls/messages.js';
import type { Message } from '../../protocol/messages.js';
import { type Contact, type Endpoint, isParty } from '../../protocol/parties.js';
import { McvError } from '../../runtime/errors.js';
import { randomBits } from '../../runtime/random.js';
import { folded } from '../../runtime/text.js';
import { isVoice, transmissionOf } from '../../wire/streams.js';
import type { MediaPlane } from '../media/media-plane.js';
import type { Neighbours } from '../presence/neighbours.js';
import type { CameraService } from './camera-service.js';
import { PrivateSession, type PrivateSessionDeps, type SessionPlan } from './private-session.js';

/** Ended calls are kept a while to answer repeats, so this is well above any limit on calls. */
const MAX_SESSIONS = 256;

type CallOptions = Pick<SessionPlan, 'purpose' | 'requestedBy' | 'emergency' | 'ambient'> & {
  manual?: boolean;
};

export interface PrivateCallsDeps extends PrivateSessionDeps {
  neighbours: Neighbours;
  camera: CameraService;
}

/** All private calls of one peer: starts them, admits them, and routes their traffic. */
export class PrivateCalls {
  readonly #sessions = new Set<PrivateSession>();
  readonly #deps: PrivateCallsDeps;

  constructor(deps: PrivateCallsDeps) {
    this.#deps = deps;
  }

  /** Of all calls at once. In a private call no one ranks the transmitters. */
  get roster(): MediaPlane['roster'] {
    return {
      get: (ssrc) => this.live().flatMap(({ plane }) => plane.roster.get(ssrc) ?? [])[0],
      holders: () => [],
    };
  }

  /** The calls that are not over; with `user`, only those with that user. */
  live(named?: string): PrivateSession[] {
    const user = named && this.#deps.directory.resolve(named);
    const isWith = ({ remote, plan }: PrivateSession): boolean =>
      user === undefined || (remote ? isParty(remote, user) : folded(plan.target) === folded(user));
    return [...this.#sessions].filter((session) => !session.ending && isWith(session));
  }

  /** Those that our user knows of, and so may end (TS 23.281 7.6.3.5). */
  ours(user?: string): PrivateSession[] {
    return this.live(user).filter(({ isHidden, plan }) => !isHidden || plan.outgoing);
  }

  shown(): PrivateSession[] {
    return this.live().filter(({ isHidden }) => !isHidden);
  }

  /** Ends any ambient viewing that our settings or rights no longer allow. */
  followSettings(): void {
    for (const session of this.live())
      if (session.plan.ambient && !this.#allowsAmbient(session.isHidden))
        session.tell({ type: 'user.end', reason: 'not-permitted' });
  }

  /** The two-way call with a user. There is at most one, beside any pulls and pushes. */
  callWith(user: string): PrivateSession | undefined {
    return this.live(user).find(({ plan }) => plan.purpose === 'call');
  }

  start(user: string, { manual = false, ...options }: CallOptions): PrivateSession {
    const { config, self } = this.#deps.user;
    const running = options.purpose === 'call' ? this.callWith(user) : undefined;
    if (options.emergency) running?.setEmergency(true);
    if (running?.isAsking) running.answer(true);
    if (running) return running;
    if (
      this.#isFull({ ...options, emergency: options.emergency || this.#deps.user.sendsEmergencies })
    )
      throw new McvError(
        'refused',
        `already in ${config.privateCalls.max} private calls, the limit`,
      );
    if (isParty(self, user) && this.#deps.neighbours.directory.named(user).length === 0) {
      throw new McvError('invalid', `${self.name} is this peer; name another user`);
    }
    const session = this.#open({
      ...options,
      manual,
      callId: randomBits(this.#deps.random, 16),
      outgoing: true,
      target: user,
    });
    session.tell({ type: 'user.call' });
    this.#deps.neighbours.find(user, (found) => {
      if (session.remote || session.ending) return;
      if (found instanceof McvError) return session.failToStart(found, 'unreachable');
      const { mayCall } = config.user;
      if (mayCall && !mayCall.some((allowed) => isParty(found, allowed))) {
        const refusal = new McvError(
          'refused',
          `not permitted: ${found.name} is not in user.mayCall`,
        );
        return session.failToStart(refusal, 'not-permitted');
      }
      session.remote = found;
      session.tell({ type: 'found' });
    });
    return session;
  }

  receive(message: Message, from: Contact): void {
    const { body, callId } = message;
    const session = [...this.#sessions].find(
      ({ remote, plan }) =>
        plan.callId === callId && remote?.instance === from.instance && remote.user === from.user,
    );
    if (session) {
      // A bare peer may send from other ports than the one that it is called at.
      if (!message.bare) session.remote = from;
      session.receive(message);
    } else if (body.type === 'private-setup' && callId !== undefined) {
      this.#admit({ ...message, body }, callId, from);
    }
  }

  receiveMedia(datagram: Uint8Array, from: Endpoint): void {
    const ssrc = transmissionOf(datagram);
    const sessions = [...this.#sessions].filter((session) => session.far.sendsFrom(from));
    if (ssrc === undefined || isVoice(datagram))
      for (const { voice, ending, plan } of sessions)
        if (!ending && plan.purpose === 'call') voice.receiveMedia(datagram);
    if (isVoice(datagram)) return;
    if (ssrc !== undefined) for (const session of sessions) session.noteMedia();
    const planes = sessions.map(({ plane }) => plane);
    if (planes.length === 0) return void this.#deps.dropped.unclaimedMedia++;
    // RTCP, or video that overtook its claim, could belong to any call with that peer.
    const owner = planes.find((plane) => ssrc !== undefined && plane.knows(ssrc));
    for (const plane of owner ? [owner] : planes) plane.receiveMedia(datagram);
  }

  close(): void {
    for (const session of this.#sessions) session.close();
  }

  /** An emergency call always has room. Hidden calls are counted apart, or they would show by taking some. */
  #isFull({
    purpose,
    emergency,
    ambient,
  }: Pick<PrivateSetup, 'purpose' | 'emergency' | 'ambient'>): boolean {
    const counted = ambient ? this.live().filter(({ plan }) => plan.ambient) : this.shown();
    const isUrgent = emergency && purpose === 'call';
    return !isUrgent && counted.length >= this.#deps.user.config.privateCalls.max;
  }

  #allowsAmbient(areWeViewed: boolean): boolean {
    const { user } = this.#deps;
    return areWeViewed ? user.config.allowAmbientViewing : user.may('ambient');
  }

  #open(plan: Omit<SessionPlan, 'onForgotten'>): PrivateSession {
    const onForgotten = (): void =>
      this.#deps.events.defer(() => {
        this.#sessions.delete(session);
        session.close();
      });
    const session = new PrivateSession(this.#deps, { ...plan, onForgotten });
    this.#sessions.add(session);
    return session;
  }

  #admit(message: Message<PrivateSetup>, callId: number, from: Contact): void {
    const { body: setup, sequence } = message;
    const { config } = this.#deps.user;
    // 7.2.3.4: of a user's devices, only the designated one answers.
    if (!config.privateCalls.designated || this.#sessions.size >= MAX_SESSIONS) return;
    const { purpose, manual, requestedBy, ambient } = setup;
    if (ambient && (purpose === 'call' || manual)) return;
    if (purpose === 'call' && !this.#makeWayFor(setup, callId, sequence, from)) return;
    const refusal = this.#refusalOf(setup);
    const session = this.#open({
      callId,
      purpose,
      manual,
      requestedBy,
      ambient,
      outgoing: false,
      target: from.name,
      onActive: () => {
        const { camera } = this.#deps;
        if (purpose !== 'pull') return;
        const source = ambient ? camera.unrecorded() : camera.forUse(purpose, from, from.name);
        session.transmit({ audio: camera.hasAudio }).feed(source);
      },
    });
    session.remote = from;
    session.noteHeard(message);
    const ask = manual || (purpose === 'call' && config.privateCalls.answer === 'ask');
    session.tell({
      type: 'setup',
      ask,
      refusal: session.agreeOn(setup) ? refusal : 'media-failure',
    });
  }

  /** Settles a new call against one that we have with that user. Returns whether to admit it. */
  #makeWayFor(setup: PrivateSetup, callId: number, sequence: number, from: Contact): boolean {
    const ours = this.callWith(from.user) ?? this.callWith(from.name);
    if (!ours) return true;
    const isSameDevice = !ours.remote || ours.remote.instance === from.instance;
    if (isSameDevice && sequence < ours.lastSequence) return false;
    if (!isSameDevice || !ours.plan.outgoing || ours.state === 'active') {
      // It restarted, or we missed its release.
      ours.tell({ type: 'user.end', reason: 'lost' });
      return true;
    }
    // Both called at once. Each side sees the same two numbers, so one call gives way.
    if (from.instance > this.#deps.user.self.instance) {
      ours.remote = from;
      ours.lastSequence = sequence;
      ours.plan.callId = callId;
      ours.tell(
        ours.agreeOn(setup)
          ? { type: 'crossedCall' }
          : { type: 'user.end', reason: 'media-failure' },
      );
    }
    return false;
  }

  #refusalOf(setup: PrivateSetup): EndReason | undefined {
    const { purpose, ambient } = setup;
    if (ambient && !this.#allowsAmbient(purpose === 'pull')) return 'not-permitted';
    if (purpose === 'pull' && !this.#deps.camera.exists) return 'no-camera';
    return this.#isFull(setup) ? 'busy' : undefined;
  }
}
