import type { EndReason, PushBody, PushRequest } from '../../protocol/calls/messages.js';
import type { Message } from '../../protocol/messages.js';
import { partyOf } from '../../protocol/parties.js';
import { Repeater } from '../../protocol/repeater.js';
import { McvError } from '../../runtime/errors.js';
import { randomBytes } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent-map.js';
import type { GroupSession } from '../group/group-session.js';
import type { Contact, Surroundings } from '../surroundings.js';
import type { Transmission } from '../transmission.js';
import type { CameraService } from './camera-service.js';
import type { DirectChannel } from './direct-channel.js';
import type { PrivateCalls } from './private-calls.js';
import type { PushOptions } from './remote-push.js';

const MAX_REQUESTS = 128;
const CHALLENGE_BYTES = 16;

interface Served {
  challenge: Uint8Array;
  challengedAt: number;
  started: boolean;
  /** What a repeat of the request gets. */
  answer: PushBody;
}

/** Pushes our camera where another peer asks us to: TS 23.281 7.4.3.4 and 7.4.3.5. */
export class PushService {
  readonly #around: Surroundings;
  readonly #channel: DirectChannel;
  readonly #calls: PrivateCalls;
  readonly #camera: CameraService;
  readonly #requests = new RecentMap<string, Served>(MAX_REQUESTS);
  readonly #results: Repeater;
  #isClosed = false;

  constructor(
    around: Surroundings,
    channel: DirectChannel,
    calls: PrivateCalls,
    camera: CameraService,
  ) {
    this.#around = around;
    this.#channel = channel;
    this.#calls = calls;
    this.#camera = camera;
    this.#results = new Repeater(around.clock, around.config.timers);
  }

  /** `group` is the one that the request was sent to, if any. */
  receive(
    { body, callId = 0, wire }: Message<PushRequest>,
    from: Contact,
    group: GroupSession | undefined,
  ): void {
    const { self, config, clock } = this.#around;
    const recipient = group ?? body.recipient;
    if (recipient === undefined) return;
    const to = typeof recipient === 'string' ? recipient : recipient.config.name;
    const served = this.#remembered(`${from.instance} ${callId}`, () =>
      this.#around.emit({ type: 'push-requested', by: partyOf(from), source: body.source, to }),
    );
    if (body.overridePriority !== undefined)
      group?.plane.lendPriority(body.source, body.overridePriority);
    if (body.source !== self.user || !config.privateCalls.designated) return;
    // Only a live requester can echo the challenge, so a recorded request turns on no camera.
    const isFresh =
      body.challenge !== undefined &&
      Buffer.compare(body.challenge, served.challenge) === 0 &&
      clock.now() - served.challengedAt < 2 * config.timers.reachMs;
    if (served.started || !isFresh) this.#channel.send(from, served.answer, callId);
    // MONP has no challenge. It is never protected, so one would prove nothing.
    if (served.started || !(isFresh || wire === '3gpp')) return;
    served.started = true;
    this.#serve(body, recipient, from, (answer) => {
      served.answer = answer;
      this.#results.start(callId, { send: () => this.#channel.send(from, served.answer, callId) });
    });
  }

  close(): void {
    this.#isClosed = true;
    this.#results.cancelAll();
  }

  #serve(
    request: PushRequest,
    recipient: GroupSession | string,
    by: Contact,
    answer: (body: PushBody) => void,
  ): void {
    const { may } = this.#around.config.user;
    const group = typeof recipient === 'string' ? undefined : recipient;
    const { queue, emergency, overridePriority } = group ? request : ({} as Partial<PushRequest>);
    const report = (failure?: EndReason): void => answer({ type: 'push-result', failure });
    const reportQueued = (position: number): void => answer({ type: 'push-trying', position });
    if (!may.includes('push') || (emergency && !may.includes('emergency')))
      return report(this.#camera.exists ? 'not-permitted' : 'no-camera');
    if (group?.plane.isLive && (queue || emergency || overridePriority !== undefined)) {
      if (emergency) group.raiseOnRequest();
      return this.#followRunning(group, report, queue ? reportQueued : () => report('busy'));
    }
    if (!this.#camera.exists) return report('no-camera');
    // An arbitrator that did not hear the request can still go by our own right and priority.
    const override = overridePriority !== undefined && may.includes('override');
    try {
      const transmission = this.#transmit(recipient, by, { queue, emergency, override }, report);
      transmission.once('queued', reportQueued);
      const to = group?.name ?? request.recipient!;
      this.#camera.serve(transmission, { purpose: 'remote-push', by, to }, () => report());
    } catch (error) {
      if (!(error instanceof McvError)) throw error;
      report('busy');
    }
  }

  /** The request applies to the transmission that we already have, which may now get its slot. */
  #followRunning(
    { plane }: GroupSession,
    report: (failure?: EndReason) => void,
    stillQueued: (position: number) => void,
  ): void {
    const { clock, config, self } = this.#around;
    const transmission = plane.transmission!;
    if (transmission.state === 'transmitting') return report();
    const refuse = (): void => report('busy');
    transmission.once('end', refuse).once('granted', () => {
      transmission.off('end', refuse);
      report();
    });
    clock.setTimeout(() => {
      if (transmission.state !== 'queued' || this.#isClosed) return;
      stillQueued(1 + plane.status().queue.findIndex(({ user }) => user === self.user));
    }, config.timers.reachMs / 2);
  }

  #remembered(key: string, onNew: () => void): Served {
    let served = this.#requests.get(key);
    if (!served) {
      const { random, clock } = this.#around;
      const challenge = randomBytes(random, CHALLENGE_BYTES);
      served = {
        challenge,
        challengedAt: clock.now(),
        started: false,
        answer: { type: 'push-trying', challenge },
      };
      this.#requests.set(key, served);
      onNew();
    }
    return served;
  }

  #transmit(
    recipient: GroupSession | string,
    by: Contact,
    options: PushOptions,
    fail: (reason: EndReason) => void,
  ): Transmission {
    const running = typeof recipient === 'string' ? this.#calls.callWith(recipient) : undefined;
    // 7.4.3.4 step 2a: a call that is up with the recipient is used, if our side of it is free.
    const isFree =
      running?.state === 'active' && running.carries('sending') && !running.plane.transmission;
    const session =
      typeof recipient !== 'string'
        ? recipient
        : isFree
          ? running
          : this.#calls.start(recipient, { purpose: 'push', requestedBy: partyOf(by) });
    const transmission = session.transmit(
      { ...options, push: true, audio: this.#camera.hasAudio },
      true,
    );
    return transmission.once('end', (outcome) => {
      const ending = 'ending' in session ? session.ending?.reason : undefined;
      const cause = 'cause' in outcome ? outcome.cause : undefined;
      if (cause === 'source-failed' || cause === 'not-allowed') fail('media-failure');
      else if (transmission.stats.frames === 0 || (cause && ending !== 'hung-up'))
        fail(ending ?? 'busy');
    });
  }
}
