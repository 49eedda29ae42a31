import { Timer } from '../../runtime/clock.js';
import type { Runtime } from '../../runtime/random.js';
import { Recent, RecentMap } from '../../runtime/recent.js';
import type { Crowd } from '../crowd.js';
import type { Message } from '../messages.js';
import { type Party, type Sender, isParty, partyOf } from '../parties.js';
import type { Position } from '../presence/messages.js';
import { aged, unlessZero } from '../presence/position.js';
import { Repeater } from '../repeater.js';
import type { Timers } from '../timers.js';
import type { Alert, AlertBody } from './messages.js';

/** An alert that is heard this often, with no cancel in between, is no late repeat. */
const REPEATS_TO_REVIVE = 3;
const MAX_REMEMBERED = 512;

/**
 * Alerts that were cancelled or replaced, so that a late repeat does not raise one again. None is
 * refused for good: its sender may have missed the cancel, or have started again from an old state.
 */
class EndedAlerts {
  readonly #ended = new RecentMap<string, { byInstance: number; repeats: number }>(MAX_REMEMBERED);

  add(user: string, alertId: number, byInstance: number): void {
    this.#ended.set(`${alertId} ${user}`, { byInstance, repeats: 0 });
  }

  /** Call it for each repeat that is heard. */
  isLate(user: string, alertId: number, fromInstance: number): boolean {
    const key = `${alertId} ${user}`;
    const ended = this.#ended.get(key);
    if (!ended) return false;
    if (ended.byInstance === fromInstance || ++ended.repeats < REPEATS_TO_REVIVE) return true;
    this.#ended.delete(key);
    return false;
  }
}

export interface KnownAlert extends Party {
  alertId: number;
  organization: string;
  location: Position | undefined;
  since: number;
  /** The one user that it is for. */
  recipient?: string;
  /** By user ID: the people who have said that they saw it. */
  acknowledgedBy: Map<string, Party>;
}

export interface HeardAlert extends KnownAlert {
  heardAt: number;
  /** `restored` is lost too, and was last heard before our start. */
  state: 'on' | 'lost' | 'restored';
}

export type AlertNotice =
  | { type: 'raised' | 'repeated' | 'lost' | 'dismissed'; alert: KnownAlert }
  | { type: 'widened'; alert: KnownAlert; recipient: string }
  | { type: 'received' | 'acknowledged' | 'cancelled'; alert: KnownAlert; by: Party };

export interface AlertContext extends Runtime {
  timers: Timers;
  crowd: Crowd | undefined;
  self: Party;
  send(body: AlertBody): void;
  notify(notice: AlertNotice): void;
}

interface Heard {
  alert: HeardAlert;
  instance: number | undefined;
  /** Two devices of one user may each have an alert on. Neither's repeats are news. */
  ids: Recent<number>;
  expiry: Timer;
  ack: Timer;
  acksSent: number;
  ackedAt: number;
}

export const MAX_ALERTS = 256;
const MAX_DEVICES_OF_USER = 8;

/** Returns whether the party is new. */
export function noteParty(parties: Map<string, Party>, party: Party): boolean {
  if (parties.has(party.user) || parties.size >= MAX_ALERTS) return false;
  parties.set(party.user, party);
  return true;
}

/** The alerts of others in one group, one for each user. Silence makes one lost, and never ends it. */
export class HeardAlerts {
  readonly #port: AlertContext;
  readonly #heard = new Map<string, Heard>();
  readonly #ended = new EndedAlerts();
  readonly #cancelledByUs = new Recent<string>(MAX_ALERTS);
  /** Our cancels and acknowledgements, by alert ID. */
  readonly #replies: Repeater;

  constructor(port: AlertContext) {
    this.#port = port;
    this.#replies = new Repeater(port.clock, port.timers);
  }

  all(): HeardAlert[] {
    return [...this.#heard.values()].map(({ alert }) => alert);
  }

  /** A name can be taken by anyone in an open group, so an alert that is on comes first. */
  find(nameOrId: string): HeardAlert | undefined {
    const named = this.all().filter((alert) => isParty(alert, nameOrId));
    return named.find(({ state }) => state === 'on') ?? named[0];
  }

  restore(alert: Omit<HeardAlert, 'state'>): void {
    this.#add({ ...alert, state: 'restored' });
  }

  /** Returns whether that user had an alert. */
  cancel(nameOrId: string): boolean {
    const alert = this.find(nameOrId);
    if (!alert) return false;
    this.#sendCancel(alert.user, alert.alertId);
    this.#remove(alert);
    this.#port.notify({ type: 'cancelled', alert, by: this.#port.self });
    return true;
  }

  /** Our user has seen it. From now on every repeat of the alert is answered with that. */
  acknowledge(alert: HeardAlert): void {
    this.#noteAcknowledged(alert, this.#port.self);
    this.#replies.start(alert.alertId, { send: () => this.#sendAck(alert) });
  }

  /** Only here, and only until it is heard again. */
  dismiss(alert: HeardAlert): void {
    this.#remove(alert);
    this.#port.notify({ type: 'dismissed', alert });
  }

  receive({ sender, body }: Message<AlertBody>): void {
    if (body.type === 'alert') return this.#receiveAlert(sender, body);
    const { type, user, alertId } = body;
    if (type === 'alert-cancel') this.#ended.add(user, alertId, sender.instance);
    const alert = this.#heard.get(user)?.alert;
    if (alert?.alertId !== alertId) return;
    if (type === 'alert-ack' && body.byPerson) this.#noteAcknowledged(alert, partyOf(sender));
    if (type !== 'alert-cancel') return;
    this.#remove(alert);
    this.#port.notify({ type: 'cancelled', alert, by: partyOf(sender) });
    this.#port.send({ type: 'alert-cancel-ack', alertId, user });
  }

  /** The sender of a lost alert is heard. If we missed its cancel, it answers this with another. */
  askAfter(user: string): void {
    const heard = this.#heard.size > 0 && this.#heard.get(user);
    if (!heard || heard.alert.state === 'on') return;
    const { clock, timers } = this.#port;
    if (clock.now() - heard.ackedAt > timers.alertRepeatMs) this.#ackSoon(heard);
  }

  /** We can hear them no more, as when we deaffiliate. */
  loseAll(): void {
    for (const heard of this.#heard.values()) this.#lose(heard);
    this.#replies.cancelAll();
  }

  close(): void {
    for (const heard of this.#heard.values()) this.#stopTimers(heard);
    this.#replies.cancelAll();
  }

  #receiveAlert(sender: Sender, { alertId, organization, ageMs, ...told }: Alert): void {
    const location = unlessZero(told.location);
    const { clock, timers } = this.#port;
    const { user, instance } = sender;
    const { recipient } = told;
    // One that we already show goes on, or it would seem to be lost.
    if (recipient && !isParty(this.#port.self, recipient) && !this.#heard.has(user)) return;
    // Its sender missed our cancel.
    if (this.#cancelledByUs.has(`${alertId} ${user}`)) return this.#sendCancel(user, alertId);
    if (this.#ended.isLate(user, alertId, instance)) return;
    const heardAt = clock.now();
    const since = heardAt - ageMs;
    const said = { ...partyOf(sender), alertId, organization, heardAt, state: 'on' } as const;
    const known = this.#heard.get(user);
    const heard = known ?? this.#add({ ...said, location, since, acknowledgedBy: new Map() });
    if (!heard) return;
    const { alert } = heard;
    const isNewId = heard.ids.add(alertId);
    const isNews = !known || isNewId || alert.state !== 'on';
    if (isNewId) alert.acknowledgedBy.clear();
    if (isNewId && heard.instance === instance) this.#ended.add(user, alert.alertId, instance);
    // An alert that has become younger is one whose sender restarted and lost our acknowledgement.
    if (isNews || since > alert.since + timers.alertRepeatMs / 5) {
      heard.acksSent = 0;
      alert.since = since;
    }
    // A sender that has restarted indoors no longer knows where it last had a fix.
    const lastFix = !isNewId && alert.location?.ageMs !== undefined ? alert.location : undefined;
    alert.location = location ?? (lastFix && aged(lastFix, heardAt - alert.heardAt, -1));
    Object.assign(alert, said);
    alert.recipient = recipient;
    heard.instance = instance;
    heard.expiry.start(timers.alertLifetimeMs);
    this.#port.notify({ type: isNews ? 'raised' : 'repeated', alert });
    // A few at once, and a few more at the slow repeats in case its sender could not hear just then.
    const isSlowRepeat = heardAt - heard.ackedAt > timers.alertRepeatMs / 2;
    const tries = timers.controlTries / (this.#port.crowd?.isPresent ? 2 : 1);
    const hasAcksLeft = heard.acksSent <= (isSlowRepeat ? 2 : 1) * tries;
    if (hasAcksLeft || alert.acknowledgedBy.has(this.#port.self.user)) this.#ackSoon(heard);
  }

  /** At the limit, an alert that is on takes the place of the one that was lost longest ago. */
  #add(alert: HeardAlert): Heard | undefined {
    const { clock } = this.#port;
    if (this.#heard.size >= MAX_ALERTS) {
      const lost = this.all().filter(({ state }) => state !== 'on');
      const [oldest] = lost.sort((a, b) => a.heardAt - b.heardAt);
      if (!oldest) return undefined;
      this.#remove(oldest);
    }
    const heard: Heard = {
      alert,
      instance: undefined,
      ids: new Recent(MAX_DEVICES_OF_USER),
      expiry: new Timer(clock, () => this.#lose(heard)),
      ack: new Timer(clock, () => this.#sendAck(alert)),
      acksSent: 0,
      ackedAt: -Infinity,
    };
    heard.ids.add(alert.alertId);
    this.#heard.set(alert.user, heard);
    return heard;
  }

  #ackSoon(heard: Heard): void {
    const { clock, timers, random, crowd } = this.#port;
    // A crowd that answered all at once would drown the alert's repeats, and its own answers.
    const spreadMs = heard.alert.recipient ? 0 : (crowd?.spreadMs('ack') ?? 0);
    if (spreadMs > 0 && heard.ack.running) return;
    heard.acksSent++;
    heard.ackedAt = clock.now();
    heard.ack.start(Math.max(timers.answerSpreadMs, spreadMs) * random());
  }

  #sendAck({ alertId, user, acknowledgedBy }: HeardAlert): void {
    const byPerson = acknowledgedBy.has(this.#port.self.user) || undefined;
    this.#port.send({ type: 'alert-ack', alertId, user, byPerson });
  }

  #sendCancel(user: string, alertId: number): void {
    this.#cancelledByUs.add(`${alertId} ${user}`);
    this.#replies.start(alertId, {
      send: () => this.#port.send({ type: 'alert-cancel', alertId, user }),
    });
  }

  #noteAcknowledged(alert: HeardAlert, by: Party): void {
    if (noteParty(alert.acknowledgedBy, by)) this.#port.notify({ type: 'acknowledged', alert, by });
  }

  #lose(heard: Heard): void {
    if (heard.alert.state !== 'on') return;
    heard.alert.state = 'lost';
    this.#stopTimers(heard);
    this.#port.notify({ type: 'lost', alert: heard.alert });
  }

  #remove({ user }: HeardAlert): void {
    this.#stopTimers(this.#heard.get(user)!);
    this.#heard.delete(user);
  }

  #stopTimers({ expiry, ack }: Heard): void {
    expiry.stop();
    ack.stop();
  }
}
