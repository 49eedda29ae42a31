import type { EndReason, PushBody, PushRequest } from '../../protocol/calls/messages.js';
import type { Message } from '../../protocol/messages.js';
import { type Contact, type Party, partyOf } from '../../protocol/parties.js';
import { Repeater } from '../../protocol/repeater.js';
import { Timer } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { randomBits } from '../../runtime/random.js';
import { Recent, RecentMap } from '../../runtime/recent.js';
import { followsOnlyStandard } from '../../wire/coders.js';
import { describeEnding } from '../describe.js';
import type { ForUser } from '../event-queue.js';
import type { GroupSession } from '../group/group-session.js';
import type { TransmitOptions } from '../transmission.js';
import type { DirectChannel } from './direct-channel.js';

/** Time for the source to find the recipient, win a slot and open a slow camera. */
const RESULT_WAIT_MS = 30_000;
const MAX_REMEMBERED = 128;

/** What a push to a group does at the limit of transmitters, as in `TransmitOptions`. */
export type PushOptions = Pick<TransmitOptions, 'queue' | 'override' | 'emergency'>;

/** The source. With `position` it waits at that place in the queue, and its video will follow. */
export type Pushing = Party & { position?: number };

export interface RemotePushDeps extends ForUser {
  direct: DirectChannel;
}

interface Asked {
  source: Contact;
  /** The recipient, for people. */
  to: string;
  request: PushRequest;
  trying: boolean;
  hasBegun: boolean;
  deadline: number;
  timer: Timer;
  /** Absent once the result is in. */
  settle?: (failure: EndReason | undefined, position?: number) => void;
}

const transmitsIn = (group: GroupSession, { user }: Party): boolean =>
  group.plane.status().transmitters.some((other) => other.user === user);

function whyBusy(group: GroupSession, source: Party): string {
  return transmitsIn(group, source)
    ? `${group.name} is busy: ${source.name} already transmits there`
    : `${group.name} is busy: it has no free slot; a push can queue, override or be an emergency`;
}

/** Asks other peers to push their cameras (TS 23.281 7.4.3.4, 7.4.3.5), and carries relay notices. */
export class RemotePush {
  readonly #deps: RemotePushDeps;
  readonly #asked = new RecentMap<number, Asked>(MAX_REMEMBERED);
  readonly #notices: Repeater;
  readonly #noticesHeard = new Recent<string>(MAX_REMEMBERED);

  constructor(deps: RemotePushDeps) {
    this.#deps = deps;
    this.#notices = new Repeater(deps.clock, deps.user.timers);
  }

  /** Resolves once the source says that its video flows, or that it is queued. */
  ask(source: Contact, recipient: GroupSession | string, options: PushOptions): Promise<Pushing> {
    const { clock, random } = this.#deps;
    const { config, timers } = this.#deps.user;
    const id = randomBits(random, 16);
    const isUser = typeof recipient === 'string';
    const to = isUser ? recipient : recipient.config.name;
    const request: PushRequest = {
      type: 'push-request',
      source: source.user,
      recipient: isUser ? recipient : undefined,
      queue: options.queue || undefined,
      emergency: options.emergency || undefined,
      overridePriority: options.override ? config.user.priority : undefined,
    };
    // It would take each repeat for a new request, and says nothing of a push to a group (TS 24.281 13.3.2).
    const isStandard = followsOnlyStandard(source.endpoint);
    // Each repeat also fetches a result that was lost.
    const repeat = (): void => {
      if (isStandard && !isUser && transmitsIn(recipient, source)) return asked.settle?.(undefined);
      if (clock.now() >= asked.deadline)
        return asked.settle?.(asked.trying ? 'lost' : 'unreachable');
      asked.timer.start(asked.trying ? timers.heartbeatMs : timers.privateRepeatMs);
      if (isStandard) return;
      if (isUser) return void this.#deps.direct.send(source, request, id);
      // We may be the arbitrator, or the one who has to give way.
      if (options.override) recipient.plane.lendPriority(source.user, config.user.priority);
      recipient.send(request, id);
    };
    const deadline = clock.now() + timers.reachMs;
    const asked: Asked = {
      source,
      to,
      request,
      trying: false,
      hasBegun: false,
      deadline,
      timer: new Timer(clock, repeat),
    };
    this.#asked.set(id, asked);
    return new Promise((resolve, reject) => {
      asked.settle = (failure, position) => {
        asked.timer.stop();
        asked.settle = undefined;
        if (!failure && options.emergency && !isUser) recipient.callType.raiseCall();
        if (position !== undefined) return resolve({ ...partyOf(source), position });
        this.#deps.events.emit({ type: 'push-result', source: partyOf(source), to, failure });
        if (!failure) return resolve(partyOf(source));
        const who =
          asked.trying && !['no-camera', 'not-permitted', 'media-failure', 'lost'].includes(failure)
            ? to
            : source.name;
        const cause =
          failure === 'busy' && !isUser
            ? whyBusy(recipient, source)
            : failure === 'media-failure'
              ? 'its camera gives no video, or none that is allowed there'
              : describeEnding(who, { reason: failure, by: 'them' });
        reject(new McvError('refused', `${source.name} did not push to ${to}: ${cause}`));
      };
      if (isStandard) {
        const group = isUser ? undefined : recipient.config.id;
        this.#deps.direct.send(source, { ...request, group }, id);
      }
      repeat();
    });
  }

  /** 7.4.3.3: tells a source that we pass its video on. */
  tellRelayed(source: Contact, recipient: string): void {
    const id = randomBits(this.#deps.random, 16);
    this.#notices.start(id, {
      send: () => this.#deps.direct.send(source, { type: 'relay-notice', recipient }, id),
    });
  }

  receive({ body, callId, bare }: Message<PushBody>, from: Contact): void {
    if (body.type === 'relay-notice') {
      if (!this.#noticesHeard.add(`${from.instance} ${callId}`)) return;
      return this.#deps.events.emit({
        type: 'video-relayed',
        by: partyOf(from),
        to: body.recipient,
      });
    }
    // 13.3.2.2.2 and 13.3.2.2.6 draw a new call identifier for each answer.
    const isAwaited = (one: Asked): boolean =>
      !!bare && !!one.settle && one.source.user === from.user;
    const asked = this.#asked.get(callId ?? -1) ?? [...this.#asked.values()].find(isAwaited);
    if (asked?.source.user !== from.user) return;
    const source = partyOf(from);
    if (body.type === 'push-trying' && !asked.trying && asked.settle) {
      asked.trying = true;
      asked.deadline = this.#deps.clock.now() + RESULT_WAIT_MS;
      asked.request.challenge = body.challenge;
      asked.timer.start(0);
      this.#deps.events.emit({ type: 'push-trying', source, to: asked.to });
    } else if (body.type === 'push-trying') {
      if (body.position !== undefined) asked.settle?.(undefined, body.position);
    } else if (body.type === 'push-result') {
      if (asked.settle) asked.settle(body.failure);
      // It was queued and has now begun, or it has failed since.
      else if (body.failure || !asked.hasBegun)
        this.#deps.events.emit({
          type: 'push-result',
          source,
          to: asked.to,
          failure: body.failure,
        });
      asked.hasBegun = true;
      if (body.failure) this.#asked.delete(callId!);
    }
  }

  close(): void {
    this.#notices.cancelAll();
    for (const asked of this.#asked.values()) asked.settle?.('cancelled');
  }
}
