import type { GatewayStatus } from '../daemon/gateway.js';
import type { IncidentFilter } from '../daemon/incident/times.js';
import { isGroup, isParty } from '../protocol/parties.js';

/** What the gateway knows that an export made now would lack, in words. */
export function cautionsOf(
  { daemon, groups }: GatewayStatus,
  { user, group }: IncidentFilter,
): string[] {
  if (!daemon.recording)
    return [
      'This gateway has "record" off, so no recording is exported, even if its disk has some.',
    ];
  const { missingMs = 0, joining = 0, streams = [] } = daemon.recording.backfill ?? {};
  const groupName = group && (groups.find((one) => isGroup(one, group))?.name ?? group);
  const seconds = (ms: number): string => `${Math.ceil(ms / 1000)} s`;
  const furtherMs = streams.reduce((left, one) => left - one.missingMs, missingMs);
  return [
    ...streams
      .filter((one) => (!user || isParty(one, user)) && (!group || one.group === groupName))
      .map(({ name, kind, urgency, missingMs, from }) => {
        const what = `${urgency === 'normal' ? '' : `${urgency} `}${kind}`;
        return `${seconds(missingMs)} of ${name}'s ${what} had not been fetched from ${from} yet.`;
      }),
    ...(furtherMs > 0
      ? [`A further ${seconds(furtherMs)} of footage had not been fetched yet.`]
      : []),
    ...(joining > 0
      ? ['Footage that was just fetched had not been joined to its recordings yet.']
      : []),
  ];
}
