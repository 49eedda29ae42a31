import type { Peer } from '../peer/peer.js';
import type { PeerStatus } from '../peer/status.js';
import type { ReceptionStats } from '../transport/track-receiver.js';

type Frames = Record<'sent' | 'received' | 'repaired' | 'lost', number>;

function addReceived(total: Frames, { frames, repairedFrames, lostFrames }: ReceptionStats): void {
  total.received += frames;
  total.repaired += repairedFrames;
  total.lost += lostFrames;
}

/** Totals since the daemon started. A peer's status covers only the streams that are running. */
export class Tally {
  readonly events: Record<string, number> = {};
  readonly #ended: Frames = { sent: 0, received: 0, repaired: 0, lost: 0 };
  readonly #reported: Frames = { ...this.#ended };

  constructor(peer: Peer) {
    peer.on('event', (event) => {
      this.events[event.type] = (this.events[event.type] ?? 0) + 1;
      if (event.type === 'transmit-ended') this.#ended.sent += event.frames;
      if (event.type === 'reception-ended') addReceived(this.#ended, event);
    });
  }

  frames({ groups, privateCalls }: PeerStatus): Frames {
    const total = { ...this.#ended };
    for (const { sending, receiving } of [...groups, ...privateCalls]) {
      total.sent += sending?.frames ?? 0;
      for (const stream of receiving) addReceived(total, stream);
    }
    // A stream leaves the status a moment before its event comes, and a counter must never fall.
    for (const fate of Object.keys(total) as (keyof Frames)[])
      this.#reported[fate] = Math.max(this.#reported[fate], total[fate]);
    return this.#reported;
  }
}
