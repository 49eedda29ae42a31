import { MDNS_GROUPS } from '../../net/mdns.js';
import { PORT_OFFSETS, SIGNALLING_PORT } from '../../protocol/messages.js';
import type { Endpoint } from '../../protocol/parties.js';
import { shellWord } from '../../runtime/text.js';
import { type Verdict, ok, problem, warning } from '../finding.js';
import { type Echo, echoOf } from '../multicast-loop.js';
import type { Radio } from '../radio.js';

/** Tries every port of every group, discovery, and as port 0 one that the kernel chooses. */
export function loopEveryPort(radio: Radio): Promise<Echo[]> {
  const endpoints: Endpoint[] = [
    ...radio.groups.flatMap(({ address, mediaPort }) =>
      [SIGNALLING_PORT, ...Object.values(PORT_OFFSETS).map((offset) => mediaPort + offset), 0].map(
        (port) => ({ address, port }),
      ),
    ),
    ...radio.ipVersions.map((version) => MDNS_GROUPS[version]),
    ...(radio.hopGroup ? [radio.hopGroup] : []),
  ];
  return Promise.all(endpoints.map((endpoint) => echoOf(endpoint, radio)));
}

export function checkMulticast(
  { name, groups, hopGroup }: Radio,
  echoes: Echo[],
  unfiltered?: string,
): Verdict {
  const failed = echoes.find((echo) => echo.fate === 'failed');
  if (failed) {
    const { address, port, cause } = failed;
    return problem(
      `cannot use ${address} port ${port} on ${name}: ${cause}`,
      cause.includes('in use')
        ? `stop the program that holds the port: ss -ulpn sport = :${port}`
        : `look for its cause in: ip address show dev ${shellWord(name)}`,
    );
  }
  const addresses = [...groups, ...(hopGroup ? [hopGroup] : [])].map(({ address }) => address);
  const silent = addresses.filter(
    (address) => !echoes.some((echo) => echo.address === address && echo.fate === 'heard'),
  );
  if (silent.length > 0) {
    const message = `nothing sent to ${silent.join(', ')} on ${name} comes back`;
    return problem(message, 'see the firewall check');
  }
  const works = `what is sent to ${addresses.join(', ')} on ${name} comes back`;
  return unfiltered
    ? warning(
        `${works}, but the daemon also hears groups that another program joins on another interface: ${unfiltered}`,
        'install the package with its optional dependencies, on Linux 5.7 or newer',
      )
    : ok(works);
}
