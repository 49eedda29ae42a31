import type { LinkStatus } from '../../net/link.js';
import { interfaceNames } from '../../runtime/interfaces.js';
import { shellWord, suggest } from '../../runtime/text.js';
import { type Verdict, ok, problem, warning } from '../finding.js';
import type { Radio } from '../radio.js';

const EXAMPLE_ADDRESS = { 4: '10.77.0.N/24', 6: 'fe80::N/64' };

export function checkInterface(radio: Radio, link: LinkStatus | undefined): Verdict {
  const { name, device, addresses, ipVersions } = radio;
  const word = shellWord(name);
  const names = interfaceNames();
  if (!names.includes(name)) {
    return problem(
      `there is no interface ${name}; ${suggest(name, names)}`,
      'plug in the radio, or correct "interface:" in the peer\'s file or --interface',
    );
  }
  const has = (flag: string): boolean => device?.flags.includes(flag) ?? true;
  if (!has('UP')) return problem(`${name} is down`, `ip link set dev ${word} up`);
  if (!has('LOWER_UP')) {
    const fix = `plug in its cable, or join the radio to its network (iw dev ${word} info shows it)`;
    return problem(`${name} is up but has no carrier`, fix);
  }
  const missing = ipVersions.find((version) => !addresses[version]);
  if (missing && device?.master) {
    const fix = `write "interface: ${device.master}" in the peer's file`;
    return problem(`${name} is a port of ${device.master}, which gets its traffic`, fix);
  }
  if (missing) {
    return problem(
      `${name} ${device ? '' : 'is down or '}has no ${missing === 6 ? 'IPv6 link-local' : 'IPv4'} address`,
      `ip address add ${EXAMPLE_ADDRESS[missing]} dev ${word}  # N: this gateway's own number`,
    );
  }
  if (!has('MULTICAST') && !has('LOOPBACK'))
    return warning(`${name} is not marked for multicast`, `ip link set dev ${word} multicast on`);
  if (link?.up === false) {
    const message = `${name} is up, but the daemon cannot use it: ${link.reason}`;
    return problem(message, 'remove that cause; the daemon tries again every second');
  }
  return ok(`${name} is up, with ${ipVersions.map((version) => addresses[version]).join(' and ')}`);
}
