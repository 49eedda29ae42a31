import type { Setting } from '../wire/keying.js';
import type { Member } from './credential.js';
import type { Decision } from './decision.js';
import { digest } from './primitives.js';

export const MAX_DECISIONS = 1024;
export const MAX_OF_A_KIND = 128;

/** What the peer file says of decisions. */
export interface Overruling {
  /** Fingerprints of credentials. */
  refused: string[];
  /** The IDs of settings that the authority has taken in. */
  settled: string[];
}

/** Enough of a member to tell whether it is removed. */
export type Marked = Pick<Member, 'fingerprint' | 'keyPair'> & { credential: { user: string } };

type With<Key extends keyof Decision> = Decision & Required<Pick<Decision, Key>>;

const kindOf = ({ removal, admission }: Decision): string =>
  removal ? 'removal' : admission ? 'admission' : 'other';

const digestOf = (decisions: Decision[]): Buffer =>
  digest(
    'decisions',
    ...decisions.map(({ id }) => Buffer.from(id)).sort((a, b) => a.compare(b)),
  ).subarray(0, 16);

/** All that a gateway knows of. It only grows, and its effect does not depend on the order. */
export class Decisions {
  file: Overruling;
  readonly #all = new Map<string, Decision>();
  readonly #removals: With<'removal'>[] = [];
  /** By the fingerprint of the guest's credential. */
  readonly #admissions = new Map<string, With<'admission'>[]>();
  #digests: { all: Buffer; removals: Buffer } | undefined;

  constructor(file: Overruling) {
    this.file = file;
  }

  get size(): number {
    return this.#all.size;
  }

  get digest(): Buffer {
    return this.#currentDigests().all;
  }

  get removalsDigest(): Buffer {
    return this.#currentDigests().removals;
  }

  get removals(): readonly With<'removal'>[] {
    return this.#removals;
  }

  /** In the order in which they came. */
  all(): Decision[] {
    return [...this.#all.values()];
  }

  has({ id }: Decision): boolean {
    return this.#all.has(id);
  }

  hasRoomFor(decision: Decision): boolean {
    const isAlike = (other: Decision): boolean =>
      other.by.keyPair === decision.by.keyPair && kindOf(other) === kindOf(decision);
    // A full store must still take the removal of whoever filled it.
    const room = decision.removal ? MAX_DECISIONS : MAX_DECISIONS - 2 * MAX_OF_A_KIND;
    return this.size < room && this.all().filter(isAlike).length < MAX_OF_A_KIND;
  }

  /** Returns whether it is new, and there was room. */
  add(decision: Decision): boolean {
    if (this.has(decision) || !this.hasRoomFor(decision)) return false;
    this.#all.set(decision.id, decision);
    this.#digests = undefined;
    const { removal, admission } = decision;
    if (removal) this.#removals.push({ ...decision, removal });
    if (admission) {
      const { fingerprint } = admission.guest;
      const others = this.#admissions.get(fingerprint) ?? [];
      this.#admissions.set(fingerprint, [...others, { ...decision, admission }]);
    }
    return true;
  }

  /** The decision by which a member, or a guest's manager, was removed. */
  removalOf(member: Marked, admission?: Decision): Decision | undefined {
    const { user } = member.credential;
    const withHost = admission ? this.#removalsOf(admission.by) : [];
    return (
      this.#removalsOf(member)[0] ?? withHost.find(({ removal }) => !removal.keeps.includes(user))
    );
  }

  /** For a member, or for a guest with the decision that admitted it. */
  isBarred(member: Marked, admission?: Decision): boolean {
    const { refused } = this.file;
    const isRefused = [member, admission?.by].some(
      (one) => one && refused.includes(one.fingerprint),
    );
    return isRefused || this.removalOf(member, admission) !== undefined;
  }

  /** Undefined for a guest of whom we know nothing. One that still counts comes first. */
  admissionOf(guest: Marked): Decision | undefined {
    const all = this.#admissions.get(guest.fingerprint);
    return all?.find((one) => !this.isBarred(guest, one)) ?? all?.[0];
  }

  /** The admissions that still count. */
  guests(): With<'admission'>[] {
    return [...this.#admissions.values()].flatMap(
      (all) => all.find((one) => !this.isBarred(one.admission.guest, one)) ?? [],
    );
  }

  /** For each key of each group, the one that wins. */
  settings(): With<'setting'>[] {
    const winners = new Map<string, With<'setting'>>();
    const isLater = (one: Setting, id: string, than: With<'setting'> | undefined): boolean =>
      !than || (one.version - than.setting.version || (id > than.id ? 1 : -1)) > 0;
    for (const decision of this.#all.values()) {
      const { setting, by, id } = decision;
      if (!setting || this.isBarred(by) || this.file.settled.includes(id)) continue;
      const name = `${setting.key} ${setting.group}`;
      if (isLater(setting, id, winners.get(name))) winners.set(name, { ...decision, setting });
    }
    return [...winners.values()];
  }

  #removalsOf({ credential, keyPair, fingerprint }: Marked): With<'removal'>[] {
    return this.#removals.filter(
      ({ removal: { user, marks } }) =>
        user === credential.user && (marks.includes(keyPair) || marks.includes(fingerprint)),
    );
  }

  #currentDigests(): { all: Buffer; removals: Buffer } {
    return (this.#digests ??= { all: digestOf(this.all()), removals: digestOf(this.#removals) });
  }
}
