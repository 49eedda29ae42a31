import { type Clock, Timer } from '../../runtime/clock.js';
import { Recent, RecentMap } from '../../runtime/recent.js';
import { folded } from '../../runtime/text.js';
import { type Endpoint, type IsRemoved, type Sender, isParty } from '../parties.js';
import type { Activity, Advert, Alias, Capabilities, PositionReport } from './messages.js';
import { periodOf } from './pace.js';
import { type Expectation, beating, graceMs, missedAt } from './roll-call.js';

interface Cached<Value> {
  value: Value;
  heardAt: number;
  expiresAt: number;
}

/** One running peer in range. A user with two devices has two. */
export interface Device extends Sender, Expectation {
  endpoint: Endpoint;
  designated: boolean;
  /** Unset until its records are heard. */
  canAsk?: boolean;
  firstHeardAt: number;
  expiresAt: number;
  /** Set once it has been silent for too long. */
  overdueAt: number | undefined;
  overdue: boolean;
  /** How often it has been heard again after it was missed. */
  returns: number;
  /** Null until its records have had time to say. */
  hearsUs: boolean | null;
  capabilities?: Cached<Capabilities>;
  activity?: Cached<Activity>;
  /** As it last announced them. */
  aliases?: Alias[];
  /** Its latest report, which is kept when it is stale. */
  position?: PositionReport & { heardAt: number; sequence: number };
}

export interface DirectoryListener {
  /** `rivals` are other devices of the same user, which may be its former selves. */
  onFound(device: Device, rivals: Device[]): void;
  onLost(device: Device, reason: 'goodbye' | 'expired' | 'removed'): void;
  onOverdue(device: Device): void;
  /** It was overdue, after this much silence. */
  onBack(device: Device, silentMs: number): void;
  /** Some are silent, and should be asked for. Called at each sweep for as long as that is so. */
  onMissed(): void;
  /** We transmit, so our receivers should be reporting. */
  expectsReports(): boolean;
}

interface Holder {
  user: string;
  turn: number;
}

/** Every peer comes to the same order, so that one holder is left. */
export const lastTakenFirst = (a: Holder, b: Holder): number =>
  b.turn - a.turn || (a.user < b.user ? -1 : 1);

const MAX_DEVICES = 1024;
const MAX_DEPARTED = 256;
export const SWEEP_MS = 500;
/** Time for a round of questions and answers, with some of them lost. */
export const ACQUAINTANCE_MS = 3000;

/** Who is in range. Each entry lapses unless its owner is heard again. */
export class Directory {
  /** When we last found a peer that knows nothing of reception on demand. */
  nonAskerFoundAt = -Infinity;
  readonly #devices = new Map<number, Device>();
  /** Those who said goodbye, so that their last releases do not bring them back. */
  readonly #departed = new Recent<number>(MAX_DEPARTED);
  /** By user ID. They outlast their entries, or a member who is gone would soon be forgotten. */
  readonly #overdue = new RecentMap<string, Device>(MAX_DEVICES);
  readonly #clock: Clock;
  readonly #listener: DirectoryListener;
  readonly #sweep: Timer;
  /** Those with a pulse, or already missed. The others need no look before `#quietUntil`. */
  readonly #watched = new Set<Device>();
  /** Those who have not said that they take a crowd's pace. */
  readonly #unpaced = new Set<Device>();
  #quietUntil = 0;

  constructor(clock: Clock, listener: DirectoryListener) {
    this.#clock = clock;
    this.#listener = listener;
    this.#sweep = new Timer(clock, () => this.#sweepAll());
  }

  get size(): number {
    return this.#devices.size;
  }

  get isEveryPeerPaced(): boolean {
    return this.#unpaced.size === 0;
  }

  all(): Device[] {
    return [...this.#devices.values()];
  }

  get(instance: number): Device | undefined {
    return this.#devices.get(instance);
  }

  /** Whether it has said goodbye. */
  hasDeparted(instance: number): boolean {
    return this.#departed.has(instance);
  }

  /** The users of whom no device has been heard since one became overdue. */
  overdue(): Device[] {
    return [...this.#overdue.values()];
  }

  /** Whoever took that alias last, of those in range. */
  holderOf(alias: string): Holder | undefined {
    const claims = this.all().flatMap((device) =>
      (device.aliases ?? [])
        .filter(({ name }) => folded(name) === folded(alias))
        .map((held) => ({ user: device.user, turn: held.turn })),
    );
    return claims.sort(lastTakenFirst)[0];
  }

  /** The ID of its holder for an alias, and anything else as it is. A name comes before an alias. */
  resolve(target: string): string {
    const isName = this.all().some((device) => isParty(device, target));
    return (!isName && this.holderOf(target)?.user) || target;
  }

  /** The device to call comes first: a designated one, then the one heard last. */
  named(target: string): Device[] {
    const nameOrId = this.resolve(target);
    return this.all()
      .filter((device) => isParty(device, nameOrId))
      .sort((a, b) => Number(b.designated) - Number(a.designated) || b.heardAt - a.heardAt);
  }

  /** Any message shows that its sender is in range, and where. */
  noteHeard(
    sender: Sender,
    endpoint: Endpoint,
    validMs: number,
    paced = false,
  ): Device | undefined {
    const { user, name, instance } = sender;
    const now = this.#clock.now();
    const known = this.get(instance);
    if (known?.user === user) {
      known.endpoint = endpoint;
      if (paced) this.#unpaced.delete(known);
      this.noteAlive(known, validMs);
      return known;
    }
    if (known || this.size >= MAX_DEVICES || this.#departed.has(instance)) return undefined;
    const rivals = this.all().filter((device) => device.user === user);
    for (const rival of rivals) rival.expiresAt = Math.min(rival.expiresAt, now + ACQUAINTANCE_MS);
    const times = { firstHeardAt: now, heardAt: now, expiresAt: now + validMs };
    const expected = {
      periodMs: periodOf(validMs),
      pulses: {},
      overdueAt: undefined,
      overdue: false,
      returns: 0,
    };
    const device = {
      user,
      name,
      instance,
      endpoint,
      designated: true,
      hearsUs: null,
      ...times,
      ...expected,
    };
    this.#overdue.delete(user);
    this.#devices.set(instance, device);
    if (!paced) this.#unpaced.add(device);
    this.#quietUntil = 0;
    if (!this.#sweep.running) this.#sweep.start(SWEEP_MS);
    this.#listener.onFound(device, rivals);
    return device;
  }

  noteAlive(device: Device, validMs: number): void {
    const now = this.#clock.now();
    const { overdue, heardAt, overdueAt } = device;
    device.heardAt = now;
    device.expiresAt = Math.max(device.expiresAt, now + validMs);
    if (overdueAt === undefined) return;
    device.returns++;
    device.overdueAt = undefined;
    device.overdue = false;
    this.#overdue.delete(device.user);
    if (overdue) this.#listener.onBack(device, now - heardAt);
  }

  /** It was just heard to repeat something, and should again after this long. */
  notePulse(device: Device, kind: keyof Device['pulses'], intervalMs: number): void {
    device.pulses[kind] = { at: device.heardAt, intervalMs };
    this.#watched.add(device);
  }

  /** A peer that has been heard for `acquaintanceMs` has had time to hear us too. */
  noteAdvert(advert: Advert, address: string, listsUs: boolean, acquaintanceMs: number): void {
    if (advert.validMs === 0) return this.#noteGoodbye(advert);
    const { port, validMs, paced } = advert;
    const device = this.noteHeard(advert, { address, port }, validMs, paced);
    if (!device) return;
    device.designated = advert.designated;
    if (device.canAsk === undefined && !advert.canAsk) this.nonAskerFoundAt = device.heardAt;
    device.canAsk = advert.canAsk === true;
    device.periodMs = periodOf(advert.validMs);
    this.#quietUntil = Math.min(this.#quietUntil, missedAt(device));
    const hadTime = device.heardAt - device.firstHeardAt >= acquaintanceMs;
    if (listsUs || hadTime) device.hearsUs = listsUs;
  }

  /** Forgets those who have been removed from the team, so that they are not missed. */
  expel(isRemoved: IsRemoved): void {
    for (const device of this.overdue().filter(isRemoved)) this.#overdue.delete(device.user);
    for (const device of this.all().filter(isRemoved)) this.#forget(device, 'removed');
  }

  close(): void {
    this.#sweep.stop();
  }

  #noteGoodbye({ instance, user }: Sender): void {
    const device = this.get(instance);
    if (device?.user !== user) return;
    this.#departed.add(instance);
    this.#overdue.delete(user);
    this.#forget(device, 'goodbye');
  }

  #forget(device: Device, reason: 'goodbye' | 'removed'): void {
    this.#devices.delete(device.instance);
    this.#watched.delete(device);
    this.#unpaced.delete(device);
    this.#listener.onLost(device, reason);
  }

  /** A silent peer's grace counts from when we notice, so that a stall of our own makes no one overdue. */
  #sweepAll(): void {
    const now = this.#clock.now();
    const expectsReports = this.#listener.expectsReports();
    let isAnyMissed = false;
    const devices = now < this.#quietUntil ? [...this.#watched] : this.all();
    if (now >= this.#quietUntil) this.#quietUntil = Infinity;
    this.#watched.clear();
    for (const device of devices) {
      const hasExpired = device.expiresAt <= now;
      const grace = hasExpired ? 0 : graceMs(device, now, expectsReports);
      if (grace !== undefined)
        device.overdueAt = Math.min(device.overdueAt ?? Infinity, now + grace);
      const isMissed = device.overdueAt !== undefined;
      if (!hasExpired && (isMissed || beating(device, 'claim') || beating(device, 'report')))
        this.#watched.add(device);
      else this.#quietUntil = Math.min(this.#quietUntil, missedAt(device), device.expiresAt);
      if (device.overdueAt === undefined) continue;
      if (now >= device.overdueAt) this.#noteOverdue(device);
      // One that repeats its claim has had many chances to be heard, and needs no asking.
      else isAnyMissed ||= !beating(device, 'claim');
      if (!hasExpired) continue;
      this.#devices.delete(device.instance);
      this.#unpaced.delete(device);
      this.#listener.onLost(device, 'expired');
    }
    if (isAnyMissed) this.#listener.onMissed();
    if (this.size > 0) this.#sweep.start(SWEEP_MS);
  }

  #noteOverdue(device: Device): void {
    if (device.overdue) return;
    const { user, heardAt } = device;
    const others = this.all().filter((other) => other !== device && other.user === user);
    // It has started again, and this is its former self.
    if (others.some(({ firstHeardAt }) => firstHeardAt > heardAt)) return;
    device.overdue = true;
    if (others.every(({ overdue }) => overdue)) this.#overdue.set(user, device);
    this.#listener.onOverdue(device);
  }
}
