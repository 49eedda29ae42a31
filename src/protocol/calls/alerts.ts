import type { Actor } from 'xstate';
import { Timer } from '../../runtime/clock.js';
import { Recent } from '../../runtime/recent.js';
import { startActor } from '../actor.js';
import type { Message } from '../messages.js';
import { type Party, isParty, partyOf } from '../parties.js';
import type { Position } from '../presence/messages.js';
import { alertMachine } from './alert-machine.js';
import {
  type AlertContext,
  HeardAlerts,
  type KnownAlert,
  MAX_ALERTS,
  noteParty,
} from './heard-alerts.js';
import type { AlertBody, AlertReply } from './messages.js';

export interface AlertsPort extends AlertContext {
  organization: string;
  location(): Position | undefined;
}

export interface OwnAlert extends KnownAlert {
  /** By user ID: those whose gateways have it. */
  receivedBy: Map<string, Party>;
}

/** The emergency alerts of one group: our own, and through `heard` those of others. */
export class Alerts {
  readonly heard: HeardAlerts;
  readonly #port: AlertsPort;
  readonly #actor: Actor<typeof alertMachine>;
  readonly #ownIds = new Recent<number>(MAX_ALERTS);
  readonly #widening: Timer;
  #hurriedAt = -Infinity;
  #own: OwnAlert | undefined;
  #lastAlertId = 0;

  constructor(port: AlertsPort) {
    const { clock, timers } = port;
    this.#port = port;
    this.heard = new HeardAlerts(port);
    this.#widening = new Timer(clock, () => this.#widen());
    const sendAlert = (): void => {
      const own = this.#own!;
      own.location = port.location();
      const { alertId, organization, location, since, recipient } = own;
      const ageMs = Math.round(clock.now() - since);
      port.send({ type: 'alert', alertId, organization, location, ageMs, recipient });
    };
    const sendCancel = (): void => this.#sendCancel(this.#lastAlertId);
    this.#actor = startActor(alertMachine, { timers, sendAlert, sendCancel }, clock);
  }

  get own(): OwnAlert | undefined {
    return this.#own;
  }

  /** It takes the place of any alert of ours that is on, keeps that one's age, and never reaches fewer. */
  raise(alertId: number, to?: string): void {
    const { self, organization, clock, timers } = this.#port;
    const recipient = !this.#own || this.#own.recipient === to ? to : undefined;
    if (recipient) this.#widening.start(timers.alertRepeatMs);
    this.#ownIds.add((this.#lastAlertId = alertId));
    this.#own = {
      ...self,
      alertId,
      organization,
      location: this.#port.location(),
      since: this.#own?.since ?? clock.now(),
      recipient,
      receivedBy: new Map(),
      acknowledgedBy: new Map(),
    };
    this.#port.notify({ type: 'raised', alert: this.#own });
    this.repeatQuickly();
  }

  repeatQuickly(): void {
    if (!this.#own) return;
    this.#hurriedAt = this.#port.clock.now();
    this.#actor.send({ type: 'user.alert' });
  }

  /** Someone has come into range, and may lack our alert or hold it for lost. */
  welcome(): void {
    const { clock, timers } = this.#port;
    if (clock.now() - this.#hurriedAt > timers.alertRepeatMs) this.repeatQuickly();
  }

  /** Returns whether that user had an alert. */
  cancel(nameOrId: string): boolean {
    if (!this.#own || !isParty(this.#own, nameOrId)) return this.heard.cancel(nameOrId);
    this.#actor.send({ type: 'user.cancel' });
    this.#endOwn(this.#port.self);
    return true;
  }

  receive(message: Message<AlertBody>): void {
    const { sender, body } = message;
    if (body.type !== 'alert' && body.user === this.#port.self.user)
      this.#receiveReply(partyOf(sender), body);
    this.heard.receive(message);
  }

  /** Stops repeating, without cancelling: the alert is still on after a restart. */
  close(): void {
    this.#actor.stop();
    this.#widening.stop();
    this.heard.close();
  }

  #receiveReply(from: Party, { type, alertId, user, byPerson }: AlertReply): void {
    const alert = this.#own;
    if (!alert) {
      // Its sender missed our cancel, and holds the alert for lost.
      if (type === 'alert-ack' && this.#ownIds.has(alertId)) this.#sendCancel(alertId);
      return;
    }
    if (alertId !== alert.alertId) return;
    if (type === 'alert-cancel') {
      this.#actor.send({ type: 'cancelledByAnother' });
      this.#endOwn(from);
      this.#port.send({ type: 'alert-cancel-ack', alertId, user });
    } else if (type === 'alert-ack') {
      if (noteParty(alert.receivedBy, from))
        this.#port.notify({ type: 'received', alert, by: from });
      if (byPerson && noteParty(alert.acknowledgedBy, from))
        this.#port.notify({ type: 'acknowledged', alert, by: from });
    }
  }

  /** A mayday that its one recipient has not received must reach whoever can. */
  #widen(): void {
    const alert = this.#own;
    const recipient = alert?.recipient;
    if (!recipient || [...alert.receivedBy.values()].some((one) => isParty(one, recipient))) return;
    alert.recipient = undefined;
    this.#port.notify({ type: 'widened', alert, recipient });
    this.repeatQuickly();
  }

  #sendCancel(alertId: number): void {
    this.#port.send({ type: 'alert-cancel', alertId, user: this.#port.self.user });
  }

  #endOwn(by: Party): void {
    const alert = this.#own!;
    this.#own = undefined;
    // Only what our own user cancelled may be cancelled in that user's name.
    if (by.user !== alert.user) this.#ownIds.clear();
    this.#port.notify({ type: 'cancelled', alert, by });
  }
}
