import { type Medium, MemoryNetwork, type Transfer } from '../../../src/net/memory-network.js';
import { isMulticast } from '../../../src/runtime/ip.js';
import type { Runtime } from '../../../src/runtime/random.js';
import type { LinkChange } from '../../link-conditions.js';
import { type Recorder, airBytesOf } from '../../results/recorder.js';
import { Links, NOTHING } from '../links.js';
import type { Radio } from '../radio.js';
import { Channel } from './channel.js';
import { lossAt, rateFor } from './fading.js';
import {
  MAX_WINDOW,
  MIN_WINDOW,
  type Rate,
  STANDARDS,
  type Standard,
  type WifiSettings,
  ackUs,
  frameUs,
} from './standards.js';

const MAX_QUEUED = 500;
const MAX_TRIES = 7;

export interface WifiOptions extends Runtime, WifiSettings {
  stations: string[];
  /** A frame that has waited longer is dropped. */
  queueMs: number;
  recorder: Recorder;
  /** How far apart two stations are now, as a share of the range. */
  ofRange: (from: string, to: string) => number;
}

interface Frame {
  transfer: Transfer;
  bytes: number;
  queuedMs: number;
  tries: number;
  /** If only its acknowledgement was lost, the receiver drops the next copy. */
  isDelivered: boolean;
}

/** Each station's queue, and what becomes of the frame at its head. */
export class WifiRadio implements Radio {
  readonly network: MemoryNetwork;
  readonly #options: WifiOptions;
  readonly #standard: Standard;
  readonly #multicastRate: Rate;
  readonly #unicastRates: Rate[];
  readonly #links: Links;
  readonly #channel: Channel;
  readonly #queues: Map<string, Frame[]>;

  constructor(options: WifiOptions) {
    const { clock, random, stations, preset, multicastKbps, unicastKbps } = options;
    const standard = STANDARDS[preset];
    this.network = new MemoryNetwork(clock, (transfer) => this.#enqueue(transfer));
    this.#options = options;
    this.#standard = standard;
    this.#multicastRate = standard.rates.find(({ kbps }) => kbps === multicastKbps)!;
    this.#unicastRates = standard.rates.filter(({ kbps }) => kbps <= unicastKbps);
    this.#links = new Links(random);
    this.#channel = new Channel(clock, standard, stations, (a, b) => this.#links.reaches(a, b));
    this.#queues = new Map(stations.map((name) => [name, []]));
  }

  setLinks(changes: LinkChange[]): void {
    this.#links.set(changes);
    for (const { from } of changes) this.#channel.reachChanged(from);
  }

  /** Nothing arrives yet, because its fate depends on what others send meanwhile. */
  #enqueue(transfer: Transfer): ReturnType<Medium> {
    const { clock, recorder } = this.#options;
    const queue = this.#queues.get(transfer.from)!;
    const bytes = airBytesOf(transfer);
    const frame = { transfer, bytes, queuedMs: clock.now(), tries: 0, isDelivered: false };
    if (queue.length === MAX_QUEUED) recorder.count('unsentPackets');
    else if (queue.push(frame) === 1) this.#contend(frame);
    return () => NOTHING;
  }

  /** A first try backs off too, or peers that act at one virtual instant would always collide. */
  #contend(frame: Frame): void {
    const { from, destination } = frame.transfer;
    const choices = Math.min((MIN_WINDOW + 1) << frame.tries, MAX_WINDOW + 1);
    this.#channel.contend(from, Math.floor(this.#options.random() * choices), () =>
      isMulticast(destination.address) ? this.#multicast(frame) : this.#unicast(frame),
    );
  }

  #finish({ transfer }: Frame): void {
    const { clock, recorder, queueMs } = this.#options;
    const queue = this.#queues.get(transfer.from)!;
    queue.shift();
    while (queue[0] && clock.now() - queue[0].queuedMs > queueMs) {
      queue.shift();
      recorder.count('unsentPackets');
    }
    if (queue[0]) this.#contend(queue[0]);
  }

  #multicast(frame: Frame): void {
    const { clock, recorder } = this.#options;
    const { transfer, bytes } = frame;
    const { from } = transfer;
    const durationUs = frameUs(this.#standard, this.#multicastRate, bytes);
    this.#noteTry(frame, durationUs);
    const onEnd = (isClearAt: (station: string) => boolean): void => {
      const delaysAt = this.#links.carry(from, bytes, clock.now());
      let collided = false;
      this.network.deliver(transfer, (to) => {
        if (isClearAt(to))
          return this.#fades(frame, to, this.#multicastRate) ? NOTHING : delaysAt(to);
        collided ||= this.#links.reaches(from, to);
        return NOTHING;
      });
      if (collided) recorder.count('collisions');
      this.#finish(frame);
    };
    this.#channel.send(from, { durationUs, onEnd });
  }

  #unicast(frame: Frame): void {
    const { sifsUs, slotUs } = this.#standard;
    const { from, destination } = frame.transfer;
    const to = this.network.hostAt(destination.address);
    const rate = rateFor(to ? this.#options.ofRange(from, to) : 0, this.#unicastRates);
    const durationUs = frameUs(this.#standard, rate, frame.bytes);
    const answerUs = ackUs(this.#standard, rate);
    this.#noteTry(frame, durationUs + sifsUs + answerUs);
    const settle = (isAcknowledged: boolean): void =>
      isAcknowledged || frame.tries === MAX_TRIES ? this.#finish(frame) : this.#contend(frame);
    const onEnd = (isClearAt: (station: string) => boolean): void => {
      if (to && this.#receives(frame, to, rate, isClearAt(to))) {
        this.#channel.after(sifsUs, () =>
          this.#channel.send(to, { durationUs: answerUs, onEnd: (at) => settle(at(from)) }),
        );
      } else {
        // The sender gives up once the answer's preamble is overdue.
        this.#channel.after(sifsUs + slotUs + this.#unicastRates[0]!.preambleUs, () =>
          settle(false),
        );
      }
    };
    this.#channel.send(from, { durationUs, reservesUs: sifsUs + answerUs, onEnd });
  }

  /** Returns whether the addressee has the frame, and so answers. */
  #receives(frame: Frame, to: string, rate: Rate, isClear: boolean): boolean {
    const { clock, recorder } = this.#options;
    const { transfer, bytes } = frame;
    if (!isClear && this.#links.reaches(transfer.from, to)) recorder.count('collisions');
    if (!isClear || this.#fades(frame, to, rate)) return false;
    if (frame.isDelivered) return true;
    const delays = this.#links.carry(transfer.from, bytes, clock.now())(to);
    this.network.deliver(transfer, () => delays);
    return (frame.isDelivered = delays.length > 0);
  }

  #fades({ transfer, bytes }: Frame, to: string, rate: Rate): boolean {
    const loss = lossAt(this.#options.ofRange(transfer.from, to), rate, bytes);
    return loss > 0 && this.#options.random() < loss;
  }

  /** A try also costs DIFS and the mean first back-off, so one station can use all of the time. */
  #noteTry(frame: Frame, busyUs: number): void {
    const { clock, recorder } = this.#options;
    const { difsUs, slotUs } = this.#standard;
    const packet = { ...frame.transfer, atMs: clock.now() };
    const airMs = (difsUs + (slotUs * MIN_WINDOW) / 2 + busyUs) / 1000;
    if (frame.tries++ === 0) recorder.packet(packet, airMs);
    else recorder.retry(packet, airMs);
  }
}
