/** The story as the post learns of it, so that it stays true whatever the user does. */
import type { Gateway } from '../../src/daemon/gateway.js';
import { describeEvent } from '../../src/peer/describe.js';
import type { PeerEvent } from '../../src/peer/events.js';
import type { Peer } from '../../src/peer/peer.js';

const OPENING = `Six gateways and no server: real UDP on loopback, encrypted, with the radios' range emulated.
A drone and a crew of three send video to a command post, the crew through relays. In each round
carol speaks, alice walks out of range in a tunnel, and bob raises a mayday.`;

function wayFrom(post: Peer, user: string): string {
  const via = post.peers().find((peer) => peer.user === user)?.via ?? [];
  return via.length > 0 ? `, through ${via.toReversed().join(' and ')}` : '';
}

function lineOf(post: Peer, event: PeerEvent): string | undefined {
  if ('with' in event) return undefined;
  switch (event.type) {
    case 'reception-started':
      return `${event.name}'s video arrives${wayFrom(post, event.user)}`;
    case 'reception-ended':
      return `${event.name}'s video ${event.reason === 'silent' ? 'is lost' : 'ends'}`;
    case 'talker-started':
      return `${event.name} speaks`;
    case 'alert-raised':
    case 'alert-ended':
    case 'alert-acknowledged-by-person':
    case 'member-removed':
      return describeEvent(event);
    default:
      return undefined;
  }
}

/** Tells it until `stop`. */
export function narrate(
  { peer }: Gateway,
  url: string,
  elapsedMs: () => number,
  stop: AbortSignal,
): void {
  console.log(`${OPENING}\n\nWatch it at the post's console: ${url}\n`);
  peer.on('event', (event) => {
    const line = stop.aborted ? undefined : lineOf(peer, event);
    if (line) console.log(`${(elapsedMs() / 1000).toFixed(1).padStart(6)} s  ${line}`);
  });
}
