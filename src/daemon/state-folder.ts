import { createHash } from 'node:crypto';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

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
