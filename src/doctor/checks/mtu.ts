import { headerBytesOf } from '../../runtime/ip.js';
import { shellWord } from '../../runtime/text.js';
import { type Verdict, ok, problem, unchecked } from '../finding.js';
import type { Radio } from '../radio.js';

/** Control messages are made to fit the smallest MTU of IPv6. */
const CONTROL_BYTES = 1280 - headerBytesOf('::');

export function checkMtu({ name, device, groups }: Radio, mediaBytes?: number): Verdict {
  if (!device) return unchecked('the MTU is read with ip, of iproute2', 'apt install iproute2');
  const { mtu } = device;
  const headers = Math.max(...groups.map(({ address }) => headerBytesOf(address)));
  const needed = headers + Math.max(CONTROL_BYTES, mediaBytes ?? 0);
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
    mtu >= headers + CONTROL_BYTES
      ? `write "maxDatagramBytes: ${mtu - headers}" in the peer's file`
      : `ip link set dev ${shellWord(name)} mtu ${needed}`,
  );
}
