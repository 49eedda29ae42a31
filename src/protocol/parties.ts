/** Who takes part in a call, and where. Every family of messages uses these. */
import { folded } from '../runtime/text.js';

export interface Endpoint {
  address: string;
  port: number;
}

export interface Party {
  /** The MCVideo ID. */
  user: string;
  name: string;
}

export interface Sender extends Party {
  /** Drawn at each start, so that a restarted peer is not taken for its old self. */
  instance: number;
}

/** A peer that we can reach one-to-one. */
export interface Contact extends Sender {
  endpoint: Endpoint;
}

/** What the SDP of a call says. RTCP uses the port above the video port. */
export interface MediaDescription {
  address: string;
  videoPort: number;
  controlPort: number;
  /** In a private call's offer or answer, where everything shares one port. */
  direction?: 'sendrecv' | 'sendonly' | 'recvonly';
}

export function isParty({ user, name }: Party, nameOrId: string): boolean {
  return [user, name].map(folded).includes(folded(nameOrId));
}

export function isGroup({ id, name }: { id: string; name: string }, nameOrId: string): boolean {
  return isParty({ user: id, name }, nameOrId);
}

export function partyOf({ user, name }: Party): Party {
  return { user, name };
}

export const isSameEndpoint = (a: Endpoint, b: Endpoint): boolean =>
  a.port === b.port && a.address === b.address;

/** Tells the running peers whose credentials no longer count. */
export type IsRemoved = (peer: Pick<Sender, 'user' | 'instance'>) => boolean;
