/** The keys that say how a peer reaches the others: its radios, its uplinks and its hops. */
import { isIP } from 'node:net';
import { z } from 'zod';
import type { Endpoint } from '../protocol/parties.js';
import { parseHostPort } from '../runtime/host-port.js';
import {
  type IpVersion,
  canonicalIpv6,
  endpointText,
  ipVersionOf,
  isMulticast,
} from '../runtime/ip.js';
import { expected, flag, list, refuseRepeats, text, wholeNumber } from './fields.js';

export const MAX_INTERFACES = 8;
const MAX_UPLINKS = 7;
const MAX_HOPS = 16;

export function endpointIn(written: string): Endpoint | undefined {
  const { host = '', port = 0 } = parseHostPort(written) ?? {};
  const address = isIP(host) === 6 ? canonicalIpv6(host) : host;
  return isIP(address) !== 0 && port > 0 ? { address, port } : undefined;
}

function endpointField(example: string): z.ZodString {
  const error = expected(`an IP address and a port, such as "${example}" or "[2001:db8::7]:8800"`);
  return z
    .string(error)
    .trim()
    .refine((written) => endpointIn(written) !== undefined, { ...error, abort: true })
    .overwrite((written) => (endpointIn(written) ? endpointText(endpointIn(written)!) : written))
    .refine((written) => !isMulticast(endpointIn(written)!.address), 'an uplink is unicast')
    .refine(
      (written) => !/^\[fe[89ab].:/.test(written),
      'a link-local address is no uplink; add its interface to "interfaces"',
    );
}

const interfaceName = text('the name of a network interface', 15);
export const hopsField = wholeNumber(1, MAX_HOPS);

export const linkKeys = {
  interface: interfaceName.optional(),
  interfaces: list(interfaceName, MAX_INTERFACES).min(1, 'list at least one interface').optional(),
  maxHops: hopsField.default(1),
  relayForOthers: flag().default(true),
  uplinks: list(
    endpointField('203.0.113.7:8800').refine(
      (written) => !/^(0\.0\.0\.0|\[::\]):/.test(written),
      'name the address of the gateway to call',
    ),
    MAX_UPLINKS,
  ).default([]),
  uplinkListen: endpointField('10.0.0.2:8800').optional(),
};

type Interfaces = { interface?: string; interfaces?: string[] };

export const interfacesOf = (config: Interfaces): string[] =>
  config.interfaces ?? (config.interface === undefined ? [] : [config.interface]);

/** A peer with no group has only its own word for it. */
export const ipVersionFor = (config: {
  groups: { address: string }[];
  ipVersion?: number;
}): IpVersion =>
  config.groups[0] ? ipVersionOf(config.groups[0].address) : config.ipVersion === 6 ? 6 : 4;

export function checkLinks(
  config: Interfaces & { uplinks?: string[] },
  context: z.RefinementCtx,
): void {
  if (config.interface !== undefined && config.interfaces) {
    const message = 'use this or "interface", not both';
    context.addIssue({ code: 'custom', path: ['interfaces'], message });
  }
  for (const key of ['interfaces', 'uplinks'] as const)
    refuseRepeats(config[key] ?? [], (index) => [key, index], context);
}

/** A gateway with no group is of use only as a relay. */
export function refuseIdle(
  {
    groups,
    maxHops,
    relayForOthers,
  }: { groups: unknown[]; maxHops: number; relayForOthers: boolean },
  path: PropertyKey[],
  context: z.RefinementCtx,
): void {
  if (groups.length > 0 || (maxHops > 1 && relayForOthers)) return;
  const message =
    'list at least one group; a gateway with none must relay, so it needs maxHops above 1 and relayForOthers on';
  context.addIssue({ code: 'custom', path: [...path, 'groups'], message });
}
