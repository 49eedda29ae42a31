import type { Router } from '../../net/router.js';
import type { Directory } from '../../protocol/presence/directory.js';
import type { Runtime } from '../../runtime/random.js';
import { TAG_BYTES } from '../../security/gcm.js';
import type { Sealer } from '../../security/sealer.js';
import { CARRIED_OVERHEAD_BYTES } from '../../wire/hop.js';
import { PIECE_HEAD_BYTES, TRANSFER_HEADER_BYTES } from '../../wire/transfer.js';
import type { DirectChannel } from '../direct/direct-channel.js';
import type { LocalUser } from '../local-user.js';
import type { DropCounts } from '../status.js';
import type { TransferState } from './parties.js';

export interface TransferDeps extends Runtime {
  user: LocalUser;
  router: Router;
  sealer: Sealer | undefined;
  direct: Pick<DirectChannel, 'send'>;
  directory: Directory;
  dropped: DropCounts;
  state: TransferState;
}

/** The most of a request or an answer that fits in one datagram, whichever way it takes. */
export const pieceBytesOf = ({ user, router, sealer }: TransferDeps): number =>
  user.config.maxDatagramBytes -
  (TRANSFER_HEADER_BYTES + PIECE_HEAD_BYTES) -
  (sealer ? TAG_BYTES : 0) -
  (router.mesh ? CARRIED_OVERHEAD_BYTES : 0);

/** Undefined for a gateway to which no way is known. One that takes no part in relaying is a neighbour. */
export function hopsTo({ router: { mesh } }: TransferDeps, instance: number): number | undefined {
  const heardHops = mesh?.addresses.hopsTo(instance) ?? 1;
  return mesh?.ways.get(instance)?.hops ?? (heardHops === 1 ? 1 : undefined);
}
