import type { Dirent } from 'node:fs';
import { lstat, readFile, readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { McvError, causeOf, errorCode } from '../runtime/errors.js';
import type { ExportSigner } from '../security/manifest.js';
import {
  type Difference,
  type ListedFile,
  MANIFEST,
  type ReadManifest,
  hashOfFile,
  readManifest,
} from './manifest.js';
import type { Sender } from './senders.js';
import { verifyProofs } from './verify-proofs.js';

export type { Difference };

/** Several times the manifest of the fullest archive. */
const MAX_MANIFEST_BYTES = 128 * 1024 * 1024;

export interface VerifyOptions {
  /** The team that must vouch for the signer, as `mcv status` shows it. */
  team?: string;
  /** The key that must have signed, as `mcv export` printed it. */
  key?: string;
}

export interface Verification {
  ok: boolean;
  /** Null unless the manifest's signature holds. */
  signer: ExportSigner | null;
  signedAt: string | null;
  /** How many files were compared with the manifest. */
  files: number;
  differences: Difference[];
  /** What is proven to be whose. Empty unless the manifest's signature holds. */
  senders: Sender[];
  /** What the export itself says that it lacks. */
  cautions: string[];
}

function idOf(option: string, given: string | undefined, digits: number): string | undefined {
  const text = given?.trim().toLowerCase();
  if (text === undefined || new RegExp(`^[0-9a-f]{${digits}}$`).test(text)) return text;
  throw new McvError(
    'invalid',
    `${option}: expected the ${digits} hex digits that "mcv export" printed`,
  );
}

async function manifestIn(folder: string): Promise<ReadManifest & { kind?: Difference['kind'] }> {
  const path = join(folder, MANIFEST);
  try {
    const entry = await lstat(path);
    if (!entry.isFile()) return { fault: 'it is not a plain file' };
    if (entry.size > MAX_MANIFEST_BYTES) return { fault: 'it is too large to be a manifest' };
    return readManifest(await readFile(path));
  } catch (error) {
    return errorCode(error) === 'ENOENT'
      ? { kind: 'removed', fault: 'this is no export, or one that was never finished' }
      : { kind: 'unreadable', fault: causeOf(error) };
  }
}

function wrongSigner(signer: ExportSigner, { team, key }: VerifyOptions): string | undefined {
  if (team && signer.team !== team)
    return `it was signed in ${signer.team ? `team ${signer.team}` : 'no team'}, not in team ${team}`;
  return key && signer.key !== key ? `it was signed by key ${signer.key}, not ${key}` : undefined;
}

async function changeOf(
  path: string,
  entry: Dirent,
  listed: ListedFile,
): Promise<Omit<Difference, 'path'> | undefined> {
  if (entry.isSymbolicLink()) return { kind: 'changed', detail: 'it is now a link' };
  if (!entry.isFile()) return { kind: 'changed', detail: 'it is no longer a plain file' };
  try {
    const { bytes, sha256 } = await hashOfFile(path);
    return bytes === listed.bytes && sha256 === listed.sha256 ? undefined : { kind: 'changed' };
  } catch (error) {
    return { kind: 'unreadable', detail: causeOf(error) };
  }
}

/** It walks what is there, so no path from the manifest is ever opened. */
async function compare(
  folder: string,
  files: ListedFile[],
): Promise<{ differences: Difference[]; intact: Map<string, string> }> {
  const intact = new Map<string, string>();
  const unseen = new Map(files.map((file) => [file.path, file]));
  const folders = new Set(files.map(({ path }) => dirname(path)));
  const differences: Difference[] = [];
  async function walk(above: string): Promise<void> {
    const entries = await readdir(join(folder, above), { withFileTypes: true }).catch(
      (error: unknown) => {
        differences.push({ path: `${above}/`, kind: 'unreadable', detail: causeOf(error) });
        return [];
      },
    );
    for (const entry of entries) {
      const path = join(above, entry.name);
      // A copy by way of macOS spells accents differently.
      const listed = unseen.get(path.normalize('NFC'));
      if (listed) {
        unseen.delete(listed.path);
        const change = await changeOf(join(folder, path), entry, listed);
        if (change) differences.push({ path, ...change });
        else intact.set(listed.path, path);
      } else if (entry.isDirectory()) {
        if (!folders.has(path)) differences.push({ path: `${path}/`, kind: 'added' });
      } else if (path !== MANIFEST) {
        differences.push({
          path,
          kind: 'added',
          ...(entry.isSymbolicLink() && { detail: 'it is a link' }),
        });
      }
      if (entry.isDirectory()) await walk(path);
    }
  }
  await walk('');
  for (const path of unseen.keys()) differences.push({ path, kind: 'removed' });
  return { differences: differences.sort((a, b) => (a.path < b.path ? -1 : 1)), intact };
}

/** Compares an export with its signed manifest and its senders' proofs. It needs no daemon. */
export async function verifyExport(
  folder: string,
  options: VerifyOptions = {},
): Promise<Verification> {
  const team = idOf('team', options.team, 16);
  const key = idOf('key', options.key, 32);
  await readdir(folder).catch((error: unknown) => {
    const cause = errorCode(error) === 'ENOTDIR' ? 'it is a file; unpack it first' : causeOf(error);
    throw new McvError('invalid', `cannot read the folder ${folder}: ${cause}`);
  });
  const { kind = 'changed', fault, signer, signedAt, files, authority } = await manifestIn(folder);
  const wrong = signer && wrongSigner(signer, { team, key });
  const found = files && (await compare(folder, files));
  const proofs =
    found &&
    signer &&
    (await verifyProofs({ folder, signer, authority, files, intact: found.intact }));
  const differences: Difference[] = [
    ...(fault ? [{ path: MANIFEST, kind, detail: fault }] : []),
    ...(wrong ? [{ path: MANIFEST, kind: 'wrong-signer' as const, detail: wrong }] : []),
    ...(found?.differences ?? []),
    ...(proofs?.differences ?? []),
  ];
  return {
    ok: differences.length === 0,
    signer: signer ?? null,
    signedAt: signedAt ?? null,
    files: files?.length ?? 0,
    differences,
    senders: proofs?.senders ?? [],
    cautions: proofs?.cautions ?? [],
  };
}
