import type { GroupConfig } from '../config/schema.js';
import type { Message } from '../protocol/messages.js';
import type { Endpoint, Party } from '../protocol/parties.js';
import { WIRES, differences, sharedSettingsOf } from '../protocol/presence/shared-settings.js';
import type { Clock } from '../runtime/clock.js';
import { peek, showsWire } from '../wire/coders.js';
import type { DropCause, Mismatch, MismatchKind } from './status.js';

/** For each kind, so that what anyone can send never crowds out what a member has signed. */
export const MAX_MISMATCHES_OF_A_KIND = 16;
/** Four default periods of the capability announcement, which an idle peer still sends. */
export const MISMATCH_MS = 60_000;

const MEANING: Partial<Record<DropCause, [MismatchKind, string]>> = {
  wrongKey: ['keys', 'has a key that we lack: of another team, generation or group'],
  badCredential: ['keys', 'has a credential that our authority did not sign'],
  removedMember: ['keys', 'has a credential that was withdrawn'],
  unprotected: ['open-or-protected', 'has the group open, where we protect it'],
  sealed: ['open-or-protected', 'protects the group, where we have it open'],
  otherGroup: ['group-id', 'uses the address for another group'],
  otherWire: ['wire', 'uses the other encoding'],
};

interface HeardMismatch {
  mismatch: Mismatch;
  port: number;
  expiresAt: number;
}

/** Who is heard at a group's address, but is not set up as we are. */
export class Mismatches {
  readonly #clock: Clock;
  #entries: HeardMismatch[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  list(): Mismatch[] {
    this.#forget();
    return this.#entries.map(({ mismatch }) => ({ ...mismatch }));
  }

  noteDropped(group: GroupConfig, from: Endpoint, cause: DropCause, datagram: Uint8Array): void {
    const meaning = MEANING[cause];
    if (!meaning) return;
    const [kind, detail] = meaning;
    this.#note(group, from, kind, MISMATCH_MS, () => {
      const open = peek(datagram);
      const sender = open?.sender;
      if (kind === 'wire') {
        const theirs = WIRES.find((wire) => wire !== group.wire)!;
        return { sender, detail: `has "wire: ${theirs}" where we have "wire: ${group.wire}"` };
      }
      if (kind !== 'group-id' || !open) return { sender, detail };
      return { sender, detail: `has "id: ${open.group}" where we have "id: ${group.id}"` };
    });
  }

  /** Our own settings of it have changed, so what differed may differ no longer. */
  forgetGroup({ name }: GroupConfig): void {
    this.#forget(({ mismatch }) => mismatch.group === name);
  }

  /** A valid message clears its sender, which may have started again on another port. */
  noteValid(group: GroupConfig, from: Endpoint, { sender, body }: Message): void {
    const announced = body.type === 'capability-announcement' ? body : undefined;
    // Presence is protobuf under either encoding, so it shows nothing of that but by its settings.
    const disproves = (kind: MismatchKind): boolean =>
      announced !== undefined || (kind === 'wire' ? showsWire(body) : kind !== 'settings');
    this.#forget(
      ({ mismatch, port }) =>
        mismatch.group === group.name &&
        mismatch.address === from.address &&
        (port === from.port || mismatch.user === sender.user) &&
        disproves(mismatch.kind),
    );
    if (!announced?.settings) return;
    const unlike = differences(sharedSettingsOf(group), announced.settings);
    if (unlike.length === 0) return;
    const detail = `has ${unlike.join(', and ')}`;
    const kind = announced.settings.wire === group.wire ? 'settings' : 'wire';
    this.#note(group, from, kind, announced.validMs, () => ({ sender, detail }));
  }

  /** `describe` runs only for a new entry, so that a flood is not decoded. */
  #note(
    { name: group }: GroupConfig,
    { address, port }: Endpoint,
    kind: MismatchKind,
    validMs: number,
    describe: () => { sender?: Party; detail: string },
  ): void {
    this.#forget();
    const expiresAt = this.#clock.now() + validMs;
    const ofKind = this.#entries.filter(({ mismatch }) => mismatch.kind === kind);
    const known = ofKind.find(
      (entry) =>
        entry.port === port && entry.mismatch.address === address && entry.mismatch.group === group,
    );
    if (known) known.expiresAt = expiresAt;
    if (known || ofKind.length >= MAX_MISMATCHES_OF_A_KIND) return;
    const { sender, detail } = describe();
    const who = { user: sender?.user ?? null, name: sender?.name ?? null };
    this.#entries.push({ mismatch: { group, ...who, address, kind, detail }, port, expiresAt });
  }

  /** Forgets whatever has lapsed, or is cleared. */
  #forget(isCleared: (entry: HeardMismatch) => boolean = () => false): void {
    if (this.#entries.length === 0) return;
    const now = this.#clock.now();
    this.#entries = this.#entries.filter((entry) => entry.expiresAt > now && !isCleared(entry));
  }
}
