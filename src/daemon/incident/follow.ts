/** What the incident log is told of a peer. */
import { describeEvent } from '../../peer/describe.js';
import type { PeerEvent } from '../../peer/events.js';
import type { Peer } from '../../peer/peer.js';
import { type Party, partyOf } from '../../protocol/parties.js';
import { type Clock, Timer } from '../../runtime/clock.js';
import type { Note } from './entry.js';
import type { IncidentLog } from './log.js';
import { Tracker } from './tracker.js';

/** No member reports a position more often. */
const LOOK_MS = 2000;
const ABOUT_NO_ONE = ['link-changed', 'arbitrator-changed'];

/** An event leaves our own user unsaid, and the log is read by others. */
function noteOf(event: PeerEvent, self: Party): Note {
  const isOurs = !('user' in event) && !ABOUT_NO_ONE.includes(event.type);
  return {
    ...event,
    ...(isOurs && self),
    ...(event.type === 'alert-acknowledged' && { of: self }),
    text: describeEvent(event),
  };
}

/** Call the result once the peer has closed. It resolves when the log is on the disk. */
export function followPeer(
  log: IncidentLog,
  peer: Peer,
  clock: Clock,
  self: () => Party,
): () => Promise<void> {
  const tracker = new Tracker();
  const look = new Timer(clock, () => {
    look.start(LOOK_MS);
    log.checkClock();
    for (const note of tracker.look(peer.status(), peer.peers(), clock.now())) log.note(note);
  });
  const status = peer.status();
  log.note({ type: 'daemon-started', text: `${status.name}'s daemon started`, ...partyOf(status) });
  for (const { interface: name, up, reason } of status.links) {
    if (!up)
      log.note(noteOf({ type: 'link-changed', time: '', interface: name, up, reason }, self()));
  }
  for (const kind of ['event', 'audit'] as const)
    peer.on(kind, (event) => log.note(noteOf(event, self())));
  look.start(0);
  return () => {
    look.stop();
    log.note({ type: 'daemon-stopped', text: `${self().name}'s daemon stopped`, ...self() });
    return log.close();
  };
}
