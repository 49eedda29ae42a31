import type { Camera } from '../../io/sources/source.js';
import type { EndReason, PushBody, PushRequest } from '../../protocol/calls/messages.js';
import type { Message } from '../../protocol/messages.js';
import { type Contact, partyOf } from '../../protocol/parties.js';
import type { Directory } from '../../protocol/presence/directory.js';
import { Repeater } from '../../protocol/repeater.js';
import { McvError } from '../../runtime/errors.js';
import { randomBytes } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent.js';
import { canEchoChallenge } from '../../wire/coders.js';
import type { ForUser } from '../event-queue.js';
import type { GroupSession } from '../group/group-session.js';
import type { Transmission } from '../transmission.js';
import type { CameraService } from './camera-service.js';
import type { DirectChannel } from './direct-channel.js';
import type { PrivateCalls } from './private-calls.js';
import type { PushOptions } from './remote-push.js';

const MAX_REQUESTS = 128;
const CHALLENGE_BYTES = 16;

export interface PushServiceDeps extends ForUser {
  direct: DirectChannel;
  directory: Directory;
  calls: PrivateCalls;
  camera: CameraService;
}

interface Served {
  challenge: Uint8Array;
  challengedAt: number;
  started: boolean;
  /** What a repeat of the request gets. */
  answer: PushBody;
}

/** Pushes our camera where another peer asks us to: TS 23.281 7.4.3.4 and 7.4.3.5. */
export class PushService {
  readonly #deps: PushServiceDeps;
  readonly #requests = new RecentMap<string, Served>(MAX_REQUESTS);
  readonly #results: Repeater;
  /** Each turns off a camera that was turned on ahead of its slot. */
  readonly #warm = new Set<() => void>();
  #isClosed = false;

  constructor(deps: PushServiceDeps) {
    this.#deps = deps;
    this.#results = new Repeater(deps.clock, deps.user.timers);
  }

  /** `group` is the one that the request was sent to, if any. */
  receive(message: Message<PushRequest>, from: Contact, group: GroupSession | undefined): void {
    const { body, callId = 0 } = message;
    const { self, config, timers } = this.#deps.user;
    const recipient = group ?? body.recipient;
    if (recipient === undefined) return;
    const to = this.#nameOf(recipient);
    const served = this.#remembered(`${from.instance} ${callId}`, () =>
      this.#deps.events.emit({
        type: 'push-requested',
        by: partyOf(from),
        source: body.source,
        to,
      }),
    );
    if (body.overridePriority !== undefined)
      group?.plane.lendPriority(body.source, body.overridePriority);
    if (body.source !== self.user || !config.privateCalls.designated) return;
    // Only a live requester can echo the challenge, so a recorded request turns on no camera.
    const isFresh =
      body.challenge !== undefined &&
      Buffer.compare(body.challenge, served.challenge) === 0 &&
      this.#deps.clock.now() - served.challengedAt < 2 * timers.reachMs;
    if (served.started || !isFresh) this.#deps.direct.send(from, served.answer, callId);
    if (served.started || (!isFresh && canEchoChallenge(message))) return;
    served.started = true;
    const about = group ? { group: group.config.id } : { recipient: body.recipient };
    this.#serve(message, recipient, from, (answer) => {
      served.answer = answer.type === 'push-result' ? { ...answer, ...about } : answer;
      this.#results.start(callId, {
        send: () => this.#deps.direct.send(from, served.answer, callId),
      });
    });
  }

  close(): void {
    this.#isClosed = true;
    this.#results.cancelAll();
    for (const stop of this.#warm) stop();
    this.#warm.clear();
  }

  #serve(
    { body: request, bare }: Message<PushRequest>,
    recipient: GroupSession | string,
    by: Contact,
    answer: (body: PushBody) => void,
  ): void {
    const { user, camera } = this.#deps;
    const { may } = user.config.user;
    const group = typeof recipient === 'string' ? undefined : recipient;
    const { queue, emergency, overridePriority } = group ? request : ({} as Partial<PushRequest>);
    const report = (failure?: EndReason): void => answer({ type: 'push-result', failure });
    const reportQueued = (position: number): void => answer({ type: 'push-trying', position });
    if (!may.includes('push') || (emergency && !may.includes('emergency')))
      return report(camera.exists ? 'not-permitted' : 'no-camera');
    if (request.wantsRelay) return report('media-failure');
    if (group?.plane.isLive && (queue || emergency || overridePriority !== undefined)) {
      if (emergency) group.callType.raiseOnRequest();
      return this.#followRunning(group, report, queue ? reportQueued : () => report('busy'));
    }
    if (!camera.exists) return report('no-camera');
    // An arbitrator that did not hear the request can still go by our own right and priority.
    const override = overridePriority !== undefined && may.includes('override');
    const start = (source: Camera): Transmission | void => {
      try {
        // TS 24.281 13.3.2.3.2. A call that is running is not silenced for it.
        const isBroadcast = bare && group?.control.state === 'idle' && may.includes('broadcast');
        if (isBroadcast)
          group.announce({ callType: 'broadcast', confirm: false, push: true }).catch(() => {});
        return this.#transmit(recipient, by, { queue, emergency, override }, report)
          .once('end', () => isBroadcast && group.callType.endBroadcast())
          .once('queued', reportQueued)
          .feed(source, () => report());
      } catch (error) {
        if (!(error instanceof McvError)) throw error;
        report('busy');
      }
    };
    const cold = camera.forUse('remote-push', by, this.#nameOf(recipient));
    const mayTakeSlot = emergency || overridePriority !== undefined || user.sendsEmergencies;
    if (!camera.hasFailed && !(group && mayTakeSlot)) return void start(cold);
    // A dead camera must not cost a working one its slot.
    const release = (): void => void (this.#warm.delete(stop) && stop());
    const stop = camera.warmUp(cold, (warm) => {
      const transmission = warm ? start(warm) : report('media-failure');
      if (transmission) transmission.once('end', release);
      else release();
    });
    this.#warm.add(stop);
  }

  /** The request applies to the transmission that we already have, which may now get its slot. */
  #followRunning(
    { plane }: GroupSession,
    report: (failure?: EndReason) => void,
    stillQueued: (position: number) => void,
  ): void {
    const { timers, self } = this.#deps.user;
    const transmission = plane.transmission!;
    if (transmission.state === 'transmitting') return report();
    const refuse = (): void => report('busy');
    transmission.once('end', refuse).once('granted', () => {
      transmission.off('end', refuse);
      report();
    });
    this.#deps.clock.setTimeout(() => {
      if (transmission.state !== 'queued' || this.#isClosed) return;
      stillQueued(1 + plane.status().queue.findIndex(({ user }) => user === self.user));
    }, timers.reachMs / 2);
  }

  #nameOf(recipient: GroupSession | string): string {
    if (typeof recipient !== 'string') return recipient.name;
    return this.#deps.directory.named(recipient)[0]?.name ?? recipient;
  }

  #remembered(key: string, onNew: () => void): Served {
    let served = this.#requests.get(key);
    if (!served) {
      const { random, clock } = this.#deps;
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
    const running =
      typeof recipient === 'string' ? this.#deps.calls.callWith(recipient) : undefined;
    // 7.4.3.4 step 2a: a call that is up with the recipient is used, if our side of it is free.
    const isFree =
      running?.state === 'active' && running.carries('sending') && !running.plane.transmission;
    const session =
      typeof recipient !== 'string'
        ? recipient
        : isFree
          ? running
          : this.#deps.calls.start(recipient, { purpose: 'push', requestedBy: partyOf(by) });
    const transmission = session.transmit(
      { ...options, push: true, audio: this.#deps.camera.hasAudio },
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
