import { MDNS_GROUP } from '../../net/mdns.js';
import { PORT_OFFSETS, SIGNALLING_PORT } from '../../protocol/messages.js';
import { shellWord } from '../../runtime/text.js';
import { type Verdict, ok, problem, unchecked } from '../finding.js';
import type { Gate, Way } from '../firewall-rules.js';
import type { Echo } from '../multicast-loop.js';
import type { Radio } from '../radio.js';
import { type Reading, kernelFile } from '../system.js';

type Place = Pick<Radio, 'name' | 'groups' | 'ipVersions' | 'hopGroup'>;

/** One-to-one traffic uses a port that the kernel chooses. */
function portRanges({ groups, hopGroup }: Place): string[] {
  const chosen = kernelFile('/proc/sys/net/ipv4/ip_local_port_range').match(/\d+/g);
  const media = groups.map(({ mediaPort }) => `${mediaPort}-${mediaPort + PORT_OFFSETS.control}`);
  const all = [
    MDNS_GROUP.port,
    ...(hopGroup ? [hopGroup.port] : []),
    SIGNALLING_PORT,
    ...media,
    chosen?.join('-') ?? '32768-60999',
  ];
  return [...new Set(all.map(String))];
}

function commandsToOpen({ tool, family, table, chain, way }: Gate, place: Place): string[] {
  const ranges = portRanges(place);
  if (tool === 'nft') {
    const rule = `${way === 'in' ? 'iifname' : 'oifname'} "${place.name}" udp dport { ${ranges.join(', ')} } accept`;
    return [`nft ${shellWord(`insert rule ${family} ${table} ${chain} ${rule}`)}`];
  }
  const start = `${tool} -t ${shellWord(table)} -I ${chain} ${way === 'in' ? '-i' : '-o'} ${shellWord(place.name)}`;
  return ranges.map((range) => `${start} -p udp --dport ${range.replace('-', ':')} -j ACCEPT`);
}

const named = (gates: Gate[]): string =>
  gates.map(({ tool, family, table, chain }) => `${tool} ${family} ${table} ${chain}`).join(', ');

function blocked(way: Way, lost: Echo[], gates: Gate[], place: Place): Verdict {
  const ports = [...new Set(lost.map(({ port }) => port))].sort((a, b) => a - b);
  const fixed = ports.filter((port) => port > 0);
  const what = [
    ...(fixed.length > 0 ? [`port ${fixed.join(', ')}`] : []),
    ...(ports.includes(0) ? ['the ports of one-to-one traffic'] : []),
  ].join(' and ');
  const message = `${way === 'in' ? 'incoming' : 'outgoing'} UDP on ${place.name} is dropped for ${what}`;
  const suspects = gates.filter((gate) => gate.way === way);
  if (suspects.length === 0) {
    const fix = `allow UDP ports ${portRanges(place).join(', ')} on ${place.name}; as root and with nft installed, doctor gives the command`;
    return problem(message, fix);
  }
  // A packet must pass every chain, so a rule in a table of our own would not help.
  const commands = suspects.flatMap((gate) => commandsToOpen(gate, place));
  return problem(
    `${message}; the rules that drop are in ${named(suspects)}`,
    commands.join(' && '),
  );
}

/** The echoes show whether our ports are open. The rules show where to open them. */
export function checkFirewall(place: Place, echoes: Echo[], rules: Reading<Gate[]>): Verdict[] {
  const otherFamilies = [
    ...(place.ipVersions.includes(4) ? [] : ['ip']),
    ...(place.ipVersions.includes(6) ? [] : ['ip6']),
  ];
  const gates =
    'value' in rules ? rules.value.filter(({ family }) => !otherFamilies.includes(family)) : [];
  const problems = (['in', 'out'] as const).flatMap((way) => {
    const lost = echoes.filter(({ fate }) => fate === `dropped-${way}`);
    return lost.length > 0 ? blocked(way, lost, gates, place) : [];
  });
  if (problems.length > 0) return problems;
  if (echoes.some(({ fate }) => fate === 'failed'))
    return [unchecked('not every port could be tried', 'see the multicast check')];
  if ('value' in rules && gates.length === 0) return [ok('our ports are open, and no rule drops')];
  const untried = 'rules on unicast or on a sender cannot be tried from this host';
  return [
    ok('our ports are open to multicast'),
    'value' in rules
      ? unchecked(
          `${untried}, and there may be some in ${named(gates)}`,
          `if a peer is not heard: ${gates.flatMap((gate) => commandsToOpen(gate, place)).join(' && ')}`,
        )
      : unchecked(
          `${untried}, and the rules were not read: ${rules.failure}`,
          rules.failure.includes('not installed') ? 'apt install nftables' : 'sudo mcv doctor',
        ),
  ];
}
