import { headerBytesOf } from '../../runtime/ip.js';
import { shellWord } from '../../runtime/text.js';
import { type Verdict, ok, problem, unchecked } from '../finding.js';
import type { Radio } from '../radio.js';

/** Control messages are made to fit the smallest MTU of IPv6. */
const CONTROL_BYTES = 1280 - headerBytesOf('::');
/** About the most that a hop packet adds to one. Media leaves room for its own. */
const RELAYED_BYTES = 160;

export function checkMtu(
  { name, device, ipVersions, hopGroup }: Radio,
  mediaBytes?: number,
): Verdict {
  if (!device) return unchecked('the MTU is read with ip, of iproute2', 'apt install iproute2');
  const { mtu } = device;
  const headers = headerBytesOf(ipVersions.includes(6) ? '::' : '');
  const controlBytes = CONTROL_BYTES + (hopGroup ? RELAYED_BYTES : 0);
  const needed = headers + Math.max(controlBytes, mediaBytes ?? 0);
  if (mtu >= needed) {
    return mediaBytes === undefined
      ? unchecked(
          `${mtu} is enough by default, but the file's maxDatagramBytes is not known`,
          'see the config check',
        )
      : ok(`${mtu}, and ${needed} is needed`);
  }
  return problem(
    `${name} has an MTU of ${mtu}, so packets of up to ${needed} bytes are split, and more are lost`,
    mtu >= headers + controlBytes
      ? `write "maxDatagramBytes: ${mtu - headers}" in the peer's file`
      : `ip link set dev ${shellWord(name)} mtu ${needed}`,
  );
}
