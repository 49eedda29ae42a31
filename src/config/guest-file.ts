/** The settings that a manager gives a guest, and the peer file that the guest makes of them. */
import { z } from 'zod';
import { parseConfig } from './load.js';
import { memberFile } from './member-file.js';
import type { GroupConfig, PeerConfig, PeerConfigInput } from './schema.js';

/** What a team must have alike. Nothing else is taken, so a manager cannot name a camera or a command. */
export const guestSettingsSchema = z.object({
  organization: z.unknown(),
  maxHops: z.unknown(),
  discoveryGroup: z.unknown(),
  timers: z.unknown(),
  groups: z.unknown(),
});
type GuestSettings = z.output<typeof guestSettingsSchema>;

export function guestSettingsOf(
  { maxHops, discoveryGroup, timers }: PeerConfig,
  groups: GroupConfig[],
  organization: string,
): GuestSettings {
  const ownChoices = { answer: undefined, affiliate: undefined, maxReceivedStreams: undefined };
  const shared = groups.map((group) => ({ ...group, ...ownChoices }));
  return { organization, maxHops, discoveryGroup, timers, groups: shared };
}

/** Throws for settings that are not valid. */
export function guestFile(
  settings: GuestSettings,
  user: Pick<PeerConfig['user'], 'id' | 'name' | 'priority' | 'may'>,
  keys: string,
  interfaceName: string,
): { config: PeerConfig; file: string } {
  const config = parseConfig({
    ...settings,
    version: 1,
    user,
    keys,
    interface: interfaceName,
  } as PeerConfigInput);
  const { user: own, groups, organization, maxHops, discoveryGroup, timers } = config;
  const member = { ...own, discoveryGroup, timers, groups: groups.map(({ id }) => id) };
  const team = { organization, maxHops, groups, interface: interfaceName };
  return { config, file: memberFile(team, member, keys, 'enrol') };
}
