/** Who takes part in a transfer. */
import type { Message } from '../../protocol/messages.js';
import type { Sender } from '../../protocol/parties.js';
import { groupTag } from '../../security/credential.js';

export interface Counterpart extends Sender {
  /** True if its credential holds that group. Always false between peers with no keys. */
  isMemberOf(groupId: string): boolean;
  /** Its identity was proved by a credential. */
  isProven: boolean;
}

/** A peer that serves transfers. */
export interface Holder extends Sender {
  hops: number;
  /** The number that it last announced. */
  revision: number;
  /** Rises each time that it is heard again after a silence, though not by one. */
  visit: number;
}

/** If it throws or rejects, the request is refused. */
export type Answerer = (request: Uint8Array, from: Counterpart) => Promise<Uint8Array>;

/** What outlasts a Stack. */
export interface TransferState {
  answer: Answerer | undefined;
  revision: number;
  visits: number;
}

export function counterpartOf({ sender: { user, name, instance }, proof }: Message): Counterpart {
  return {
    ...{ user, name, instance },
    isProven: proof !== undefined,
    isMemberOf: (groupId) => proof?.groupTags.includes(groupTag(groupId)) ?? false,
  };
}
