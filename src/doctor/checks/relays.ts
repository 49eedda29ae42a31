import { type Verdict, ok, problem, warning } from '../finding.js';
import type { RunningDaemon } from '../subject.js';

/** A radio link that loses more is close to breaking. */
const HEAVY_LOSS = 0.25;

const percent = (share: number): string => `${Math.round(100 * share)}%`;

function reachVerdicts(count: number, blockedBy: string[], maxHops: number): Verdict[] {
  if (count === 0) return [];
  const who = count === 1 ? 'a gateway is' : `${count} gateways are`;
  const names = blockedBy.join(', ');
  return [
    names
      ? warning(
          `${who} out of reach, and ${names} could pass packets on but does not relay for others`,
          `remove "relayForOthers: false" for ${names}, or put a relay beside it`,
        )
      : warning(
          `${who} more than ${maxHops} hops away`,
          'raise maxHops for the whole team, or move the relays so that fewer are needed',
        ),
  ];
}

export function checkRelays({ status, peers }: RunningDaemon): Verdict[] {
  // An older daemon has neither.
  const { relay, links = [] } = status;
  if (!relay) return [ok('we keep to one hop, and relay nothing')];
  const { neighbours, outOfReach, blockedBy, maxHops } = relay;
  const heard = peers.filter(({ overdue }) => !overdue);
  const isBehind = (name: string): boolean => heard.some(({ via }) => via?.includes(name));
  const verdicts = [
    ...links
      .filter(({ up, isUplink }) => isUplink && !up)
      .map(({ interface: name, reason }) =>
        problem(
          `the ${name} is down: ${reason}`,
          'check the address, that its UDP port is open at the end that listens, and that both ends have files from one mcv provision',
        ),
      ),
    ...reachVerdicts(outOfReach.length, blockedBy, maxHops),
    ...peers
      .filter(({ via }) => via === null)
      .map(({ name }) =>
        warning(
          `there is no route to ${name} any more`,
          `find out whether ${name} or a relay on the way has moved or is switched off`,
        ),
      ),
    ...heard
      .filter(
        ({ name, via }) =>
          maxHops > 1 && via?.length === 0 && !neighbours.some((one) => one.name === name),
      )
      .map(({ name }) =>
        warning(
          `${name} takes no part in relaying, so it reaches only those in its own range`,
          `give ${name} this release and "maxHops: ${maxHops}", and open UDP port 8808 there`,
        ),
      ),
    ...neighbours.flatMap(({ name, link, loss, lossThere, takesUnicast }) => {
      const worst = Math.max(loss, lossThere ?? 0);
      if (worst > HEAVY_LOSS && isBehind(name)) {
        const message = `the link to the relay ${name} on ${link} loses ${percent(worst)}`;
        return warning(message, 'move closer to it, or put another relay between');
      }
      const message = `unicast between us and ${name} on ${link} is lost, so we use multicast, which is slower`;
      return takesUnicast
        ? []
        : warning(message, `run mcv doctor on ${name}'s gateway too, and see its firewall check`);
    }),
  ];
  const farthest = Math.max(1, ...heard.map(({ hops }) => hops));
  const summary = `links to relaying neighbours: ${neighbours.length}; hops to the farthest peer: ${farthest} of ${maxHops}`;
  return verdicts.length > 0 ? verdicts : [ok(summary)];
}
