/** The file that provisioning writes for one member of a team. */
import { isDeepStrictEqual } from 'node:util';
import { stringify } from 'yaml';
import { isSection } from './fields.js';
import { interfacesOf, ipVersionFor } from './links.js';
import { parseConfig } from './load.js';
import { type PeerConfigInput, userKeys } from './schema.js';
import { type Team, groupsOf } from './team.js';

type Plain = Record<string, unknown>;

/** A short file, which also takes up whatever defaults a later release improves. */
function withoutDefaults(values: object, defaults: object): Plain {
  const entries = Object.entries(values).flatMap(([key, value]: [string, unknown]) => {
    const usual = (defaults as Plain)[key];
    if (value === undefined || isDeepStrictEqual(value, usual)) return [];
    return [
      [key, isSection(value) && isSection(usual) ? withoutDefaults(value, usual) : value] as const,
    ];
  });
  return Object.fromEntries(entries);
}

type Member = Team['members'][number];

export function memberFile(
  team: Omit<Team, 'members'>,
  member: Pick<Member, 'id' | 'name' | 'priority' | 'may' | 'groups'> & Partial<Member>,
  keys: string,
  command = 'provision',
): string {
  const { id, name, priority, may } = member;
  const groups = groupsOf(team, member);
  const essentials = groups.map(({ name, id, address }) => ({ name, id, address }));
  const bare = {
    version: 1,
    user: { id, name },
    groups: essentials,
    keys,
    // Without it a relay that is in no group would be refused.
    maxHops: 2,
  } satisfies PeerConfigInput;
  const defaults = { ...parseConfig(bare), maxHops: 1 };
  const part = (isWanted: (key: string) => boolean): Plain =>
    Object.fromEntries(Object.entries(member).filter(([key]) => key !== 'groups' && isWanted(key)));
  const own = {
    ...(interfacesOf(member).length === 0 && {
      interface: team.interface,
      interfaces: team.interfaces,
    }),
    organization: member.organization ?? team.organization,
    ...part((key) => !(key in userKeys) && key !== 'organization'),
    maxHops: member.maxHops ?? team.maxHops,
    ipVersion: groups.length === 0 && ipVersionFor(team) === 6 ? 6 : undefined,
  };
  const content = {
    version: 1,
    ...withoutDefaults(own, defaults),
    user: {
      id,
      name,
      priority,
      may,
      ...withoutDefaults(
        part((key) => key in userKeys),
        defaults.user,
      ),
    },
    groups: groups.map((group, index) => ({
      ...essentials[index],
      ...withoutDefaults(group, defaults.groups[index]!),
    })),
    keys,
  };
  const head = `# Written by "mcv ${command}". It holds secret keys: copy it to this member's gateway alone.
# The user's ID, name, priority and rights are fixed by the credential in "keys".\n`;
  return head + stringify(content, { lineWidth: 0, aliasDuplicateObjects: false });
}
