/** What new settings mean for a running peer. */
import { isDeepStrictEqual } from 'node:util';
import { ipVersionFor } from '../config/links.js';
import type { GroupConfig } from '../config/schema.js';
import type { Camera } from '../io/sources/source.js';
import type { Unlocked } from '../security/keyring.js';
import { canAllFollow } from './media/media-channel.js';
import { usesRelays } from './relaying.js';
import type { Stack } from './stack.js';

/** Every call rests on these. */
function identityOf({ config, keyring }: Unlocked): unknown {
  const { user, discoveryGroup, timers } = config;
  return [user.id, user.name, discoveryGroup, timers, keyring?.teamId, ipVersionFor(config)];
}

/** Running streams follow new keys, unless someone hears them who could not. They must then start again. */
function isGroupKept(
  group: GroupConfig,
  before: Unlocked,
  after: Unlocked,
  canRekey: boolean,
): boolean {
  return (
    after.config.groups.some((other) => isDeepStrictEqual(other, group)) &&
    (canRekey ||
      isDeepStrictEqual(before.keyring?.groups[group.id], after.keyring?.groups[group.id]))
  );
}

/** Only the groups that the settings change leave their calls. False if they are another peer's. */
export function reload(stack: Stack, next: Unlocked, camera: Camera | undefined): boolean {
  const { user, groups, messenger } = stack;
  const before = { config: user.config, keyring: messenger.sealer?.keyring };
  if (!isDeepStrictEqual(identityOf(before), identityOf(next))) return false;
  const { links, mesh } = stack.router;
  if (usesRelays(next.config, links.slice(1)) !== (mesh !== undefined)) return false;
  const canRekey = canAllFollow(stack.neighbours.directory);
  const kept = groups.all.filter(({ written }) => isGroupKept(written, before, next, canRekey));
  for (const group of groups.all.filter((group) => !kept.includes(group))) {
    group.deaffiliate();
    group.alerts.close();
    messenger.mismatches.forgetGroup(group.config);
    stack.clock.setTimeout(() => group.close(), stack.farewellMs);
  }
  const { config, keyring } = next;
  user.whereabouts.follow(config);
  user.config = config;
  user.keyring = keyring;
  stack.followRates();
  mesh?.hurry();
  if (keyring) messenger.sealer!.rekey(keyring);
  if (keyring?.member.fingerprint !== before.keyring?.member.fingerprint)
    stack.membership?.invitations.withdrawAll();
  stack.camera.replace(camera);
  stack.direct.followSettings();
  stack.calls.followSettings();
  groups.renew(kept);
  stack.membership?.followKeys();
  stack.followDecisions();
  stack.introduce();
  stack.followUrgency();
  return true;
}
