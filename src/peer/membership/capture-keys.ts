import { readDecision } from '../../security/decision.js';
import { readKeyring, withField } from '../../security/keyring.js';
import { StoredState } from '../stored-state.js';
import { storedMembership } from './membership.js';

/**
 * A member's `keys` with the secrets and guests of its stored state, for reading a capture. The
 * removals are left out, so that what a member sent before its own can still be read.
 */
export function keysForCapture(keys: string, state: unknown): string {
  const keyring = readKeyring(keys);
  const stored = storedMembership(new StoredState({ read: () => state, write: () => {} }), keyring);
  if (!stored) return keys;
  const admits = (text: string): boolean =>
    readDecision(keyring.authority, Buffer.from(text, 'base64url'))?.admission !== undefined;
  return withField(keys, { decisions: stored.decisions.filter(admits), secrets: stored.secrets });
}
