import { z } from 'zod';
import { isGroup } from '../protocol/parties.js';
import { folded, suggest } from '../runtime/text.js';
import { readDocument } from './document.js';
import { formatVersion, isSection, list, quoted, refuseRepeats, section, text } from './fields.js';
import { checkLinks, hopsField, refuseIdle } from './links.js';
import { checkRoles, groupsNamedBy } from './roles.js';
import {
  type GroupConfig,
  checkAliases,
  checkGroups,
  checkOffer,
  groupKeys,
  nameField,
  peerKeys,
  refuseStrangeGroups,
  userKeys,
} from './schema.js';

/** With more, a credential would not fit a datagram beside the largest message. */
const MAX_GROUPS_PER_MEMBER = 32;

/** It becomes a file's name, on whatever system the files are carried over. */
const fileName = nameField.regex(
  /^[^-.\\/:*?"<>|][^\\/:*?"<>|]*$/,
  'it names a file, so use none of \\ / : * ? " < > |, and start with no . or -',
);

const SET_BY_THE_TEAM = {
  version: true,
  user: true,
  groups: true,
  keys: true,
  organization: true,
  ipVersion: true,
} as const;
const ownKeys = {
  ...z.object(peerKeys).omit(SET_BY_THE_TEAM).shape,
  maxHops: hopsField.optional(),
  organization: nameField.optional(),
};

export const teamSchema = section(
  {
    version: formatVersion(),
    organization: peerKeys.organization,
    interface: ownKeys.interface,
    interfaces: ownKeys.interfaces,
    maxHops: peerKeys.maxHops,
    groups: list(section(groupKeys), 256).min(1, 'list at least one group'),
    members: list(
      section(
        {
          ...userKeys,
          name: fileName,
          groups: list(text('the name of a group', 256), MAX_GROUPS_PER_MEMBER),
          ...ownKeys,
        },
        { 'a group': groupKeys },
      )
        .superRefine(checkOffer)
        .superRefine(checkLinks)
        .superRefine(checkRoles),
      1000,
    ).min(1, 'list at least one member'),
  },
  { 'a group': groupKeys, 'a member': { ...userKeys, ...ownKeys } },
).superRefine((team, context) => {
  checkGroups(team.groups, context);
  checkLinks(team, context);
  for (const key of ['name', 'id'] as const) {
    refuseRepeats(
      team.members.map((member) => folded(member[key])),
      (index) => ['members', index, key],
      context,
    );
  }
  team.members.forEach((member, index) => {
    const at = (...path: PropertyKey[]): PropertyKey[] => ['members', index, ...path];
    const { aliases, groups, alertRecipient } = member;
    checkAliases(aliases, [...team.groups, ...team.members], at(), context);
    if (aliases.length > 0 && aliases.length + groups.length >= MAX_GROUPS_PER_MEMBER) {
      const message = `keep its groups and aliases below ${MAX_GROUPS_PER_MEMBER} in all`;
      context.addIssue({ code: 'custom', path: at('aliases'), message });
    }
    const recipients = team.members.flatMap(({ name, aliases }) => [name, ...aliases]);
    const known = [...recipients, ...team.members.map(({ id }) => id)].map(folded);
    if (alertRecipient && !known.includes(folded(alertRecipient))) {
      const message = `no member or alias ${quoted(alertRecipient)}; ${suggest(alertRecipient, recipients)}`;
      context.addIssue({ code: 'custom', path: at('alertRecipient'), message });
    }
    refuseIdle({ ...member, maxHops: member.maxHops ?? team.maxHops }, at(), context);
    refuseStrangeGroups(
      team.groups,
      member.groups.map((name, place) => [name, at('groups', place)]),
      context,
    );
    refuseStrangeGroups(
      groupsOf(team, member),
      [
        [member.emergencyGroup, at('emergencyGroup')],
        ...groupsNamedBy(member).map(([name, path]): [string | undefined, PropertyKey[]] => [
          name,
          at(...path),
        ]),
      ],
      context,
    );
  });
});

export interface Team {
  organization: string;
  interface?: string;
  interfaces?: string[];
  maxHops: number;
  groups: GroupConfig[];
  members: (z.output<z.ZodObject<typeof userKeys & typeof ownKeys>> & { groups: string[] })[];
}

/** In the member's own order, since the first is its emergency group. */
export function groupsOf(team: Pick<Team, 'groups'>, member: { groups: string[] }): GroupConfig[] {
  return [
    ...new Set(
      member.groups.flatMap((name) => team.groups.find((group) => isGroup(group, name)) ?? []),
    ),
  ];
}

/** Tells the files apart by their keys, so that one is not judged by another's schema. */
export function kindOfFile(file: string): 'peer' | 'team' | 'authority' {
  const content = readDocument(file, z.unknown());
  if (!isSection(content) || 'user' in content) return 'peer';
  if ('members' in content) return 'secret' in content ? 'authority' : 'team';
  // A list of members under a misspelt key.
  const listsMembers = (value: unknown): boolean =>
    Array.isArray(value) &&
    value.some((item) => isSection(item) && 'id' in item && 'groups' in item);
  return Object.values(content).some(listsMembers) ? 'team' : 'peer';
}
