import { z } from 'zod';
import { checked } from '../config/document.js';
import { attempt } from '../runtime/errors.js';
import { isPrintable } from '../runtime/text.js';
import type { Marks } from '../security/replay-guard.js';
import { position } from '../wire/validation.js';

/** Keeps what must outlast a restart. The state is plain JSON. */
export interface Store {
  /** What was last written, or undefined. */
  read(): unknown;
  /** It must report its own failures: what it throws is ignored, so that no alert waits on a disk. */
  write(state: object): void;
}

const text = z.string().refine(isPrintable);
const party = z.object({ user: text, name: text });

const storedAlert = party.extend({
  alertId: z.uint32(),
  organization: text,
  location: position.optional(),
  acknowledgedBy: z.array(party),
  /** These two are as of `storedAt`, which is by the wall clock. */
  ageMs: z.number(),
  silentMs: z.number(),
  storedAt: z.number(),
});

export type StoredAlert = z.output<typeof storedAlert>;

// Loose, so that what a later release wrote is kept when this one writes. A part that is damaged is
// left out, because a peer that does not start can raise no alert.
const stateSchema = z.looseObject({
  version: z.literal(1, 'this state is from a later release'),
  emergency: z.boolean().catch(false),
  alerts: z.record(z.string(), z.uint32()).catch(() => ({})),
  heard: z
    .array(z.tuple([z.string(), z.int()]))
    .optional()
    .catch(undefined),
  heardAlerts: z.record(z.string(), z.array(storedAlert)).optional().catch(undefined),
  sharesPosition: z.boolean().optional().catch(undefined),
  membership: z.unknown().optional(),
});

const versioned = z.object({ version: z.number() });

/** What outlasts a restart: the user's emergency, alerts, decisions, and which sealed messages were heard. */
export class StoredState {
  readonly #store: Store | undefined;
  readonly #state: z.output<typeof stateSchema>;

  constructor(store: Store | undefined) {
    this.#store = store;
    const stored = store?.read();
    const state = versioned.safeParse(stored).success ? stored : { version: 1 };
    this.#state = checked(stateSchema, state, () => 'stored state');
  }

  /** TS 23.281 7.1.3.8.1: until its user clears it, whatever this peer starts is an emergency. */
  get inEmergency(): boolean {
    return this.#state.emergency;
  }

  setEmergency(emergency: boolean): void {
    if (emergency === this.#state.emergency) return;
    this.#state.emergency = emergency;
    this.#write();
  }

  /** The user's own choice, where it is not that of the file. */
  get sharesPosition(): boolean | undefined {
    return this.#state.sharesPosition;
  }

  setSharesPosition(isShared: boolean | undefined): void {
    if (isShared === undefined) delete this.#state.sharesPosition;
    else this.#state.sharesPosition = isShared;
    this.#write();
  }

  get heard(): Marks {
    return this.#state.heard ?? [];
  }

  setHeard(marks: Marks): void {
    this.#state.heard = marks;
    this.#write();
  }

  /** It has a version of its own. */
  get membership(): unknown {
    return this.#state.membership;
  }

  setMembership(membership: object): void {
    this.#state.membership = membership;
    this.#write();
  }

  alertIn(groupId: string): number | undefined {
    return this.#state.alerts[groupId];
  }

  setAlert(groupId: string, alertId: number | undefined): void {
    if (alertId === undefined) delete this.#state.alerts[groupId];
    else this.#state.alerts[groupId] = alertId;
    this.#write();
  }

  heardAlertsIn(groupId: string): StoredAlert[] {
    return this.#state.heardAlerts?.[groupId] ?? [];
  }

  setHeardAlerts(groupId: string, alerts: StoredAlert[]): void {
    const all = { ...this.#state.heardAlerts, [groupId]: alerts };
    const kept = Object.entries(all).filter(([, alerts]) => alerts.length > 0);
    if (kept.length > 0) this.#state.heardAlerts = Object.fromEntries(kept);
    else delete this.#state.heardAlerts;
    this.#write();
  }

  #write(): void {
    attempt(() => this.#store?.write(this.#state));
  }
}
