import { crc32 } from 'node:zlib';
import { endpointText } from '../../runtime/ip.js';
import { RecentMap } from '../../runtime/recent.js';
import type { Carried } from '../../wire/hop.js';
import { isAnswerPacket, isTransferPacket } from '../../wire/transfer.js';
import { SPARE_PRIORITY } from '../send-queue.js';
import type { RelayContext } from './context.js';
import type { HopLink, Sending } from './hop-link.js';
import { type Neighbour, triesFor } from './neighbour.js';
import type { Connected } from './neighbourhood.js';
import { gatewaysOn } from './topology.js';

/** Link states go further than anyone's hops, so that all who are joined know the same. */
const STATE_HOPS = 64;
const MAX_SEEN = 8192;
/** The chance that a message may be lost on the longest way. Its sender repeats what matters. */
const RISK = { emergency: 0.03, other: 0.3 };
const COPIES = { alert: 3, most: 4 };
/** In packet times: before a relay repeats, so that two do not collide, and between its copies. */
const JITTER = { relay: 6, copy: 12, volunteer: 40 };
const USUAL_BYTES = 400;
/** One that was not chosen repeats an alert unless it has heard this many others do so. */
const ENOUGH_REPEATERS = 3;
/** Of a second's messages from those that do not hear us, which may be old captures. */
const UNPROVEN_PER_SECOND = { alert: 50, other: 50 };

export type Content = Pick<
  Carried,
  'priority' | 'isAlert' | 'datagram' | 'group' | 'state' | 'target' | 'feedbackOn'
>;

interface Seen {
  /** The most hops left with which we have passed it on. */
  passedOn: number;
  repeaters: number[];
}

/** The content is part of it, so that no one can use up another's numbers ahead of time. */
const keyOf = ({ origin, sequence, datagram, group, target, state }: Carried): string =>
  `${origin} ${sequence} ${crc32(datagram)} ${group ? endpointText(group) : target} ${state?.sequence}`;

/** Carries control messages to everyone by as few relays as will do, or to one gateway hop by hop. */
export class Flooding {
  readonly #context: RelayContext;
  readonly #deliver: (carried: Carried, from: Neighbour) => void;
  readonly #seen = new RecentMap<string, Seen>(MAX_SEEN);
  #unproven = { since: -Infinity, alert: 0, other: 0 };
  #sequence = 0;
  #isClosed = false;

  constructor(context: RelayContext, deliver: (carried: Carried, from: Neighbour) => void) {
    this.#context = context;
    this.#deliver = deliver;
  }

  /** `isSentPlain`: those in range of our radios have it already. */
  send(content: Content, isSentPlain: boolean): void {
    const { self: origin, settings, links } = this.#context;
    const hopsLeft = content.state ? STATE_HOPS : settings().maxHops;
    const head = { origin, sequence: ++this.#sequence, hops: 1, hopsLeft, relays: [] };
    const carried = { ...content, ...head, home: this.#context.home() };
    if (this.#route(carried)) return;
    const isForAll = content.state !== undefined || (content.isAlert && hopsLeft > 1);
    const always = links.filter(({ isUplink }) => isForAll || isUplink || !isSentPlain);
    this.#flood(carried, undefined, always, isSentPlain);
  }

  receive(carried: Carried, from: Neighbour, isToUs: boolean): void {
    const { self, settings, neighbourhood, links } = this.#context;
    if (carried.origin === self) return;
    const key = keyOf(carried);
    let seen = this.#seen.get(key);
    if (!seen) {
      if (!neighbourhood.connectionOf(from) && !this.#admitsUnproven(carried)) return;
      seen = { passedOn: 0, repeaters: [] };
      // A transfer would soon push all else out, and it drops its own duplicates.
      if (!isToUs || !isTransferPacket(carried.datagram)) this.#seen.set(key, seen);
      if ((carried.target ?? self) === self) this.#deliver(carried, from);
    }
    const { repeaters } = seen;
    if (repeaters.length < ENOUGH_REPEATERS && !repeaters.includes(from.gateway))
      repeaters.push(from.gateway);
    const next = { ...carried, hops: carried.hops + 1, hopsLeft: carried.hopsLeft - 1 };
    if (!settings().relays || carried.target === self || next.hopsLeft <= seen.passedOn) return;
    const isChosen = isToUs || carried.relays.includes(self);
    if (!isChosen && !carried.isAlert) return;
    const passOn = (): void => {
      if (next.hopsLeft <= seen.passedOn) return;
      if (!isChosen && repeaters.length >= ENOUGH_REPEATERS) return;
      seen.passedOn = next.hopsLeft;
      if (!next.state && !isTransferPacket(next.datagram)) this.#context.counts.controlPackets++;
      if (isToUs && this.#route(next)) return;
      // What came to us alone has reached none of our sender's other neighbours.
      const previous = isToUs ? undefined : from.gateway;
      this.#flood(next, previous, next.isAlert || isToUs ? links : [], false);
    };
    if (isToUs) passOn();
    else this.#later(isChosen ? JITTER.relay : JITTER.volunteer, Number(!isChosen), passOn);
  }

  close(): void {
    this.#isClosed = true;
  }

  #admitsUnproven({ isAlert }: Carried): boolean {
    const now = this.#context.clock.now();
    if (now - this.#unproven.since >= 1000) this.#unproven = { since: now, alert: 0, other: 0 };
    const kind = isAlert ? 'alert' : 'other';
    return ++this.#unproven[kind] <= UNPROVEN_PER_SECOND[kind];
  }

  /** Returns false where it is for everyone, or no way is known. */
  #route(carried: Carried): boolean {
    const { topology, self, neighbourhood, clock } = this.#context;
    if (carried.target === undefined) return false;
    const isFeedback = carried.feedbackOn !== undefined;
    const way = topology.waysFrom(self, carried.hopsLeft).get(carried.target);
    const next = way && neighbourhood.bestTo(gatewaysOn(way)[0]!);
    const isTransfer = isTransferPacket(carried.datagram);
    // Reports and a transfer's packets are many, and of no use to anyone else.
    if (!next) return isFeedback || isTransfer;
    const { neighbour } = next;
    neighbour.measure();
    if (!isFeedback) neighbour.expect(clock.now());
    const body = { carried: { ...carried, relays: [] } };
    const lane = isAnswerPacket(carried.datagram) ? 'spare' : undefined;
    if (isTransfer) neighbour.send(body, { purpose: 'repair', priority: SPARE_PRIORITY, lane });
    else this.#inCopies(carried, [next], (sending) => neighbour.send(body, sending));
    return true;
  }

  /** It goes out on the links in `always`, and on each where someone needs it from us. */
  #flood(
    carried: Carried,
    previous: number | undefined,
    always: HopLink[],
    isSentPlain: boolean,
  ): void {
    const { topology, self, neighbourhood, clock, links } = this.#context;
    const relays = carried.hopsLeft > 1 ? topology.relaysAfter(previous) : [];
    const reached = previous === undefined ? undefined : topology.nearOf(previous);
    const hearers = [...topology.nearOf(self)]
      .filter((gateway) => gateway !== previous && !reached?.has(gateway))
      .filter((gateway) => !isSentPlain || relays.includes(gateway))
      .flatMap((gateway) => neighbourhood.bestTo(gateway) ?? []);
    for (const { neighbour } of hearers)
      if (!carried.state && relays.includes(neighbour.gateway)) neighbour.expect(clock.now());
    const body = { carried: { ...carried, relays } };
    for (const link of links) {
      const here = hearers.filter(({ neighbour }) => neighbour.link === link);
      if (here.length > 0 || always.includes(link))
        this.#inCopies(carried, here, (sending) => link.sendToAll(body, sending));
    }
  }

  #inCopies(carried: Carried, to: Connected[], send: (sending: Sending) => void): void {
    const { isAlert, priority, state, feedbackOn } = carried;
    const purpose = state ? 'links' : feedbackOn === undefined ? 'control' : 'feedback';
    // The loss toward us is fresher than what a neighbour has told us of the other way.
    const loss = Math.max(0, ...to.map(({ edge, outLoss }) => Math.max(outLoss, edge.loss / 2)));
    const { topology, self, settings } = this.#context;
    const ways = topology.waysFrom(self, settings().maxHops).values();
    const hops = Math.max(...[...ways].map((way) => way.hops)) + carried.hops - 1;
    const risk =
      RISK[isAlert || priority === 1 ? 'emergency' : 'other'] /
      Math.max(1, Math.min(hops, settings().maxHops));
    const copies = triesFor(loss, risk, isAlert ? COPIES.alert : 1, COPIES.most);
    send({ purpose, priority });
    for (let copy = 1; copy < copies; copy++)
      this.#later(JITTER.copy, copy - 0.5, () => send({ purpose, priority }));
  }

  /** At random within a span of packet times, after so many such spans. */
  #later(packets: number, spans: number, task: () => void): void {
    const { clock, random } = this.#context;
    const delayMs = packets * this.#context.airMs(USUAL_BYTES) * (spans + random());
    clock.setTimeout(() => this.#isClosed || task(), delayMs);
  }
}
