import { addressesOf, interfaceNames, interfaceOf, procLines } from '../../runtime/interfaces.js';
import { type IpVersion, ipv6FromHex } from '../../runtime/ip.js';

export type InterfaceState =
  { address: string; index: string; hasOthers?: boolean } | { reason: string };

/** Of an IPv6 address, as in linux/if_addr.h. */
const FLAGS = { optimistic: 0x04, duplicate: 0x08, tentative: 0x40 };

/** An interface that is made again keeps its name and address, but gets a new index. */
function interfaceIndex(name: string): string {
  const rows = procLines('igmp').map((line) => /^(\d+)\s+([^\s:]+)/.exec(line));
  return rows.find((row) => row?.[2] === name)?.[1] ?? '';
}

function ipv4State(name: string): InterfaceState | undefined {
  const [address, other] = addressesOf(name, 4);
  const hasOthers = other !== undefined || interfaceOf(name) !== name;
  return address ? { address, index: interfaceIndex(interfaceOf(name)), hasOthers } : undefined;
}

/** An address cannot be used until duplicate address detection has passed it (RFC 4862 5.4). */
function ipv6State(name: string): InterfaceState | undefined {
  const rows = procLines('if_inet6')
    .map((line) => line.split(/\s+/))
    .filter((row) => row[5] === name && row[0]!.startsWith('fe80'))
    .map(([hex, index, , , flags]) => ({
      address: ipv6FromHex(hex!),
      index: index!,
      flags: parseInt(flags!, 16),
    }));
  const states = addressesOf(name, 6)
    .flatMap((address) => rows.find((row) => row.address === address) ?? [])
    .map(({ address, index, flags }): InterfaceState => {
      if (flags & FLAGS.duplicate)
        return { reason: `another machine on ${name} has our address ${address}` };
      if (flags & FLAGS.tentative && !(flags & FLAGS.optimistic))
        return { reason: `${name} is checking that no other machine has ${address}` };
      return { address, index };
    });
  return states.find((state) => 'address' in state) ?? states[0];
}

export function interfaceState(name: string, version: IpVersion = 4): InterfaceState {
  const state = version === 6 ? ipv6State(name) : ipv4State(name);
  if (state) return state;
  const names = interfaceNames();
  return {
    reason: names.includes(name)
      ? `${name} is down or has no ${version === 6 ? 'IPv6 link-local' : 'IPv4'} address`
      : `there is no interface ${name} (this machine has: ${names.join(', ')})`,
  };
}
