import type {
  CameraBody,
  CameraFailure,
  CameraLimits,
  CameraRequest,
  CameraResult,
} from '../../protocol/camera.js';
import type { Message } from '../../protocol/messages.js';
import { type Contact, type Party, partyOf } from '../../protocol/parties.js';
import { Repeater } from '../../protocol/repeater.js';
import { McvError } from '../../runtime/errors.js';
import { randomBits } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent.js';
import type { ForUser } from '../event-queue.js';
import type { DirectChannel } from './direct-channel.js';

const MAX_ASKERS = 128;

export interface CameraControlDeps extends ForUser {
  direct: DirectChannel;
  /** Whether our video can be encoded again. */
  canLimit(): boolean;
}

type Change = Pick<CameraRequest, 'reset' | 'limits'>;

const FAILURES: Record<CameraFailure | 'unanswered', string> = {
  'cannot-encode': 'cannot change its video, which takes ffmpeg on its gateway',
  'size-not-allowed': 'is in a group whose "resolutions" do not allow that size',
  unanswered:
    'does not answer; it may not hear us, or be of a release that cannot change its video',
};

/** Changes the size, frame rate and bit rate of another gateway's video, and takes such changes to ours. */
export class CameraControl {
  readonly #deps: CameraControlDeps;
  readonly #requests: Repeater;
  readonly #asked = new Map<number, { user: string; settle(result?: CameraResult): void }>();
  /** By instance: its last request, so that a repeat or a late copy does not undo a later change. */
  readonly #served = new RecentMap<
    number,
    { callId?: number; sequence: number; result: CameraResult }
  >(MAX_ASKERS);

  constructor(deps: CameraControlDeps) {
    this.#deps = deps;
    this.#requests = new Repeater(deps.clock, deps.user.timers);
  }

  /** Resolves with the limits that now hold there. */
  async ask(device: Contact, change: Change): Promise<CameraLimits> {
    const { clock, random, user, direct, events } = this.#deps;
    const id = randomBits(random, 16);
    const request = { type: 'camera-request', instance: device.instance, ...change } as const;
    const result = await new Promise<CameraResult | undefined>((resolve) => {
      const patience = clock.setTimeout(() => settle(), user.timers.reachMs);
      const settle = (answer?: CameraResult): void => {
        clock.clearTimeout(patience);
        this.#requests.cancel(id);
        this.#asked.delete(id);
        resolve(answer);
      };
      this.#asked.set(id, { user: device.user, settle });
      this.#requests.start(id, { persistent: true, send: () => direct.send(device, request, id) });
    });
    const limits = limitsOf(device, result);
    events.emit({ type: 'camera-limited', ...partyOf(device), by: partyOf(user.self), limits });
    return limits;
  }

  /** Our own user's change, which needs no right. */
  setOwn(change: Change): CameraLimits {
    const { self } = this.#deps.user;
    return limitsOf(self, this.#apply(change, self));
  }

  receive({ body, callId, sequence }: Message<CameraBody>, from: Contact): void {
    if (body.type === 'camera-result') {
      const asked = this.#asked.get(callId ?? -1);
      return asked?.user === from.user ? asked.settle(body) : undefined;
    }
    if (body.instance !== this.#deps.user.self.instance) return;
    let served = this.#served.get(from.instance);
    if (served?.callId !== callId || !served) {
      if (served && sequence < served.sequence) return;
      served = { callId, sequence, result: this.#apply(body, from) };
      this.#served.set(from.instance, served);
    }
    this.#deps.direct.send(from, served.result, callId);
  }

  close(): void {
    for (const asked of this.#asked.values()) asked.settle();
  }

  #apply({ reset, limits: named }: Change, party: Party): CameraResult {
    const { user, events } = this.#deps;
    const before = user.cameraLimits;
    const given = Object.entries(named).filter(([, value]) => value !== undefined);
    const limits: CameraLimits = { ...(!reset && before), ...Object.fromEntries(given) };
    const isAny = Object.keys(limits).length > 0;
    const failure = isAny ? this.#failureOf(limits) : undefined;
    if (failure) return { type: 'camera-result', limits: before, failure };
    const by = partyOf(party);
    user.state.set('cameraLimits', isAny ? { ...limits, by } : undefined);
    events.emit({ type: 'camera-limited', ...partyOf(user.self), by, limits });
    return { type: 'camera-result', limits };
  }

  /** A size that a group does not allow would end our video there. */
  #failureOf({ size }: CameraLimits): CameraFailure | undefined {
    if (!this.#deps.canLimit()) return 'cannot-encode';
    return size && !this.#deps.user.maySend(size) ? 'size-not-allowed' : undefined;
  }
}

function limitsOf({ name }: Party, result: CameraResult | undefined): CameraLimits {
  if (result && !result.failure) return result.limits;
  throw new McvError('refused', `${name} ${FAILURES[result?.failure ?? 'unanswered']}`);
}
