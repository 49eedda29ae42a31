import { z } from 'zod';
import { checked } from '../config/document.js';
import { attempt } from '../runtime/errors.js';
import { isPrintable } from '../runtime/text.js';
import type { Marks } from '../security/replay-guard.js';
import { aliases, cameraLimits, position } from '../wire/validation.js';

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
  alertRecipients: z.record(z.string(), text).optional().catch(undefined),
  stoppedBy: z.record(z.string(), party).optional().catch(undefined),
  aliases: aliases.optional().catch(undefined),
  cameraLimits: cameraLimits.extend({ by: party }).optional().catch(undefined),
});

type State = z.output<typeof stateSchema>;

/** The parts that are left out while there is nothing in them. */
type Part = 'sharesPosition' | 'aliases' | 'cameraLimits' | GroupPart;
type GroupPart = 'heardAlerts' | 'alertRecipients' | 'stoppedBy';

const versioned = z.object({ version: z.number() });

/** What outlasts a restart: the user's emergency and choices, alerts, what others have decided, and which sealed messages were heard. */
export class StoredState {
  readonly #store: Store | undefined;
  readonly #state: State;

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

  get<Key extends Part>(key: Key): State[Key] {
    return this.#state[key];
  }

  set<Key extends Part>(key: Key, value: State[Key]): void {
    if (value === undefined && !(key in this.#state)) return;
    if (value === undefined) delete this.#state[key];
    else this.#state[key] = value;
    this.#write();
  }

  setIn<Key extends GroupPart>(
    key: Key,
    groupId: string,
    value: NonNullable<State[Key]>[string] | undefined,
  ): void {
    const all = Object.entries<unknown>({ ...this.#state[key], [groupId]: value });
    const kept = all.filter(([, one]) => one !== undefined);
    this.set(key, (kept.length > 0 ? Object.fromEntries(kept) : undefined) as State[Key]);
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

  #write(): void {
    attempt(() => this.#store?.write(this.#state));
  }
}
