import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Logger } from 'pino';
import type { Store } from '../peer/memory.js';
import { McvError, causeOf, errorCode } from '../runtime/errors.js';
import { replacePrivateFile } from '../runtime/files.js';
import type { Problems } from './problems.js';

/** One for each peer's file and user, so that several peers can share a machine. */
export function defaultStateFolder(configFile: string, user: string): string {
  const base =
    process.env.XDG_STATE_HOME ||
    (process.getuid?.() === 0 ? '/var/lib' : join(homedir(), '.local', 'state'));
  const label = createHash('sha256')
    .update(`${resolve(configFile)}\n${user}`)
    .digest('hex');
  return join(base, 'mcvideo-direct', label.slice(0, 12));
}

/** A disk that fails is logged, and never stops a call or an alert. */
export function fileStore(folder: string, log: Logger, problems: Problems): Store {
  const path = join(folder, 'state.json');
  return {
    read() {
      let text: string;
      try {
        text = readFileSync(path, 'utf8');
      } catch (error) {
        if (errorCode(error) === 'ENOENT') return undefined;
        throw new McvError('failed', `cannot read ${path}: ${causeOf(error)}`);
      }
      try {
        return JSON.parse(text) as unknown;
      } catch {
        renameSync(path, `${path}.damaged`);
        log.error(
          `${path} is damaged, so the daemon starts without it; it is kept as ${path}.damaged`,
        );
        return undefined;
      }
    },
    write(state) {
      try {
        mkdirSync(folder, { recursive: true, mode: 0o700 });
        replacePrivateFile(path, `${JSON.stringify(state)}\n`);
        problems.clear('state');
      } catch (error) {
        problems.raise(
          'state',
          `cannot write ${path}, so a restart would forget our state: ${causeOf(error)}`,
        );
      }
    },
  };
}
