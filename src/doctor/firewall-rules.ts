import { type Reading, jsonFrom, kernelFile } from './system.js';

export type Way = 'in' | 'out';

/** A chain that the kernel calls for our packets, and that drops some packets or all. */
export interface Gate {
  /** Rules that iptables made are changed with iptables, even where nftables holds them. */
  tool: 'nft' | 'iptables' | 'ip6tables' | 'iptables-legacy' | 'ip6tables-legacy';
  family: string;
  table: string;
  chain: string;
  way: Way;
}

interface Chain {
  family: string;
  table: string;
  name: string;
  hook?: string;
  policy?: string;
}

interface Rule extends Pick<Chain, 'family' | 'table'> {
  chain: string;
  expr: unknown;
}

/** What `nft -j list ruleset` prints. */
export interface Ruleset {
  nftables: { chain?: Chain; rule?: Rule }[];
}

const WAY_OF_HOOK: Record<string, Way> = {
  ingress: 'in',
  prerouting: 'in',
  input: 'in',
  output: 'out',
  postrouting: 'out',
  egress: 'out',
};
const IPTABLES_OF_FAMILY: Record<string, Gate['tool']> = { ip: 'iptables', ip6: 'ip6tables' };

/** Every key and value at any depth, because a verdict may sit in a map. */
function entriesIn(node: unknown): [string, unknown][] {
  if (typeof node !== 'object' || node === null) return [];
  return Object.entries(node).flatMap((entry) => [entry, ...entriesIn(entry[1])]);
}

export function gatesOf({ nftables }: Ruleset): Gate[] {
  const rules = nftables.flatMap(({ rule }) => rule ?? []);
  const drops = (base: Chain, name: string, seen: Set<string>): boolean => {
    if (seen.has(name)) return false;
    seen.add(name);
    return rules
      .filter((rule) => rule.family === base.family && rule.table === base.table)
      .filter(({ chain }) => chain === name)
      .flatMap(({ expr }) => entriesIn(expr))
      .some(([key, value]) =>
        key === 'jump' || key === 'goto'
          ? drops(base, (value as { target: string }).target, seen)
          : // A named verdict map, or a target of iptables that nft cannot show, may drop too.
            ['drop', 'reject'].includes(key) ||
            (key === 'vmap' && typeof (value as { data: unknown }).data === 'string') ||
            (key === 'xt' && (value === null || (value as { name?: string }).name === 'REJECT')),
      );
  };
  return nftables.flatMap(({ chain }) => {
    const way = WAY_OF_HOOK[chain?.hook ?? ''];
    if (!chain || !way || chain.family === 'arp') return [];
    if (chain.policy !== 'drop' && !drops(chain, chain.name, new Set())) return [];
    const { family, table, name, hook } = chain;
    const tool = (name === hook?.toUpperCase() && IPTABLES_OF_FAMILY[family]) || 'nft';
    return [{ tool, family, table, chain: name, way }];
  });
}

/** The rules of legacy iptables are not read, so a filter table counts as a gate each way. */
function legacyGates(): Gate[] {
  return (['ip', 'ip6'] as const)
    .filter((family) => /^filter$/m.test(kernelFile(`/proc/net/${family}_tables_names`)))
    .flatMap((family) => {
      const common = { tool: `${family}tables-legacy`, family, table: 'filter' } as const;
      return [
        { ...common, chain: 'INPUT', way: 'in' },
        { ...common, chain: 'OUTPUT', way: 'out' },
      ];
    });
}

export async function readGates(): Promise<Reading<Gate[]>> {
  const ruleset = await jsonFrom<Ruleset>('nft', 'list', 'ruleset');
  return 'value' in ruleset ? { value: [...gatesOf(ruleset.value), ...legacyGates()] } : ruleset;
}
