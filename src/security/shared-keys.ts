import type { Secret } from './field.js';
import { type Keyring, bytesOf } from './keyring.js';
import { derive } from './primitives.js';
import { type SealKey, sealKeyOf } from './seal.js';

/** Oldest first, by the ID of the group. The team's are under undefined. */
export type SharedKeySet = Map<string | undefined, SealKey[]>;

export function fileKeysOf({ team, groups }: Keyring): SharedKeySet {
  return new Map(
    [[undefined, team] as const, ...Object.entries(groups)].map(([group, keys]) => [
      group,
      keys.map(({ key, generation }) => sealKeyOf(bytesOf(key), generation, group)),
    ]),
  );
}

/** Neither the file's key nor the secret is of any use without the other. */
export function mixed(keys: SharedKeySet, secret: Secret | undefined): SharedKeySet {
  if (!secret) return keys;
  const mix = ({ key, generation, group }: SealKey): SealKey => ({
    ...sealKeyOf(derive(key, 'field key', secret.bytes), generation, group),
    secret: secret.id,
  });
  return new Map([...keys].map(([group, list]) => [group, list.map(mix)]));
}
