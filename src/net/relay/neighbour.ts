import type { Endpoint } from '../../protocol/parties.js';
import { Timer } from '../../runtime/clock.js';
import { type Runtime, randomBits } from '../../runtime/random.js';
import { RecentMap } from '../../runtime/recent.js';
import type { Edge, HopBody } from '../../wire/hop.js';
import type { Addressee, HopLink, Sending } from './hop-link.js';

export const LINK_UPKEEP: Sending = { purpose: 'links', priority: 2 };

/** A neighbour that we depend on is probed after this much silence. */
const QUIET_MS = 250;
const PROBE_GAP_MS = 25;
const PROBES = { least: 6, most: 16 };
const MISSED_HELLOS = { least: 3, most: 10 };
/** The chance that a live neighbour is taken for silent, or for gone. */
const FALSE_ALARM = 0.001;
const UNMEASURED_UPLINK_MS = 1000;
const MEASURED_MS = 30_000;
/** A radio's round trip that is longer may be a busy processor, so it is soon measured again. */
const DOUBTED = { roundTripMs: 100, forMs: 1000, answers: 4 };
/** A neighbour that was lately slow to answer is waited for this much longer at most. */
const MAX_SLOWNESS_MS = 1500;
/** The loss goes by the last 4 s, and by at least 16 packets and at most 200. */
const LOSS_WINDOW = { ms: 4000, least: 16, most: 200, prior: 8 };
/** A longer gap is an outage, which says little of the loss on either side of it. */
const LONGEST_GAP = 8;
const PADDED = { window: 10, prior: 4, knownMs: 60_000 };

/** A packet has come, `step` after the last one that did. */
const lossAfter = (loss: number, step: number, weight: number): number =>
  (1 - (1 - weight) ** Math.min(step - 1, LONGEST_GAP) * (1 - loss)) * (1 - weight);

/** How many tries it takes for all to fail with no more than this chance. */
export const triesFor = (loss: number, chance: number, least: number, most: number): number =>
  Math.max(least, Math.min(most, Math.ceil(Math.log(chance) / Math.log(Math.min(loss, 0.99)))));

export interface NeighbourPort extends Runtime {
  /** It has come up or gone down. `isNeeded`: something of ours depended on it. */
  onChange(isNeeded: boolean): void;
}

interface Check {
  startedAt: number;
  isNeeded: boolean;
  tries: number;
}

/** One gateway as we hear it on one link. */
export class Neighbour implements Addressee {
  readonly gateway: number;
  readonly link: HopLink;
  readonly itsLink: number;
  endpoint: Endpoint;
  /** The one address by which the layers above know it. */
  home: Endpoint;
  isUp = false;
  heardAt = 0;
  helloMs = 1000;
  /** Of its packets, on their way to us. */
  loss = 0;
  /** The least that was lately seen. 0 until it is measured. */
  roundTripMs = 0;
  serial = 0;
  readonly #port: NeighbourPort;
  readonly #quiet: Timer;
  readonly #probing: Timer;
  readonly #serials = { toAll: { last: 0, at: 0 }, toUs: { last: 0, at: 0 } };
  /** By token. They outlast their check, since the round trip may be longer than we knew. */
  readonly #probes = new RecentMap<number, { at: number; byUnicast: boolean }>(2 * PROBES.most);
  readonly #padded = { last: 0, at: -Infinity, loss: 0, counted: PADDED.prior };
  #counted = LOSS_WINDOW.prior;
  #answers = 0;
  #expectedSince = 0;
  #check: Check | undefined;
  #measuredAt = -Infinity;
  #slow = { ms: 0, at: -Infinity };
  /** The checks in a row that only multicast got through. */
  #unicastFailures = 0;

  constructor(port: NeighbourPort, link: HopLink, gateway: number, itsLink: number, at: Endpoint) {
    this.#port = port;
    this.link = link;
    this.gateway = gateway;
    this.itsLink = itsLink;
    this.endpoint = this.home = at;
    this.#quiet = new Timer(port.clock, () => {
      if (this.heardAt <= this.#expectedSince) this.#startCheck(true);
    });
    this.#probing = new Timer(port.clock, () => this.#probe());
  }

  /** A firewall may let in only the ports of the groups. */
  get takesUnicast(): boolean {
    return this.#unicastFailures < 2;
  }

  get edge(): Edge {
    const { gateway, link, itsLink } = this;
    const roundTripMs = this.#isInDoubt ? DOUBTED.roundTripMs : this.roundTripMs;
    const isPadding = this.#port.clock.now() - this.#padded.at < PADDED.knownMs;
    const loss = Math.max(this.loss, isPadding ? this.#padded.loss : 0);
    return { gateway, link: link.index, itsLink, loss, roundTripMs };
  }

  send(body: HopBody, sending: Sending): void {
    this.link.sendTo(this, body, sending);
  }

  noteHeard(): void {
    this.heardAt = this.#port.clock.now();
    if (this.isUp) return;
    this.isUp = true;
    this.#port.onChange(false);
  }

  noteSerial(serial: number, isToUs: boolean): void {
    const count = this.#serials[isToUs ? 'toUs' : 'toAll'];
    const [now, step] = [this.#port.clock.now(), count.last === 0 ? 1 : (serial - count.last) | 0];
    const { ms, least, most } = LOSS_WINDOW;
    const window = Math.max(least, Math.min(most, (ms * Math.max(1, step)) / (now - count.at)));
    const weight = 1 / Math.min(++this.#counted, window);
    // One that was overtaken has been counted as lost.
    if (step < 0) this.loss = Math.max(0, this.loss - weight);
    if (step <= 0) return;
    this.loss = lossAfter(this.loss, step, weight);
    count.last = serial;
    count.at = now;
  }

  notePadded(number: number): void {
    const padded = this.#padded;
    if (number <= padded.last) return;
    const step = padded.last === 0 ? 1 : number - padded.last;
    padded.counted = Math.min(padded.counted + step, PADDED.window);
    padded.loss = lossAfter(padded.loss, step, 1 / padded.counted);
    padded.last = number;
    padded.at = this.#port.clock.now();
  }

  /** We should hear from it soon after `since`. If not, we ask whether it is there. */
  expect(since: number): void {
    if (this.#quiet.running || !this.isUp) return;
    const now = this.#port.clock.now();
    this.measure();
    this.#expectedSince = since;
    this.#quiet.start(since + QUIET_MS + this.roundTripMs - now);
  }

  /** Finds the round trip, and whether unicast arrives, unless that was done lately. */
  measure(): void {
    if (this.#isMeasured || !this.isUp) return;
    this.#startCheck(false);
  }

  /** Call it about as often as hellos come. */
  review(): void {
    const { least, most } = MISSED_HELLOS;
    const missed = triesFor(this.loss, FALSE_ALARM, least, most);
    const isSilent = this.#port.clock.now() - this.heardAt > (missed + 0.5) * this.helloMs;
    if (this.isUp && isSilent) this.#startCheck(false);
    else if (this.link.isUplink) this.measure();
  }

  noteAnswer(token: number): void {
    const probe = this.#probes.get(token);
    if (!probe) return;
    this.#probes.clear();
    this.#answers++;
    const now = this.#port.clock.now();
    const roundTripMs = now - probe.at;
    const slownessMs = Math.min(2 * (roundTripMs - this.roundTripMs), MAX_SLOWNESS_MS);
    if (!this.link.isUplink && slownessMs > this.#slownessMs)
      this.#slow = { ms: slownessMs, at: now };
    // It rises only slowly, since a longer one may be a queue.
    this.roundTripMs = Math.min(roundTripMs, 1.25 * (this.roundTripMs || Infinity) + 1);
    this.#unicastFailures = probe.byUnicast ? 0 : this.#unicastFailures + 1;
    // The first failure may be the end of an outage.
    this.#measuredAt = this.#unicastFailures === 1 ? -Infinity : now;
    if (this.#isInDoubt) this.#measuredAt -= MEASURED_MS - DOUBTED.forMs;
    this.#endCheck();
  }

  close(): void {
    this.#quiet.stop();
    this.#endCheck();
  }

  get #isMeasured(): boolean {
    return this.#port.clock.now() - this.#measuredAt < MEASURED_MS;
  }

  get #isInDoubt(): boolean {
    const isLong = this.roundTripMs > DOUBTED.roundTripMs;
    return isLong && !this.link.isUplink && this.#answers < DOUBTED.answers;
  }

  get #slownessMs(): number {
    return this.#port.clock.now() - this.#slow.at < MEASURED_MS ? this.#slow.ms : 0;
  }

  #startCheck(isNeeded: boolean): void {
    if (this.#check) return void (this.#check.isNeeded ||= isNeeded);
    this.#check = { startedAt: this.#port.clock.now(), isNeeded, tries: 0 };
    this.#probe();
  }

  #endCheck(): void {
    this.#check = undefined;
    this.#probing.stop();
  }

  #probe(): void {
    const { clock, random } = this.#port;
    const check = this.#check!;
    const { startedAt, isNeeded } = check;
    const wasHeard = this.heardAt > startedAt;
    const tries = triesFor(1 - (1 - this.loss) ** 2, FALSE_ALARM, PROBES.least, PROBES.most);
    if (wasHeard && this.#isMeasured) return this.#endCheck();
    if (check.tries >= tries) {
      this.#endCheck();
      if (wasHeard) return void (this.#measuredAt = clock.now() - 0.9 * MEASURED_MS);
      this.isUp = false;
      return this.#port.onChange(isNeeded);
    }
    const token = randomBits(random, 32);
    const byUnicast = this.link.isUplink || check.tries < tries / 2;
    check.tries++;
    this.#probes.set(token, { at: clock.now(), byUnicast });
    const roundTripMs = this.roundTripMs || (this.link.isUplink ? UNMEASURED_UPLINK_MS : 0);
    const lastWaitMs = Math.max(1.5 * roundTripMs, this.#slownessMs);
    this.#probing.start(PROBE_GAP_MS + (check.tries >= tries ? lastWaitMs : 0));
    this.link.sendTo(this, { probe: { token, isAnswer: false } }, LINK_UPKEEP, byUnicast);
  }
}
