import type { PeerConfig } from '../config/schema.js';
import type { Link } from '../net/link.js';
import type { SendQueue } from '../net/scheduler.js';
import type { Message } from '../protocol/messages.js';
import type { Endpoint, Sender } from '../protocol/parties.js';
import type { Device } from '../protocol/presence/directory.js';
import type { Location } from '../protocol/presence/messages.js';
import type { Clock } from '../runtime/clock.js';
import type { Random } from '../runtime/random.js';
import type { Senders } from '../wire/3gpp/senders.js';
import type { UntimedEvent } from './events.js';
import type { Postbox } from './messenger.js';
import type { Reception } from './reception.js';
import type { DropCause } from './status.js';
import type { StoredState } from './stored-state.js';

/** A peer that we can reach one-to-one. */
export interface Contact extends Sender {
  endpoint: Endpoint;
}

/** What the parts of one Peer share. */
export interface Surroundings {
  config: PeerConfig;
  self: Sender;
  link: Link;
  clock: Clock;
  random: Random;
  postbox: Postbox;
  senders: Senders;
  sendQueue: SendQueue;
  memory: StoredState;
  location: Location | undefined;
  /**
   * Runs `task` in order, once the work in hand is over. A user's listener is called this way, so
   * that it never finds a machine in mid-step and cannot stop one by throwing.
   */
  defer(task: () => void): void;
  /** Takes each valid message, and hands it to the part that it is for. */
  route(message: Message, from: Endpoint): void;
  deviceOf(instance: number): Device | undefined;
  /** A receiver of our video has reported, and should again after about this long. */
  noteReport(instance: number, intervalMs: number): void;
  /** Our user's emergency state or alerts may have changed, and every transmission follows those. */
  noteEmergency(): void;
  peersInRange(): number;
  emit(event: UntimedEvent): void;
  offer(reception: Reception): void;
  /** We may have begun or ceased to send, receive or record. */
  noteActivity(): void;
  drop(cause: DropCause): void;
}
