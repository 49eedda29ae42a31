import type { Actor } from 'xstate';
import { type Clock, Timer } from '../../runtime/clock.js';
import type { Random } from '../../runtime/random.js';
import { Recent } from '../../runtime/recent.js';
import { startActor } from '../actor.js';
import { type Message, type Party, isParty, partyOf } from '../messages.js';
import type { Location } from '../presence/messages.js';
import { Repeater } from '../repeater.js';
import type { Timers } from '../timers.js';
import { alertMachine } from './alert-machine.js';
import type { Alert, AlertBody } from './messages.js';

export interface ActiveAlert extends Party {
  alertId: number;
  organization: string;
  location: Location | undefined;
  since: number;
  /** Kept for our own alert only. */
  acknowledgedBy: Map<string, Party>;
}

export type AlertNotice =
  | { type: 'raised'; alert: ActiveAlert }
  | { type: 'acknowledged'; by: Party }
  /** `by` is absent when the alert was no longer heard. */
  | { type: 'ended'; alert: ActiveAlert; by?: Party };

export interface AlertsPort {
  clock: Clock;
  random: Random;
  timers: Timers;
  self: Party;
  organization: string;
  location(): Location | undefined;
  send(body: AlertBody): void;
  notify(notice: AlertNotice): void;
}

interface Heard {
  alert: ActiveAlert;
  expiry: Timer;
  ack: Timer;
  acksSent: number;
  ackedAt: number;
}

const MAX_ALERTS = 256;

/** The emergency alerts of one group: our own, and those that we hear. */
export class Alerts {
  readonly #port: AlertsPort;
  readonly #actor: Actor<typeof alertMachine>;
  readonly #heard = new Map<string, Heard>();
  /** So that a late repeat does not raise a cancelled alert again. */
  readonly #cancelled = new Recent<string>(MAX_ALERTS);
  readonly #cancelledByUs = new Recent<string>(MAX_ALERTS);
  readonly #cancels: Repeater;
  #own: ActiveAlert | undefined;
  #lastAlertId = 0;

  constructor(port: AlertsPort) {
    const { clock, timers, self } = port;
    this.#port = port;
    this.#cancels = new Repeater(clock, timers);
    const sendAlert = (): void => {
      const own = this.#own!;
      own.location = port.location();
      const { alertId, organization, location, since } = own;
      port.send({
        type: 'alert',
        alertId,
        organization,
        location,
        ageMs: Math.round(clock.now() - since),
      });
    };
    const sendCancel = (): void =>
      port.send({ type: 'alert-cancel', alertId: this.#lastAlertId, user: self.user });
    this.#actor = startActor(alertMachine, { timers, sendAlert, sendCancel }, clock);
  }

  get own(): ActiveAlert | undefined {
    return this.#own;
  }

  all(): ActiveAlert[] {
    return [
      ...(this.#own ? [this.#own] : []),
      ...[...this.#heard.values()].map(({ alert }) => alert),
    ];
  }

  raise(alertId: number): void {
    if (this.#own) return;
    const { self, organization, clock } = this.#port;
    const location = this.#port.location();
    this.#lastAlertId = alertId;
    this.#own = {
      ...self,
      alertId,
      organization,
      location,
      since: clock.now(),
      acknowledgedBy: new Map(),
    };
    this.#port.notify({ type: 'raised', alert: this.#own });
    this.#actor.send({ type: 'user.alert' });
  }

  /** Returns whether that user had an alert. */
  cancel(nameOrId: string): boolean {
    const alert = this.all().find((candidate) => isParty(candidate, nameOrId));
    if (!alert) return false;
    if (alert === this.#own) this.#actor.send({ type: 'user.cancel' });
    else this.#sendCancel(alert.user, alert.alertId);
    this.#end(alert, this.#port.self);
    return true;
  }

  receive({ sender, body }: Message<AlertBody>): void {
    if (body.type === 'alert') return this.#receiveAlert(partyOf(sender), body);
    const { user, alertId } = body;
    const alert = this.all().find((known) => known.user === user && known.alertId === alertId);
    if (body.type === 'alert-cancel') {
      this.#cancelled.add(`${alertId} ${user}`);
      if (!alert) return;
      if (alert === this.#own) this.#actor.send({ type: 'cancelledByAnother' });
      this.#end(alert, partyOf(sender));
      this.#port.send({ ...body, type: 'alert-cancel-ack' });
    } else if (body.type === 'alert-ack' && alert && alert === this.#own) {
      const { acknowledgedBy } = alert;
      if (acknowledgedBy.has(sender.user) || acknowledgedBy.size >= MAX_ALERTS) return;
      acknowledgedBy.set(sender.user, partyOf(sender));
      this.#port.notify({ type: 'acknowledged', by: partyOf(sender) });
    }
  }

  /** Drops the alerts of others, as when we deaffiliate. */
  forgetHeard(): void {
    for (const { alert } of this.#heard.values()) this.#end(alert);
  }

  /** Stops repeating, without cancelling: the alert is still on after a restart. */
  close(): void {
    this.#actor.stop();
    this.#cancels.cancelAll();
  }

  #sendCancel(user: string, alertId: number): void {
    this.#cancelledByUs.add(`${alertId} ${user}`);
    this.#cancels.start(alertId, {
      send: () => this.#port.send({ type: 'alert-cancel', alertId, user }),
    });
  }

  #receiveAlert(from: Party, { alertId, organization, location, ageMs }: Alert): void {
    const { clock, timers, random } = this.#port;
    const key = `${alertId} ${from.user}`;
    // Its sender missed our cancel.
    if (this.#cancelledByUs.has(key)) return this.#sendCancel(from.user, alertId);
    if (this.#cancelled.has(key)) return;
    let heard = this.#heard.get(from.user);
    if (heard?.alert.alertId !== alertId) {
      if (heard) this.#end(heard.alert, from);
      if (this.#heard.size >= MAX_ALERTS) return;
      const since = clock.now() - ageMs;
      const alert = { ...from, alertId, organization, location, since, acknowledgedBy: new Map() };
      const expiry = new Timer(clock, () => this.#end(alert));
      const ack = new Timer(clock, () =>
        this.#port.send({ type: 'alert-ack', alertId, user: from.user }),
      );
      heard = { alert, expiry, ack, acksSent: 0, ackedAt: -Infinity };
      this.#heard.set(from.user, heard);
      this.#port.notify({ type: 'raised', alert });
    }
    heard.alert.location = location;
    heard.expiry.start(timers.alertLifetimeMs);
    // An alert that has become younger is one whose sender restarted and lost our acknowledgement.
    const since = clock.now() - ageMs;
    if (since > heard.alert.since + timers.alertRepeatMs / 5) {
      heard.acksSent = 0;
      heard.alert.since = since;
    }
    // A few at once, and a few more at the slow repeats in case its sender could not hear just then.
    const isSlowRepeat = clock.now() - heard.ackedAt > timers.alertRepeatMs / 2;
    if (heard.acksSent > (isSlowRepeat ? 2 : 1) * timers.controlTries) return;
    heard.acksSent++;
    heard.ackedAt = clock.now();
    heard.ack.start(timers.answerSpreadMs * random());
  }

  #end(alert: ActiveAlert, by?: Party): void {
    if (by) this.#cancelled.add(`${alert.alertId} ${alert.user}`);
    if (alert === this.#own) {
      this.#own = undefined;
    } else {
      const { expiry, ack } = this.#heard.get(alert.user)!;
      expiry.stop();
      ack.stop();
      this.#heard.delete(alert.user);
    }
    this.#port.notify({ type: 'ended', alert, by });
  }
}
