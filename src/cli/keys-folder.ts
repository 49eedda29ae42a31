/** What the folder of `mcv provision` already holds. */
import { existsSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { readDocument } from '../config/document.js';
import { McvError, attempt } from '../runtime/errors.js';
import { printable } from '../runtime/text.js';
import { authoritySchema } from '../security/authority-file.js';
import { teamIdOf } from '../security/authority.js';
import { type Keyring, readKeyring } from '../security/keyring.js';
import { signOfRollback } from '../security/rollback.js';

export const AUTHORITY_FILE = 'authority.json';
const MAX_SIGNS_SHOWN = 10;

/** `written` has a fingerprint of each file as we wrote it, to tell one that was edited since. */
const storedSchema = authoritySchema.extend({ written: z.record(z.string(), z.string()) });
type Stored = z.output<typeof storedSchema>;

const keysSchema = z.object({ keys: z.string() });

export interface FoundFile {
  file: string;
  keys: string;
  keyring: Keyring;
}

interface KeysFolder {
  stored?: Stored;
  /** The files with keys of this team, whatever they are called. */
  found: FoundFile[];
  /** Each says of one file that the stored authority cannot be the one that wrote it. */
  signs: string[];
}

function readStored(file: string): Stored | undefined {
  if (!existsSync(file)) return undefined;
  const text = readFileSync(file, 'utf8');
  try {
    return storedSchema.parse(JSON.parse(text));
  } catch {
    // The parser's own words could quote a key.
    throw new McvError(
      'invalid',
      `${file} is damaged, or from a later release; restore it from a backup`,
    );
  }
}

/** Copies count too, such as carol.yaml.bak and those that hold a user's edits. */
function filesWithKeys(folder: string): FoundFile[] {
  const names = readdirSync(folder).filter((name) => /\.(ya?ml|json)\b/i.test(name));
  return names.sort().flatMap((name) => {
    const file = join(folder, name);
    const read = (): FoundFile[] => {
      if (!statSync(file).isFile()) return [];
      const { keys } = readDocument(file, keysSchema);
      const keyring = readKeyring(keys);
      return keyring.member.isGuest ? [] : [{ file, keys, keyring }];
    };
    return attempt(read) ?? [];
  });
}

export function readKeysFolder(folder: string, memberFiles: string[]): KeysFolder {
  const stored = readStored(join(folder, AUTHORITY_FILE));
  if (!stored) {
    const stray = memberFiles.find(existsSync);
    if (!stray) return { found: [], signs: [] };
    throw new McvError(
      'invalid',
      `${stray} exists, but ${AUTHORITY_FILE} does not; restore that, or start a new team in another folder`,
    );
  }
  const teamId = teamIdOf(stored);
  const all = filesWithKeys(folder);
  const signs = all.flatMap(({ file, keyring }) => {
    const sign =
      keyring.teamId === teamId
        ? signOfRollback(stored, keyring)
        : memberFiles.includes(file) && 'has the keys of another team';
    return sign ? printable(`${file} ${sign}`) : [];
  });
  return { stored, found: all.filter(({ keyring }) => keyring.teamId === teamId), signs };
}

export function outdatedAuthority(folder: string, signs: string[]): McvError {
  const more = signs.length - MAX_SIGNS_SHOWN;
  const lines = [
    ...signs.slice(0, MAX_SIGNS_SHOWN),
    ...(more > 0 ? [`and ${more} more`] : []),
    `${join(folder, AUTHORITY_FILE)} seems to be an old copy, which cannot tell who holds keys, so nothing was changed`,
    'put its latest copy back, or replace every key with --rekey',
  ];
  return new McvError('invalid', lines.join('\n'));
}
