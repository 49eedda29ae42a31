import type { Ending } from '../../protocol/calls/private-call-machine.js';
import type { Watcher } from '../reception.js';
import type { PrivateCallStatus } from '../status.js';

/** A private call or a pull that we started. */
export interface PrivateCall {
  /** Resolves once the other side has answered. Rejects, with the reason, if it does not. */
  answered(): Promise<PrivateCallStatus>;
  /** Resolves, and never rejects, when the call is over. */
  ended(): Promise<Ending>;
  /** Follows the other side's running stream, or its next. Call the result to stop. */
  watch(watcher: Watcher): () => void;
  hangup(): void;
}
