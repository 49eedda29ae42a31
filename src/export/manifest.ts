/** manifest.json: a signed head, and the list of files whose hash that head holds. */
import { createHash } from 'node:crypto';
import { constants, open } from 'node:fs/promises';
import { z } from 'zod';
import { attempt } from '../runtime/errors.js';
import {
  type ExportSigner,
  MANIFEST_VERSION,
  type SignedHead,
  headSchema,
  hexField,
  signerOf,
} from '../security/manifest.js';
import { type Verifier, verifierOf } from '../security/primitives.js';

export const MANIFEST = 'manifest.json';

const fileSchema = z.object({ path: z.string(), bytes: z.int(), sha256: hexField(32) });
const manifestSchema = headSchema.extend({ signature: hexField(64), files: z.array(fileSchema) });

export type ListedFile = z.output<typeof fileSchema>;

export interface Difference {
  path: string;
  /** `forged`: it is as the manifest has it, but contradicts its sender's proofs. */
  kind: 'changed' | 'added' | 'removed' | 'unreadable' | 'wrong-signer' | 'forged';
  detail?: string;
}

export const hashOfList = (files: ListedFile[]): string =>
  createHash('sha256').update(JSON.stringify(files)).digest('hex');

/** A manifest has one spelling only, so that no edit of it goes unnoticed. */
export const manifestText = ({ signature, ...head }: SignedHead, files: ListedFile[]): string =>
  `${JSON.stringify({ ...head, signature, files }, null, 2)}\n`;

export interface ReadManifest {
  /** Why it cannot be believed. */
  fault?: string;
  signer?: ExportSigner;
  signedAt?: string;
  /** Of the signer's team. */
  authority?: Verifier;
  /** Absent unless this is the list that its head was made for. */
  files?: ListedFile[];
}

export function readManifest(bytes: Buffer): ReadManifest {
  const json = attempt(() => JSON.parse(bytes.toString()) as { version?: unknown } | null);
  if (typeof json?.version === 'number' && json.version > MANIFEST_VERSION)
    return { fault: 'it was edited, or is from a later release of mcvideo-direct' };
  if (!manifestSchema.safeParse(json).success) return { fault: 'it is not a manifest' };
  // What was parsed, and not what the schema gives: the order of the keys is signed too.
  const { files, ...head } = json as z.output<typeof manifestSchema>;
  const text = attempt(() => manifestText(head, files));
  if (!text || hashOfList(files) !== head.filesSha256)
    return { fault: 'its list of files is not the one that was signed' };
  const signer = attempt(() => signerOf(head));
  if (!signer)
    return { files, fault: 'it was edited, or signed by a key that is not that of its gateway' };
  if (!bytes.equals(Buffer.from(text))) return { files, fault: 'its layout was edited' };
  const authority = head.team ? verifierOf(Buffer.from(head.team.authority, 'hex')) : undefined;
  return { files, signer, signedAt: head.signedAt, authority };
}

/** Kept for the next file, or thousands of small ones would each leave one to the collector. */
const buffers: Buffer[] = [];

/** It follows no link, and does not wait on a pipe that has taken the file's place. */
export async function hashOfFile(
  path: string,
  { flush = false, signal }: { flush?: boolean; signal?: AbortSignal } = {},
): Promise<Omit<ListedFile, 'path'>> {
  const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  const buffer = buffers.pop() ?? Buffer.allocUnsafe(1024 * 1024);
  try {
    const hash = createHash('sha256');
    let bytes = 0;
    for (let read; (read = (await file.read(buffer)).bytesRead) > 0; bytes += read) {
      signal?.throwIfAborted();
      hash.update(buffer.subarray(0, read));
    }
    if (flush) await file.sync();
    return { bytes, sha256: hash.digest('hex') };
  } finally {
    buffers.push(buffer);
    await file.close();
  }
}
