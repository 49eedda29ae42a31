/** What TAK should show, given what the peer knows. */
import type { Marker } from '../../io/tak/announcer.js';
import type { GroupStatus, PeerInfo, PeerStatus } from '../../peer/status.js';
import { type Party, isParty } from '../../protocol/parties.js';
import { type VideoServer, alertMarker, cameraMarker, memberMarker } from './markers.js';
import { fresherOf, membersOf, placeOf, standInOf } from './places.js';

/** The RTSP server takes a name or an ID. A name is plainer, if a URL can hold it and it is no one else's. */
function pathOf(group: GroupStatus, { user, name }: Party): string {
  const isShared = group.transmitters.some((other) => other.user !== user && isParty(other, name));
  const isDots = (text: string): boolean => /^\.\.?$/.test(text);
  const parts = [
    isDots(group.name) ? group.id : group.name,
    isShared || isDots(name) ? user : name,
  ];
  // By way of UTF-8, since half a surrogate pair would make the encoding throw.
  return parts.map((part) => `/${encodeURIComponent(Buffer.from(part).toString())}`).join('');
}

/** The most important come first. Without a server there are no cameras. */
export function pictureOf(status: PeerStatus, peers: PeerInfo[], server?: VideoServer): Marker[] {
  const members = membersOf(status, peers);
  const standIn = standInOf(status);

  const alerts = new Map<string, Marker>();
  for (const alert of [...status.alerts, ...status.lostAlerts]) {
    const group = status.groups.find(({ name }) => name === alert.group)!;
    const silentMs = 'lastHeardMs' in alert ? alert.lastHeardMs : undefined;
    let told = placeOf(alert.location);
    // Even a position that was set by hand is old once its alert is lost.
    if (told && silentMs !== undefined)
      told = { ...told, isStale: true, ageMs: Math.max(told.ageMs, silentMs) };
    const place = fresherOf(told, members.get(alert.user)?.place);
    const marker = alertMarker({ ...alert, group }, { place, standIn }, silentMs);
    // Another device of our own user may have an alert too.
    if (!alerts.has(marker.event.uid)) alerts.set(marker.event.uid, marker);
  }

  // The server has neither our own camera nor any private call.
  const cameras = status.groups.flatMap((group) =>
    group.transmitters.flatMap((sender) => {
      if (!server || sender.user === status.user || sender.stalled) return [];
      const spot = { place: members.get(sender.user)?.place, standIn };
      return cameraMarker({ ...sender, group }, spot, server, pathOf(group, sender));
    }),
  );

  return [...alerts.values(), ...cameras, ...[...members.values()].map(memberMarker)];
}
