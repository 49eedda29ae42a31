import type { Random } from '../../../src/runtime/random.js';
import { IP_AND_UDP_HEADER_BYTES, LinkModel, type LinkConditions } from '../../link-conditions.js';
import { addresseeOf, ETHERNET_HEADER_BYTES, senderOf } from './layout.js';

/** Changes to the relay's links. One without conditions is no longer the relay's to carry. */
export interface RelayUpdate {
  /** The revision in force, to which the changes are made. */
  base: number;
  revision: number;
  changes: { from: number; to: number; conditions?: LinkConditions }[];
}

type Receivers = Map<number, LinkModel>;

/**
 * Decides who gets a relayed frame, and when. The bridge marks each frame with the revision of
 * its rules, so a link that moves between bridge and relay neither loses nor doubles a packet.
 */
export class RelaySwitch {
  readonly #random: Random;
  readonly #revisions = new Map<number, Map<number, Receivers>>();

  constructor(random: Random) {
    this.#random = random;
  }

  update({ base, revision, changes }: RelayUpdate): void {
    const senders = new Map(this.#revisions.get(base));
    for (const from of new Set(changes.map((change) => change.from))) {
      senders.set(from, new Map(senders.get(from)));
    }
    for (const { from, to, conditions } of changes) {
      const receivers = senders.get(from) as Receivers;
      const model = receivers.get(to);
      if (!conditions) receivers.delete(to);
      else if (model) model.conditions = conditions;
      else receivers.set(to, new LinkModel(conditions, this.#random));
    }
    this.#revisions.set(revision, senders);
  }

  route(
    frame: Buffer,
    revision: number,
    nowMs: number,
    deliver: (to: number, delayMs: number) => void,
  ): void {
    const receivers = this.#revisions.get(revision)?.get(senderOf(frame));
    if (!receivers) return;
    const addressee = addresseeOf(frame);
    const payloadBytes = frame.length - ETHERNET_HEADER_BYTES - IP_AND_UDP_HEADER_BYTES;
    for (const [to, model] of receivers) {
      if (addressee !== undefined && to !== addressee) continue;
      for (const delayMs of model.deliveries(payloadBytes, nowMs)) deliver(to, delayMs);
    }
  }
}
