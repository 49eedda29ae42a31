import type { PeerConfig } from '../config/schema.js';
import type { Right } from '../protocol/messages.js';
import { McvError } from '../runtime/errors.js';

export function requireRight({ user }: PeerConfig, right: Right): void {
  if (user.may.includes(right)) return;
  throw new McvError(
    'refused',
    `not permitted: ${user.name} lacks the right "${right}" in user.may`,
  );
}
