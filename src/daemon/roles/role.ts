import type { Logger } from 'pino';
import type { Peer } from '../../peer/peer.js';
import type { Clock } from '../../runtime/clock.js';
import type { IncidentLog } from '../incident/log.js';
import type { Problems } from '../problems.js';

/** Work that a daemon does by itself, from its start or a reload until it is stopped. */
export interface Role {
  stop(): Promise<void>;
}

export interface RoleContext {
  peer: Peer;
  problems: Problems;
  log: Logger;
  incident?: Pick<IncidentLog, 'note'>;
  /** The recorder can run in virtual time. */
  clock?: Clock;
}
