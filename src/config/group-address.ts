import { isIPv4, isIPv6 } from 'node:net';
import { z } from 'zod';
import { canonicalIpv6, ipVersionOf } from '../runtime/ip.js';
import { expected } from './fields.js';

/** 224.0.0.x belongs to routing and discovery protocols. */
const isIpv4Group = (address: string): boolean =>
  isIPv4(address) && /^2(2[4-9]|3\d)\./.test(address) && !address.startsWith('224.0.0.');

/** The fourth digit is the scope. 1 never leaves the machine, and 0 and f are reserved. */
const isIpv6Group = (address: string): boolean =>
  isIPv6(address) && /^ff[\da-f][2-9a-e]:/.test(address);

/** All nodes, all routers, MLD, mDNS, DHCP and neighbour discovery. */
const IPV6_TAKEN = /^ff0.::(1|2|16|fb|1:2|1:ff..:\w+)$/;

const hasZone = (address: string): boolean => isIPv6(address) && address.includes('%');

const error = expected(
  'an IPv4 multicast address such as 239.77.0.1, or an IPv6 one such as ff12::77:1',
);

export const groupAddress = z
  .string(error)
  .refine((address) => !hasZone(address), {
    error: 'remove the % and what follows it; "interface" names the interface',
    abort: true,
  })
  .overwrite((address) => (isIPv6(address) ? canonicalIpv6(address) : address))
  .refine((address) => isIpv4Group(address) || isIpv6Group(address), error)
  .refine(
    (address) => !IPV6_TAKEN.test(address),
    'another protocol uses this address; take one such as ff12::77:1',
  );

/** A peer has one address, at which all who hear it in any group must be able to call it. */
export function refuseMixedIpVersions(
  groups: { address: string }[],
  context: z.RefinementCtx,
): void {
  const [first, ...others] = groups.map(({ address }) => ipVersionOf(address));
  const index = others.findIndex((version) => version !== first) + 1;
  if (index === 0) return;
  const message = `the first group has an IPv${first} address; use IPv4 for every group, or IPv6 for every group`;
  context.addIssue({ code: 'custom', path: ['groups', index, 'address'], message });
}
