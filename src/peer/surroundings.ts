import type { PeerConfig } from '../config/schema.js';
import type { Link } from '../link/link.js';
import type { Sender } from '../protocol/messages.js';
import type { Clock } from '../runtime/clock.js';
import type { Random } from '../runtime/random.js';
import type { UntimedEvent } from './events.js';
import type { Reception } from './reception.js';
import type { DropCause } from './status.js';

/** What the parts of one Peer share. */
export interface Surroundings {
  config: PeerConfig;
  self: Sender;
  link: Link;
  clock: Clock;
  random: Random;
  nextSequence(): number;
  /**
   * Runs `task` in order, once the work in hand is over. A user's listener is called this way, so
   * that it never finds a machine in mid-step and cannot stop one by throwing.
   */
  defer(task: () => void): void;
  emit(event: UntimedEvent): void;
  offer(reception: Reception): void;
  drop(cause: DropCause): void;
}
