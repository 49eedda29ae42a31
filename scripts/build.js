import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { npm } from './npm.js';

export const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

export function isBuilt() {
  const sources = ['src', 'sim'].flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((file) => join(folder, file)),
  );
  return sources.every((file) => changedAt(file) <= changedAt('dist/console/main.js'));
}

export const build = () => npm('Building', ['run', '--silent', 'build']);
