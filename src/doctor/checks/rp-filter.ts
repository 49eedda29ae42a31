import { setTimeout as pause } from 'node:timers/promises';
import { ipVersionOf } from '../../runtime/ip.js';
import { shellWord } from '../../runtime/text.js';
import { type Verdict, ok, problem, unchecked, warning } from '../finding.js';
import { netstatCounter } from '../kernel-tables.js';
import { joined } from '../multicast-loop.js';
import type { Radio } from '../radio.js';
import { kernelFile } from '../system.js';

const STRICT = 1;
const COUNTER = 'IPReversePathFilter';
/** By default an idle peer is silent for at most 18 s. */
const WATCH_SECONDS = 20;
const POLL_MS = 100;

const dropCount = (): number | undefined =>
  netstatCounter(kernelFile('/proc/net/netstat'), COUNTER);

/** The kernel tests the source only of multicast that someone has joined. */
async function risesAbove(count: number, radio: Radio): Promise<boolean> {
  const groups = radio.groups.filter(({ address }) => ipVersionOf(address) === 4);
  const joins = await Promise.allSettled(
    groups.map(({ address }) => joined({ address, port: 0 }, radio)),
  );
  const hasRisen = (): boolean => (dropCount() ?? 0) > count;
  for (let ms = 0; ms < 1000 * WATCH_SECONDS && !hasRisen(); ms += POLL_MS) await pause(POLL_MS);
  for (const join of joins) if (join.status === 'fulfilled') join.value.close();
  return hasRisen();
}

export async function checkRpFilter(
  radio: Radio,
  hasDaemon: boolean,
  onProgress: (text: string) => void,
): Promise<Verdict> {
  const { name, ipVersions } = radio;
  if (!ipVersions.includes(4)) return ok('it does not apply to IPv6 groups');
  const settings = ['all', name].map((scope) => ({
    // sysctl writes a dot in a name as a slash.
    key: `net.ipv4.conf.${scope.replaceAll('.', '/')}.rp_filter`,
    value: parseInt(kernelFile(`/proc/sys/net/ipv4/conf/${scope}/rp_filter`)),
  }));
  // The kernel goes by the higher of the two.
  const mode = Math.max(...settings.map(({ value }) => value));
  if (mode === 0) return ok(`off on ${name}`);
  const count = dropCount();
  if (Number.isNaN(mode) || count === undefined)
    return unchecked('/proc does not show it', 'sysctl -a --pattern rp_filter');

  const turnOff = settings.filter(({ value }) => value > 0).map(({ key }) => shellWord(`${key}=0`));
  const fix = `sysctl -w ${turnOff.join(' ')}`;
  const cause =
    mode === STRICT
      ? `strict rp_filter on ${name} drops peers on another subnet`
      : `loose rp_filter on ${name} drops peers on a subnet with no route`;
  if (count === 0) {
    return hasDaemon
      ? ok(`${mode === STRICT ? 'strict' : 'loose'} on ${name}, and it has dropped nothing`)
      : warning(`${cause}; it has dropped nothing, but no daemon is listening`, fix);
  }
  onProgress(`rp_filter has dropped packets. Watching for more, for up to ${WATCH_SECONDS} s.`);
  const evidence = (): string => `the kernel has dropped ${dropCount()} packets (${COUNTER})`;
  return (await risesAbove(count, radio))
    ? problem(`${cause}: ${evidence()}, and is dropping more`, fix)
    : warning(`${cause}: ${evidence()}, but none in the last ${WATCH_SECONDS} s`, fix);
}
