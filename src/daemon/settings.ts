import { MAX_INTERFACES, interfacesOf } from '../config/links.js';
import { loadConfig } from '../config/load.js';
import type { PeerConfig } from '../config/schema.js';
import { kindOfFile } from '../config/team.js';
import { McvError, causeOf } from '../runtime/errors.js';
import { type Unlocked, unlock } from '../security/keyring.js';

export interface Settings extends Unlocked {
  interfaceNames: string[];
}

function loadPeer(file: string): PeerConfig {
  try {
    return loadConfig(file);
  } catch (error) {
    if (kindOfFile(file) === 'peer') throw error;
    throw new McvError(
      'invalid',
      `${file} is a whole team's; use one of the members' files that "mcv provision" writes`,
    );
  }
}

export function loadUnlocked(file: string): Unlocked {
  const config = loadPeer(file);
  try {
    return unlock(config);
  } catch (error) {
    throw new McvError('invalid', `${file}: ${causeOf(error)}`);
  }
}

/** What a daemon runs on. The `given` interfaces replace the file's. */
export function loadSettings(file: string, given: string[] | undefined): Settings {
  const unlocked = loadUnlocked(file);
  const interfaceNames = [...new Set(given ?? interfacesOf(unlocked.config))];
  if (interfaceNames.length > MAX_INTERFACES)
    throw new McvError('invalid', `--interface: name at most ${MAX_INTERFACES}`);
  if (interfaceNames[0]) return { ...unlocked, interfaceNames };
  throw new McvError(
    'invalid',
    `${file}: interface: missing; add a line such as "interface: wlan0", or pass --interface`,
  );
}
