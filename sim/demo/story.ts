/** What the peers of the demo do, through the library as any program would. */
import { setTimeout as sleep } from 'node:timers/promises';
import { openSource } from '../../src/io/sources/open.js';
import type { Peer } from '../../src/peer/peer.js';
import type { TransmitOptions } from '../../src/peer/transmission.js';
import { McvError } from '../../src/runtime/errors.js';
import { clipOf } from './team.js';

const TURN_MS = 8000;
/** How far into one peer's turn the next one asks. */
const ASK_MS = 3000;

interface Turn extends TransmitOptions {
  durationMs?: number;
  onGranted?: () => void;
}

/** Sends the peer's clip for one turn, unless it is overridden or the demo ends. */
async function takeTurn(
  peer: Peer,
  { durationMs = TURN_MS, onGranted, ...options }: Turn,
  stop: AbortSignal,
): Promise<void> {
  if (stop.aborted) return;
  const source = await openSource(clipOf(peer.status().name), { loop: true });
  const over = new AbortController();
  try {
    const transmission = peer.transmit('ops', { queue: true, ...options });
    const finish = (): void =>
      transmission.state === 'transmitting' ? void source.close() : transmission.stop();
    if (stop.aborted) finish();
    stop.addEventListener('abort', finish, { signal: over.signal });
    transmission.once('granted', () => {
      onGranted?.();
      sleep(durationMs, undefined, { signal: over.signal }).then(finish, () => {});
    });
    await transmission.feed(source).ended();
  } catch (error) {
    // The user at the console has done something that rules this turn out.
    if (!(error instanceof McvError)) throw error;
  } finally {
    over.abort();
    await source.close();
  }
}

/**
 * alice sends, and the drone joins her for the rest of the round. bob waits in the queue for her
 * place, and then she raises an alert and overrides him in an emergency.
 */
export async function playRound(
  { alice, bob, drone }: Record<'alice' | 'bob' | 'drone', Peer>,
  stop: AbortSignal,
): Promise<void> {
  const turns: Promise<void>[] = [];
  const after = (delayMs: number, turn: () => Promise<void>): void =>
    void turns.push(sleep(delayMs, undefined, { signal: stop }).then(turn, () => {}));
  const emergency = async (): Promise<void> => {
    alice.alert('ops');
    await takeTurn(alice, { emergency: true }, stop);
    alice.cancelAlert('ops');
    alice.downgrade('ops');
  };
  const othersJoin = (): void => {
    after(ASK_MS, () => takeTurn(drone, { durationMs: 2 * TURN_MS }, stop));
    after(2 * ASK_MS, () => takeTurn(bob, { onGranted: () => after(ASK_MS, emergency) }, stop));
  };
  await takeTurn(alice, { onGranted: othersJoin }, stop);
  for (const turn of turns) await turn;
  if (turns.length === 0) await sleep(ASK_MS, undefined, { signal: stop }).catch(() => {});
}
