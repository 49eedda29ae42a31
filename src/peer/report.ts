import { partyOf } from '../protocol/parties.js';
import type { Stack } from './stack.js';
import type { PeerStatus } from './status.js';

export function statusOf(stack: Stack): PeerStatus {
  const { user, neighbours } = stack;
  const { sealer, mismatches } = stack.messenger;
  const groups = stack.groups.all;
  const heard = neighbours.directory.all().filter(({ overdue }) => !overdue);
  return {
    ...partyOf(user.self),
    link: stack.router.link.status(),
    security: sealer
      ? {
          team: sealer.keyring.teamId,
          generation: sealer.keyring.generation,
          oldKeys: sealer.isOnOldKeys,
        }
      : null,
    groups: groups.map((group) => group.status()),
    privateCalls: stack.calls.live().map((session) => session.status()),
    alerts: groups.flatMap(({ alerts }) => alerts.status()),
    lostAlerts: groups.flatMap(({ alerts }) => alerts.lost()),
    overdue: neighbours.overdue(),
    failedCameras: heard
      .filter((device) => neighbours.info(device).capabilities?.cameraFailed)
      .map(partyOf),
    emergency: user.state.inEmergency,
    location: user.location ?? null,
    cameraUses: stack.camera.uses(),
    unheardBy: heard.filter(({ hearsUs }) => hearsUs === false).map(partyOf),
    mismatches: mismatches.list(),
    dropped: { ...stack.dropped },
  };
}
