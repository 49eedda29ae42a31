import { z } from 'zod';
import type { Party, Sender } from '../../protocol/parties.js';
import { RecentMap } from '../../runtime/recent.js';
import type { Member } from '../../security/credential.js';
import type { Marked } from '../../security/decisions.js';
import type { Sealer } from '../../security/sealer.js';
import { party } from '../../wire/validation.js';

const MAX_MEMBERS = 2048;

/** One key pair, with the last credential and the last decisions that it was heard with. */
export const heardSchema = party.extend({
  keyPair: z.string(),
  fingerprint: z.string(),
  decided: z.uint32().optional(),
});
export type Heard = z.output<typeof heardSchema>;

export interface KnownMember extends Party {
  /** What a removal must name. */
  marks: string[];
  /** Undefined until it is heard with any. */
  decided: (number | undefined)[];
}

const markedOf = ({ user, keyPair, fingerprint }: Heard): Marked => ({
  credential: { user },
  keyPair,
  fingerprint,
});

/** Who is in the team: by a manager's file, by decisions, and by who has been heard. */
export class Members {
  readonly #sealer: Sealer;
  readonly #heard = new RecentMap<string, Heard>(MAX_MEMBERS);
  readonly #devices = new RecentMap<string, Member>(MAX_MEMBERS);
  #removed: { era: number; instances: Set<number> } | undefined;

  constructor(sealer: Sealer, stored: Heard[]) {
    this.#sealer = sealer;
    for (const one of stored) this.#heard.set(one.keyPair, one);
  }

  get heard(): Heard[] {
    return [...this.#heard.values()];
  }

  /** Returns whether that is news. */
  note(member: Member, { instance, user, name }: Sender, decided: number | undefined): boolean {
    const { keyPair, fingerprint } = member;
    const device = `${instance} ${user}`;
    if (this.#devices.get(device) !== member) {
      this.#devices.set(device, member);
      this.#removed = undefined;
    }
    const known = this.#heard.get(keyPair);
    if (known?.fingerprint === fingerprint && known.decided === decided) return false;
    this.#heard.set(keyPair, { user, name, keyPair, fingerprint, decided });
    return true;
  }

  /** Whether the credential that this running peer was last heard with still counts. */
  counts({ instance, user }: Pick<Sender, 'instance' | 'user'>): boolean {
    const member = this.#devices.get(`${instance} ${user}`);
    return member !== undefined && !this.#sealer.refusalOf(member);
  }

  /** Only if no one who counts has used that instance, since a member can give another's as its own. */
  isRemoved(instance: number): boolean {
    if (this.#removed?.era !== this.#sealer.era) {
      const instances = (counts: boolean): number[] =>
        [...this.#devices]
          .filter(([, member]) => !this.#sealer.refusalOf(member) === counts)
          .map(([device]) => parseInt(device));
      const counted = new Set(instances(true));
      this.#removed = {
        era: this.#sealer.era,
        instances: new Set(instances(false).filter((one) => !counted.has(one))),
      };
    }
    return this.#removed.instances.has(instance);
  }

  /** Those who have not been removed, ourselves too. */
  all(): KnownMember[] {
    const { keyring, field } = this.#sealer;
    const { decisions } = field;
    const admitted = [
      keyring.member,
      ...decisions.guests().map(({ admission }) => admission.guest),
    ];
    const unheard: Heard[] = [
      ...admitted.map(({ credential: { user, name }, keyPair, fingerprint }) => ({
        user,
        name,
        keyPair,
        fingerprint,
      })),
      ...(keyring.roster ?? []).flatMap(([user, name, keyPair, fingerprints]) =>
        fingerprints.map((fingerprint) => ({ user, name, keyPair, fingerprint })),
      ),
    ];
    const members = new Map<string, KnownMember>();
    for (const entry of [...unheard, ...this.#heard.values()]) {
      const { user, name, keyPair, fingerprint, decided } = entry;
      const marked = markedOf(entry);
      if (decisions.isBarred(marked, decisions.admissionOf(marked))) continue;
      const known = members.get(user) ?? { marks: [], decided: [] };
      const marks = [...new Set([keyPair, fingerprint, ...known.marks])];
      members.set(user, { user, name, marks, decided: [...known.decided, decided] });
    }
    return [...members.values()];
  }
}
