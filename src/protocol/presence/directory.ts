import { type Clock, Timer } from '../../runtime/clock.js';
import { Recent } from '../../runtime/recent.js';
import { type Endpoint, type Sender, isParty } from '../messages.js';
import type { Activity, Advert, Capabilities } from './messages.js';

interface Cached<Value> {
  value: Value;
  expiresAt: number;
}

/** One running peer in range. A user with two devices has two. */
export interface Device extends Sender {
  endpoint: Endpoint;
  designated: boolean;
  firstHeardAt: number;
  heardAt: number;
  expiresAt: number;
  /** Null until its records have had time to say. */
  hearsUs: boolean | null;
  capabilities?: Cached<Capabilities>;
  activity?: Cached<Activity>;
}

export interface DirectoryListener {
  /** `rivals` are other devices of the same user, which may be its former selves. */
  onFound(device: Device, rivals: Device[]): void;
  onLost(device: Device, reason: 'goodbye' | 'expired'): void;
}

const MAX_DEVICES = 1024;
const MAX_DEPARTED = 256;
const SWEEP_MS = 1000;
/** Time for a round of questions and answers, with some of them lost. */
export const ACQUAINTANCE_MS = 3000;

/** Who is in range. Each entry lapses unless its owner is heard again. */
export class Directory {
  readonly #devices = new Map<number, Device>();
  /** Those who said goodbye, so that their last releases do not bring them back. */
  readonly #departed = new Recent<number>(MAX_DEPARTED);
  readonly #clock: Clock;
  readonly #listener: DirectoryListener;
  readonly #sweep: Timer;

  constructor(clock: Clock, listener: DirectoryListener) {
    this.#clock = clock;
    this.#listener = listener;
    this.#sweep = new Timer(clock, () => this.#expire());
  }

  get size(): number {
    return this.#devices.size;
  }

  all(): Device[] {
    return [...this.#devices.values()];
  }

  get(instance: number): Device | undefined {
    return this.#devices.get(instance);
  }

  /** The device to call comes first: a designated one, then the one heard last. */
  named(nameOrId: string): Device[] {
    return this.all()
      .filter((device) => isParty(device, nameOrId))
      .sort((a, b) => Number(b.designated) - Number(a.designated) || b.heardAt - a.heardAt);
  }

  /** Any message shows that its sender is in range, and where. */
  noteHeard(sender: Sender, endpoint: Endpoint, validMs: number): Device | undefined {
    const { user, name, instance } = sender;
    const now = this.#clock.now();
    const known = this.get(instance);
    if (known?.user === user) {
      known.endpoint = endpoint;
      known.heardAt = now;
      known.expiresAt = Math.max(known.expiresAt, now + validMs);
      return known;
    }
    if (known || this.size >= MAX_DEVICES || this.#departed.has(instance)) return undefined;
    const rivals = this.all().filter((device) => device.user === user);
    for (const rival of rivals) rival.expiresAt = Math.min(rival.expiresAt, now + ACQUAINTANCE_MS);
    const times = { firstHeardAt: now, heardAt: now, expiresAt: now + validMs };
    const device = { user, name, instance, endpoint, designated: true, hearsUs: null, ...times };
    this.#devices.set(instance, device);
    if (!this.#sweep.running) this.#sweep.start(SWEEP_MS);
    this.#listener.onFound(device, rivals);
    return device;
  }

  noteAdvert(advert: Advert, address: string, listsUs: boolean): void {
    if (advert.validMs === 0) return this.#noteGoodbye(advert);
    const device = this.noteHeard(advert, { address, port: advert.port }, advert.validMs);
    if (!device) return;
    device.designated = advert.designated;
    const hadTime = device.heardAt - device.firstHeardAt >= ACQUAINTANCE_MS;
    if (listsUs || hadTime) device.hearsUs = listsUs;
  }

  close(): void {
    this.#sweep.stop();
  }

  #noteGoodbye({ instance, user }: Sender): void {
    const device = this.get(instance);
    if (device?.user !== user) return;
    this.#departed.add(instance);
    this.#devices.delete(instance);
    this.#listener.onLost(device, 'goodbye');
  }

  #expire(): void {
    const now = this.#clock.now();
    for (const device of this.#devices.values()) {
      if (device.expiresAt > now) continue;
      this.#devices.delete(device.instance);
      this.#listener.onLost(device, 'expired');
    }
    if (this.size > 0) this.#sweep.start(SWEEP_MS);
  }
}
