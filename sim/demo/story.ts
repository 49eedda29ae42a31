/** What the peers of the demo do, through the library as any program would. */
import { setTimeout as sleep } from 'node:timers/promises';
import { pumpOnceGranted, pumpSource } from '../../src/daemon/pump.js';
import { openSource } from '../../src/media/sources/open.js';
import type { Peer } from '../../src/peer/peer.js';
import type { TransmitOptions } from '../../src/peer/transmission.js';
import { McvError } from '../../src/runtime/errors.js';

const TURN_MS = 6000;
/** How far into one peer's turn the next one asks. */
const ASK_MS = 3000;

/** Sends the sample for one turn, unless it is overridden or the demo ends. */
async function takeTurn(
  peer: Peer,
  options: TransmitOptions,
  stop: AbortSignal,
  onGranted = (): void => {},
): Promise<void> {
  if (stop.aborted) return;
  const source = await openSource('sample', { loop: true });
  const over = new AbortController();
  try {
    const transmission = peer.transmit('ops', options);
    const finish = (): void =>
      transmission.state === 'transmitting' ? void source.close() : transmission.stop();
    if (stop.aborted) finish();
    stop.addEventListener('abort', finish, { signal: over.signal });
    transmission.once('granted', () => {
      onGranted();
      sleep(TURN_MS, undefined, { signal: over.signal }).then(finish, () => {});
    });
    await pumpOnceGranted(transmission, () => pumpSource(source, transmission)).ended();
  } catch (error) {
    // The user at the console has done something that rules this turn out.
    if (!(error instanceof McvError)) throw error;
  } finally {
    over.abort();
    await source.close();
  }
}

/** alice sends; bob waits in the queue for his turn; then alice overrides him in an emergency. */
export async function playRound(alice: Peer, bob: Peer, stop: AbortSignal): Promise<void> {
  const turns: Promise<void>[] = [];
  const later = (turn: () => Promise<void>) => (): void =>
    void turns.push(sleep(ASK_MS, undefined, { signal: stop }).then(turn, () => {}));
  const emergency = async (): Promise<void> => {
    await takeTurn(alice, { emergency: true, queue: true }, stop);
    alice.downgrade('ops');
  };
  await takeTurn(
    alice,
    { queue: true },
    stop,
    later(() => takeTurn(bob, { queue: true }, stop, later(emergency))),
  );
  for (const turn of turns) await turn;
  if (turns.length === 0) await sleep(ASK_MS, undefined, { signal: stop }).catch(() => {});
}
