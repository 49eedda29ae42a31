/** The signed head of an export's manifest. It holds one hash of the list of files, however long that is. */
import type { KeyObject } from 'node:crypto';
import { z } from 'zod';
import type { Party } from '../protocol/parties.js';
import { readCertificate } from './certificate.js';
import { fingerprint } from './credential.js';
import type { Keyring } from './keyring.js';
import { digest, isSigned, rawPublicOf, signed, verifierOf } from './primitives.js';

const LABEL = 'export manifest';
export const MANIFEST_VERSION = 1;

/** In lower case only, so that no value has a second spelling. */
export const hexField = (bytes: number): z.ZodString =>
  z.string().regex(new RegExp(`^[0-9a-f]{${2 * bytes}}$`), `expected ${2 * bytes} hex digits`);

export const headSchema = z.object({
  version: z.literal(MANIFEST_VERSION),
  signedAt: z.string(),
  gateway: z.object({ user: z.string(), name: z.string() }),
  filter: z.record(z.string(), z.string().optional()),
  filesSha256: hexField(32),
  publicKey: hexField(32),
  /** Null for a gateway without keys. */
  team: z
    .object({ authority: hexField(32), credential: z.string().regex(/^[0-9a-f]{2,8192}$/) })
    .nullable(),
});

export type Head = z.output<typeof headSchema>;
export type SignedHead = Head & { signature: string };

export interface ExportSigner extends Party {
  /** The fingerprint of the key that signed. */
  key: string;
  /** The team that vouches for the user and the name. With none, they are only a claim. */
  team: string | null;
}

const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex');
const bytesOf = (text: string): Buffer => Buffer.from(text, 'hex');

export function signHead(
  content: Pick<Head, 'signedAt' | 'gateway' | 'filter' | 'filesSha256'>,
  secret: KeyObject,
  keyring: Keyring | undefined,
): SignedHead {
  const head: Head = {
    version: MANIFEST_VERSION,
    ...content,
    publicKey: hex(rawPublicOf(secret)),
    team: keyring
      ? { authority: hex(keyring.authority.raw), credential: hex(keyring.certificate) }
      : null,
  };
  return { ...head, signature: hex(signed(secret, LABEL, Buffer.from(JSON.stringify(head)))) };
}

/** Undefined unless the signature holds, and any certificate is that of this key and this gateway. */
export function signerOf({ signature, ...head }: SignedHead): ExportSigner | undefined {
  const publicKey = bytesOf(head.publicKey);
  const content = Buffer.from(JSON.stringify(head));
  if (!isSigned(verifierOf(publicKey), bytesOf(signature), LABEL, content)) return undefined;
  const { user, name } = head.gateway;
  const key = digest('fingerprint', publicKey).toString('hex', 0, 16);
  if (!head.team) return { user, name, key, team: null };
  const authority = bytesOf(head.team.authority);
  const { credential } =
    readCertificate(verifierOf(authority), bytesOf(head.team.credential)) ?? {};
  const isVouched =
    credential?.user === user && credential.name === name && publicKey.equals(credential.publicKey);
  return isVouched ? { user, name, key, team: fingerprint(authority) } : undefined;
}
