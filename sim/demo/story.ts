/** What the people of the demo do. Their cameras are on by `transmitTo`, and the outage comes of alice's walk. */
import { setTimeout as sleep } from 'node:timers/promises';
import { openVoice } from '../../src/io/sources/voice.js';
import type { Peer } from '../../src/peer/peer.js';
import { McvError } from '../../src/runtime/errors.js';
import { type Name, ROUND_MS } from './places.js';
import { GROUP } from './team.js';

type Team = Record<Name, Peer>;

/** Asking to transmit lifts a stop, and `transmitTo` then carries on. */
function resumeCameras(team: Team): void {
  for (const peer of Object.values(team))
    if (peer.isStoppedIn(GROUP) && peer !== team.post) peer.transmit(GROUP).stop();
}

async function announce({ carol }: Team, signal: AbortSignal): Promise<void> {
  const voice = await openVoice({ source: 'sample', signal });
  carol.talk(GROUP, { queue: true }).feed(voice);
}

function endMayday({ bob }: Team): void {
  bob.cancelAlert(GROUP);
  bob.downgrade(GROUP);
}

const STEPS: [atMs: number, step: (team: Team, stop: AbortSignal) => unknown][] = [
  [0, resumeCameras],
  [8000, announce],
  [26_000, ({ bob }) => bob.alert(GROUP)],
  [50_000, endMayday],
];

/** `elapsedMs` is the time since this round began. */
export async function playRound(
  team: Team,
  elapsedMs: () => number,
  stop: AbortSignal,
): Promise<void> {
  const until = (atMs: number): Promise<void> =>
    sleep(Math.max(0, atMs - elapsedMs()), undefined, { signal: stop }).catch(() => {});
  for (const [atMs, step] of STEPS) {
    await until(atMs);
    if (stop.aborted) return;
    try {
      await step(team, stop);
    } catch (error) {
      // The user at the console has done something that rules this step out.
      if (!(error instanceof McvError) && !stop.aborted) throw error;
    }
  }
  await until(ROUND_MS);
}
