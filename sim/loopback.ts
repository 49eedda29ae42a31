/** Real daemons in this process, on loopback. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import type { PeerConfig } from '../src/config/schema.js';
import { Daemon, type DaemonOptions } from '../src/daemon/daemon.js';

/** An address of its own keeps two runs on one machine apart. */
export const loopbackGroupAddress = (index = 0): string =>
  `239.${78 + index}.${(process.pid >> 8) & 255}.${process.pid & 255}`;

export function startOnLoopback(
  config: PeerConfig,
  folder: string,
  options: Partial<DaemonOptions> = {},
): Promise<Daemon> {
  const configFile = join(folder, 'peer.json');
  mkdirSync(folder, { recursive: true });
  writeFileSync(configFile, JSON.stringify(config), { mode: 0o600 });
  const places = { configFile, socketPath: join(folder, 'mcv.sock'), stateFolder: folder };
  return Daemon.start({
    ...places,
    interfaceNames: ['lo'],
    log: pino({ enabled: false }),
    ...options,
  });
}
