import { z } from 'zod';
import { secretField, sharedKeysField } from './keyring.js';

export const authoritySchema = z.object({
  version: z.literal(1),
  secret: secretField,
  generation: z.uint32(),
  team: sharedKeysField,
  groups: z.record(z.string(), sharedKeysField),
  members: z.record(
    z.string(),
    z.object({
      secret: secretField,
      groups: z.array(z.string()),
      /** Fingerprints of the credentials that still count, the current one last. */
      credentials: z.array(z.string()),
      /** The current one has the right `manage`, so guests may hang on it. */
      manages: z.literal(true).optional(),
    }),
  ),
  refused: z.array(z.string()),
  /** The IDs of those whom a manager removed, for as long as the team file still lists them. */
  withheld: z.array(z.string()).optional(),
  /** As in a keyring. */
  settled: z.array(z.string()).optional(),
});

export type Authority = z.output<typeof authoritySchema>;
