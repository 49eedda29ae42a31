/** Fields that name the peers and groups of one team. Each gives names as they were declared. */
import type { z } from 'zod';
import { depending, list, text } from '../../src/config/fields.js';
import { folded, suggest } from '../../src/runtime/text.js';
import { complain } from './parsing.js';
import { MAX_PEERS, type Team } from './team.js';

export interface Names {
  everyone: string[];
  peer: z.ZodType<string>;
  /** One name or a list. The name of an entry with a `count` stands for all of its peers. */
  peers: z.ZodType<string[]>;
  peerOrAlias: z.ZodType<string>;
  /** A peer's name or its ID. */
  user: z.ZodType<string>;
  group: z.ZodType<string>;
  target: z.ZodType<string>;
}

function nameOf<T>(what: string, meanings: [string, T][]): z.ZodType<T> {
  const known = new Map(meanings.map(([name, meaning]) => [folded(name), meaning]));
  const names = meanings.map(([name]) => name);
  return text(`the name of a ${what}`, 256).transform(
    (name, context) =>
      known.get(folded(name)) ??
      complain(context, [], `no ${what} "${name}"; ${suggest(name, names)}`),
  );
}

export function namesOf({ peers, groups, families }: Team): Names {
  const everyone = peers.map(({ name }) => name);
  const aliases = [...new Set(peers.flatMap(({ config }) => config.user.aliases))];
  const among = (what: string, names: string[]): z.ZodType<string> =>
    nameOf(
      what,
      names.map((name) => [name, name]),
    );
  const one = nameOf('peer', [
    ...everyone.map((name): [string, string[]] => [name, [name]]),
    ...families,
  ]);
  const several = list(one, MAX_PEERS)
    .min(1, 'name at least one peer')
    .transform((lists) => [...new Set(lists.flat())]);
  return {
    everyone,
    peer: among('peer', everyone),
    peerOrAlias: among('peer', [...everyone, ...aliases]),
    peers: depending((value) => (Array.isArray(value) ? several : one)),
    user: among('peer', [...everyone, ...peers.map(({ config }) => config.user.id)]),
    group: among('group', groups),
    target: among('group or peer', [...groups, ...everyone, ...aliases]),
  };
}
