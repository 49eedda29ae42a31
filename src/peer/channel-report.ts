/** What status says of the radio channel: who is in range of whom, and who uses it. */
import type { Device } from '../protocol/presence/directory.js';
import { partyOf } from '../protocol/parties.js';
import { nameOf, rounded, wayTo } from './relay-report.js';
import type { Stack } from './stack.js';
import type { ChannelStatus, MediaStatus, RadioLink } from './status.js';

const MAX_RADIO_LINKS = 512;

/** By user, the worst loss that running video shows in either direction. */
function lossesIn(calls: Pick<MediaStatus, 'sending' | 'receiving'>[]): Map<string | null, number> {
  const losses = new Map<string | null, number>();
  for (const { sending, receiving } of calls) {
    const running = receiving.filter(({ kbps }) => kbps > 0);
    for (const { user, loss } of [...running, ...(sending?.receivers ?? [])])
      losses.set(user, Math.max(loss, losses.get(user) ?? 0));
  }
  return losses;
}

/** `calls` are those that are shown, so that a hidden one gives no figure. */
export function radioLinksOf(
  { router: { mesh }, neighbours: { directory }, user: { self } }: Stack,
  heard: Device[],
  calls: Pick<MediaStatus, 'sending' | 'receiving'>[],
): RadioLink[] {
  const topology = mesh?.context.topology;
  const losses = lossesIn(calls);
  const links = heard
    .filter(({ instance, hearsUs }) => hearsUs !== false && !topology?.stateOf(instance))
    .filter(({ instance }) => wayTo(instance, mesh, directory).via?.length === 0)
    .map(({ user, name }): RadioLink => ({
      between: [self.name, name],
      loss: losses.get(user) ?? null,
    }));
  const named = (gateway: number): string =>
    gateway === self.instance ? self.name : nameOf(gateway, directory);
  const done = new Set<number>();
  // The nearest gateways come first, so it is the far links that a crowd leaves out.
  for (const gateway of topology?.reachable() ?? []) {
    if (links.length >= MAX_RADIO_LINKS) break;
    done.add(gateway);
    for (const [other, { edge, outLoss }] of topology!.connectionsOf(gateway)) {
      const loss = rounded(Math.max(edge.loss, outLoss));
      if (!done.has(other)) links.push({ between: [named(gateway), named(other)], loss });
    }
  }
  return links.slice(0, MAX_RADIO_LINKS);
}

export function channelStatusOf({ router, user, groups, calls }: Stack): ChannelStatus {
  const { budget } = router.scheduler;
  const sessions = [...groups.all.filter(({ isAffiliated }) => isAffiliated), ...calls.shown()];
  const streams = sessions.flatMap(({ name, plane }) =>
    plane.onAir().map((stream) => ({ ...stream, target: name })),
  );
  const senders = streams.map(({ claim, target, kbps }) => ({
    ...partyOf(claim),
    ...{ target, kbps, urgency: claim.urgency },
  }));
  const usedKbps = senders.reduce((sum, { kbps }) => sum + (kbps ?? 0), 0);
  // With no stream to show, a finding is stale, or is that of a hidden call.
  const isFound = streams.length > 0 && budget.provenKbps < Infinity;
  return {
    capacityKbps: user.config.linkKbps || (isFound ? Math.max(budget.provenKbps, usedKbps) : null),
    usedKbps,
    full:
      budget.holdsBack(streams.map(({ claim }) => claim.ssrc)) ||
      sessions.some(({ plane }) => typeof plane.transmission?.stats.limitKbps === 'number'),
    senders,
  };
}
