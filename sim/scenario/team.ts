/** The peers and groups of a scenario, and the file that each peer gets. */
import { z } from 'zod';
import {
  depending,
  isSection,
  list,
  refuseRepeats,
  section,
  wholeNumber,
  text,
} from '../../src/config/fields.js';
import { refuseMixedIpVersions } from '../../src/config/group-address.js';
import { sourceBeside } from '../../src/config/load.js';
import { roleKeys } from '../../src/config/roles.js';
import {
  type PeerConfig,
  groupKeys,
  nameField,
  peerSchema,
  userKeys,
} from '../../src/config/schema.js';
import { type IpVersion, ipVersionOf } from '../../src/runtime/ip.js';
import { folded, suggest } from '../../src/runtime/text.js';
import { type Keys, asWritten, complain } from './parsing.js';
import { position } from './quantities.js';

/** In metres. */
export type Position = [x: number, y: number];

export interface ScenarioPeer {
  name: string;
  /** A whole peer's file but for `interface` and, until it is `provisioned`, `keys`. */
  config: PeerConfig;
  position: Position;
  runningAtStart: boolean;
}

export const MAX_PEERS = 500;

export interface Team {
  groups: string[];
  peers: Omit<ScenarioPeer, 'runningAtStart'>[];
  /** The peers that each entry with a `count` stands for, by the entry's name. */
  families: Map<string, string[]>;
  clipPlaces: Map<string, PropertyKey[]>;
}

type Named = Keys & { name: string };
type PeerEntry = Named & { count?: number; groups?: Named[]; position?: Position };

function without(keys: Keys, unwanted: string[]): Keys {
  return Object.fromEntries(Object.entries(keys).filter(([key]) => !unwanted.includes(key)));
}

/** A bare name is short for a section with only that name. */
function named(shape: z.ZodRawShape): z.ZodType<Named> {
  const whole = section({ ...shape, name: nameField }) as z.ZodType<Named>;
  const bare = nameField.transform((name) => ({ name }));
  return depending((value) => (isSection(value) ? whole : bare));
}

// Unattended roles are the daemon's, so the virtual engine could not honour them.
const fileKeys = without(peerSchema.shape, [
  'version',
  'interface',
  'interfaces',
  'uplinks',
  'uplinkListen',
  'ipVersion',
  'user',
  'groups',
  'keys',
  ...Object.keys(roleKeys),
]);
/** A scenario must not run a command. */
const clip = text('a clip, or sample', 2048).optional();
const groupList = list(named(asWritten(groupKeys)), 64);
const count = wholeNumber(1, MAX_PEERS);
const sharedKeys = {
  ...asWritten({
    ...without(userKeys, ['id', 'name']),
    ...fileKeys,
    camera: clip,
  }),
  groups: groupList.optional(),
  position: position.optional(),
};
const peerList = list(
  named({ ...asWritten({ id: userKeys.id }), ...sharedKeys, count: count.optional() }),
  MAX_PEERS,
).min(1, 'list at least one peer');

export const teamKeys = {
  groups: groupList.min(1, 'list at least one group').default([{ name: 'ops' }]),
  everyPeer: section(sharedKeys).optional(),
  peers: depending<PeerEntry[]>((value) =>
    typeof value === 'number' || (typeof value === 'string' && /^[-+.\d]+$/.test(value))
      ? count.transform((count) => [{ name: 'peer', count }])
      : peerList,
  ),
};

const idOf = (name: string): string =>
  `sip:${name.replace(/[\s%@]/g, encodeURIComponent)}@example.org`;

/** The one place where a scenario's peer becomes a peer's file. */
function peerFile(entry: PeerEntry, groups: Named[], ipVersion: IpVersion): Keys {
  const only = (shape: object): Keys =>
    Object.fromEntries(Object.entries(entry).filter(([key]) => key in shape));
  return {
    version: 1,
    user: { id: idOf(entry.name), ...only(userKeys) },
    groups,
    ...(groups.length === 0 && { ipVersion }),
    ...only(fileKeys),
    // Each run issues its own.
    keys: '',
  };
}

function buildTeam(
  written: z.output<z.ZodObject<typeof teamKeys>>,
  file: string,
  context: z.RefinementCtx,
): Team {
  const groups = written.groups.map((group, index) => ({
    id: idOf(group.name),
    address: `239.77.0.${index + 1}`,
    ...group,
  }));
  const team: Team = {
    groups: groups.map(({ name }) => name),
    peers: [],
    families: new Map(),
    clipPlaces: new Map(),
  };
  for (const key of ['name', 'id', 'address'] as const) {
    const values = groups.map((group) => folded(group[key]));
    refuseRepeats(values, (index) => ['groups', index, key], context);
  }
  refuseMixedIpVersions(
    groups.map(({ address }) => ({ address: String(address) })),
    context,
  );
  const membership = (wanted: Named[] | undefined, path: PropertyKey[]): Named[] | undefined =>
    wanted?.map((own, index) => {
      const group = groups.find(({ name }) => folded(name) === folded(own.name));
      if (group) return { ...group, ...own, name: group.name };
      const advice = suggest(own.name, team.groups);
      return complain(context, [...path, 'groups', index], `no group "${own.name}"; ${advice}`);
    });
  const usualGroups = membership(written.everyPeer?.groups, ['everyPeer']) ?? groups;

  const taken = new Set<string>();
  for (const [index, entry] of written.peers.entries()) {
    const path = ['peers', index];
    const ownGroups = membership(entry.groups, path) ?? usualGroups;
    const names = entry.count
      ? Array.from({ length: entry.count }, (_, number) => `${entry.name}${number + 1}`)
      : [entry.name];
    if (entry.count) team.families.set(entry.name, names);
    if (team.peers.length + names.length > MAX_PEERS) {
      complain(context, path, `keep the team to ${MAX_PEERS} peers`);
    }
    for (const name of new Set([entry.name, ...names].map(folded))) {
      if (taken.has(name)) complain(context, path, `"${name}" is already used above`);
      taken.add(name);
    }
    for (const name of names) {
      if (context.issues.length > 0) return team;
      const keys: PeerEntry = { ...written.everyPeer, ...entry, name };
      const { data: config, error } = peerSchema.safeParse(
        peerFile(keys, ownGroups, ipVersionOf(String(groups[0]!.address))),
      );
      for (const issue of error?.issues ?? []) {
        complain(context, path, `${issue.path.join('.')}: ${issue.message}`);
      }
      if (team.peers.some((other) => other.config.user.id === config?.user.id)) {
        complain(context, [...path, 'id'], 'it is already used; give each peer its own');
      }
      if (typeof config?.camera === 'string') {
        config.camera = sourceBeside(file, config.camera);
        team.clipPlaces.set(config.camera, [...(entry.camera ? path : ['everyPeer']), 'camera']);
      }
      if (config) team.peers.push({ name, config, position: keys.position ?? [0, 0] });
    }
  }
  return team;
}

/** Reads the team from a whole scenario, whose other keys it leaves alone. */
export function teamSchema(file: string): z.ZodType<Team> {
  return z.object(teamKeys).transform((written, context) => buildTeam(written, file, context));
}
