import type { Clock } from '../../runtime/clock.js';
import { RecentMap } from '../../runtime/recent.js';
import type { Message } from '../messages.js';
import type { Endpoint } from '../parties.js';
import type { ReceptionRequest } from './messages.js';

const MAX_RECEIVERS = 256;
/** Demand lasts for this long, or for this many report intervals if that is longer. */
const LAPSE = { ms: 6000, reports: 5 };
/** A report that comes this soon after a withdrawal was overtaken by it. */
const OVERTAKEN_MS = 1000;
/** Longer than between the frames of any usual camera. */
const PROMPT_MS = 100;
/** Unicast that has not arrived after this long is taken to be blocked, as by a firewall. */
const BLOCKED_MS = 1000;

interface Receiver {
  /** Of its last request. Absent for one that we know only from its reports. */
  request?: { user: string; sequence: number };
  hasLeft: boolean;
  heardAt: number;
  /** Absent where only multicast is known to reach it. */
  unicast?: Endpoint;
  /** What became of unicast to it, once that is known. */
  trial?: 'arrived' | 'blocked';
  /** Of its last report. */
  highestSequence?: number;
  /** It says that it hears nothing. `servedAt` is set once we have sent more than `packets`. */
  wait?: { since: number; packets: number; servedAt?: number };
}

export interface ReceiverListPort {
  clock: Clock;
  ssrc: number;
  /** Of the video, so far. */
  packets(): number;
  isByUnicast(): boolean;
  reportIntervalMs(): number;
  onLeft(instance: number): void;
  /** A receiver has asked for a while, and still hears nothing. */
  onWaiting(): void;
}

/** An IPv6 link-local source also names the interface that it came by. */
const isSame = (stated: Endpoint, source: Endpoint): boolean =>
  stated.port === source.port && stated.address === source.address.split('%')[0];

/** Who wants one stream of ours. Each lapses unless its requests or its reports renew it. */
export class ReceiverList {
  readonly #port: ReceiverListPort;
  readonly #receivers = new RecentMap<number, Receiver>(MAX_RECEIVERS);

  constructor(port: ReceiverListPort) {
    this.#port = port;
  }

  /** For each receiver, where unicast reaches it, if it does. */
  addresses(): (Endpoint | undefined)[] {
    const lapseMs = Math.max(LAPSE.ms, LAPSE.reports * this.#port.reportIntervalMs());
    const since = this.#port.clock.now() - lapseMs;
    return [...this.#receivers.values()]
      .filter(({ hasLeft, heardAt }) => !hasLeft && heardAt > since)
      .map(({ unicast, trial }) => (trial === 'blocked' ? undefined : unicast));
  }

  noteRequest({ sender, sequence, body }: Message<ReceptionRequest>, source: Endpoint): void {
    const { clock, ssrc } = this.#port;
    const known = this.#receivers.get(sender.instance);
    const last = known?.request;
    if (last && (last.user !== sender.user || last.sequence >= sequence)) return;
    const isAwaited = body.awaited.includes(ssrc);
    const hasLeft = !isAwaited && !body.arriving.includes(ssrc);
    const staying = known?.hasLeft === false ? known : undefined;
    const receiver: Receiver = {
      ...staying,
      request: { user: sender.user, sequence },
      hasLeft,
      heardAt: hasLeft && !staying ? (known?.heardAt ?? -Infinity) : clock.now(),
      // Only where the two agree, so that neither a copied request nor a false one can aim video elsewhere.
      unicast: body.unicast && isSame(body.unicast, source) ? source : undefined,
    };
    this.#receivers.set(sender.instance, receiver);
    if (hasLeft && staying) this.#port.onLeft(sender.instance);
    if (isAwaited) this.#noteWaiting(receiver);
    else receiver.wait = undefined;
  }

  /** Whoever reports is receiving, even if its request was lost. Returns false if it has left since. */
  noteReport(instance: number, highestSequence: number | undefined): boolean {
    const now = this.#port.clock.now();
    const known = this.#receivers.get(instance);
    if (known?.hasLeft && now - known.heardAt < OVERTAKEN_MS) return false;
    const receiver = { ...known, hasLeft: false, heardAt: now, highestSequence };
    if (receiver.wait && highestSequence !== known?.highestSequence) {
      receiver.wait = undefined;
      if (this.#port.isByUnicast()) receiver.trial = 'arrived';
    }
    this.#receivers.set(instance, receiver);
    return true;
  }

  #noteWaiting(receiver: Receiver): void {
    const [now, packets] = [this.#port.clock.now(), this.#port.packets()];
    const wait = (receiver.wait ??= { since: now, packets });
    if (now - wait.since >= PROMPT_MS) this.#port.onWaiting();
    if (packets === wait.packets || !this.#port.isByUnicast()) return;
    wait.servedAt ??= now;
    if (now - wait.servedAt >= BLOCKED_MS) receiver.trial ??= 'blocked';
  }
}
