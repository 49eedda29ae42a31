/** The manager's side of an enrolment. */
import { checked } from '../../config/document.js';
import { keyword, list, section, text, wholeNumber } from '../../config/fields.js';
import { guestSettingsOf } from '../../config/guest-file.js';
import { type GroupConfig, nameField, userKeys } from '../../config/schema.js';
import type { Origin } from '../../net/keying-channel.js';
import { MAX_ID_BYTES, RIGHTS, type Right } from '../../protocol/messages.js';
import { isParty } from '../../protocol/parties.js';
import { McvError, attempt } from '../../runtime/errors.js';
import { folded } from '../../runtime/text.js';
import { groupTag, guestIdOf } from '../../security/credential.js';
import { MAX_GUEST_GROUPS } from '../../security/decision.js';
import { welcomeFor } from '../../security/enrolment.js';
import { textOf } from '../../security/field.js';
import { keyOfCode, newCode } from '../../security/invitation-code.js';
import type { KeyringContent } from '../../security/keyring.js';
import { type SealKey, boxed, unsealed } from '../../security/seal.js';
import {
  type Join,
  type Keying,
  decodeKeying,
  encodeKeying,
  writeKeyingPacket,
} from '../../wire/keying.js';
import { type Sealed, encodeCredential } from '../../wire/sealed.js';
import type { ForUser } from '../event-queue.js';
import { type Desk, decide, protectedGroup } from './manager.js';

const INVITATION_MS = 600_000;
const MAX_OPEN = 32;
/** A recorded request can be played again, and each answer is several datagrams. */
const ANSWER_GAP_MS = 200;

export const inviteKeys = {
  groups: list(text('the name of a group', MAX_ID_BYTES), MAX_GUEST_GROUPS).min(
    1,
    'list at least one group',
  ),
  organization: nameField.optional(),
  may: list(keyword(RIGHTS), 32).optional(),
  priority: wholeNumber(0, 255).optional(),
};

export interface InviteOptions {
  /** Protected groups that we are in, by name or ID. */
  groups: string[];
  /** By default, the guest's name. */
  organization?: string;
  /** By default, the usual rights, as far as we have them. */
  may?: Right[];
  priority?: number;
}

export interface Invitation extends Required<InviteOptions> {
  name: string;
  /** Whoever has it can enrol, so give it to the guest alone. */
  code: string;
  validMs: number;
}

interface Open extends Omit<Invitation, 'groups' | 'code' | 'validMs'> {
  key: SealKey;
  groups: GroupConfig[];
  until: number;
  answeredAt: number;
  /** The one guest that it has served, which gets the same answer for as long as it asks. */
  served?: { join: Join; parts: Keying['Enrolment'][] };
}

export class Invitations {
  readonly #deps: ForUser;
  readonly #desk: Desk;
  #open: Open[] = [];

  constructor(deps: ForUser, desk: Desk) {
    this.#deps = deps;
    this.#desk = desk;
  }

  /** An unused code for the same name lapses. */
  invite(guestName: string, options: InviteOptions): Invitation {
    const { clock, random, user } = this.#deps;
    const own = user.config.user;
    const given = checked(
      section({ name: nameField, ...inviteKeys }),
      { ...options, name: guestName },
      () => 'invite',
    );
    const { name, organization = name, priority = 0 } = given;
    const may = [
      ...new Set(given.may ?? userKeys.may.parse(undefined).filter((right) => user.may(right))),
    ];
    const groups = [...new Set(given.groups.map((one) => protectedGroup(user, one)))];
    if (may.includes('manage'))
      throw new McvError('refused', 'a guest cannot have the right "manage"');
    const beyond = may.find((right) => !user.may(right));
    if (beyond)
      throw new McvError(
        'refused',
        `${own.name} lacks the right "${beyond}", and so cannot give it`,
      );
    if (priority > own.priority)
      throw new McvError(
        'refused',
        `a guest's priority can be at most that of ${own.name}, which is ${own.priority}`,
      );
    const namesake = [
      ...this.#desk.members.all(),
      ...user.config.groups.map(({ id, name }) => ({ user: id, name })),
    ];
    if (namesake.some((one) => isParty(one, name)))
      throw new McvError(
        'refused',
        `the team already has a member or group named ${name}; choose another name, or revoke that member first`,
      );
    const others = this.#current().filter((one) => one.served || folded(one.name) !== folded(name));
    if (others.length >= MAX_OPEN)
      throw new McvError('refused', `${MAX_OPEN} invitations are open; wait until one lapses`);
    const code = newCode(random);
    const terms = { name, organization, may, priority };
    const times = { until: clock.now() + INVITATION_MS, answeredAt: -Infinity };
    this.#open = [...others, { ...terms, ...times, groups, key: keyOfCode(code) }];
    return { ...terms, code, groups: groups.map((group) => group.name), validMs: INVITATION_MS };
  }

  /** What they were offered may be beyond the rights of our new file. */
  withdrawAll(): void {
    this.#open = [];
  }

  receive(box: Sealed, from: Origin): void {
    const { clock, random } = this.#deps;
    const open = this.#current().find(({ key }) => key.id === box.keyId);
    const join = open && decodeKeying('Enrolment', unsealed(box, open.key))?.join;
    if (!join || clock.now() - open.answeredAt < ANSWER_GAP_MS || this.#desk.sealer.isRemoved)
      return;
    open.answeredAt = clock.now();
    open.served ??= attempt(() => this.#admit(open, join));
    if (!open.served) return;
    const isTheGuest = Buffer.compare(open.served.join.share, join.share) === 0;
    for (const answer of isTheGuest ? open.served.parts : [{ used: join.share }])
      from.send(writeKeyingPacket(boxed(encodeKeying('Enrolment', answer), open.key, random)));
  }

  #current(): Open[] {
    return (this.#open = this.#open.filter(({ until }) => this.#deps.clock.now() < until));
  }

  #admit({ key, name, organization, may, priority, groups }: Open, join: Join): Open['served'] {
    const { user, random } = this.#deps;
    const { keyring, field } = this.#desk.sealer;
    const welcome = welcomeFor(join, key, random);
    if (!welcome) return undefined;
    const { publicKey } = join;
    const tags = groups.map(({ id }) => groupTag(id)).sort();
    const credential = encodeCredential({
      user: guestIdOf(publicKey),
      name,
      priority,
      may,
      publicKey,
      groups: tags,
    });
    const admission = decide(this.#desk, { admission: { credential, organization } });
    const { generation, team, refused, settled } = keyring;
    const keys: Omit<KeyringContent, 'secret'> = {
      ...{ generation, team, refused, settled },
      groups: Object.fromEntries(groups.map(({ id }) => [id, keyring.groups[id]!])),
      authority: textOf(keyring.authority.raw),
      credential: textOf(credential),
      admission: textOf(admission.bytes),
      // It fetches the rest, but must know whom to keep its keys from before it sends anything.
      field: field.toStored([...field.decisions.removals, admission], field.fresh),
    };
    const content = { keys, settings: guestSettingsOf(user.config, groups, organization) };
    return {
      join,
      parts: welcome(Buffer.from(JSON.stringify(content))).map((part) => ({ welcome: part })),
    };
  }
}
