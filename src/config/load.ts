import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { hasScheme, isMeantAsUrl } from '../runtime/urls.js';
import { type CameraConfig, commandOf, withSource } from './camera.js';
import { checked, readDocument } from './document.js';
import { type PeerConfig, type PeerConfigInput, peerSchema } from './schema.js';

/** Checks settings that a program made, and fills in the defaults. */
export function parseConfig(input: PeerConfigInput): PeerConfig {
  return checked(peerSchema, input, () => 'config');
}

/** A path that a file names is relative to that file's folder, or starts with ~ as in a shell. */
function pathBeside(file: string, path: string): string {
  return resolve(dirname(file), path.replace(/^~(?=\/|$)/, homedir));
}

export function sourceBeside(file: string, source: string): string {
  if (['sample', '-'].includes(source) || hasScheme(source)) return source;
  const path = pathBeside(file, source);
  // Made into a path, a mistyped URL would be shown with its password.
  return isMeantAsUrl(source) && !existsSync(path) ? source : path;
}

function cameraBeside(file: string, camera: CameraConfig): CameraConfig {
  const [program, ...args] = commandOf(camera) ?? [];
  if (typeof camera === 'object' && program?.includes('/'))
    return { ...camera, command: [pathBeside(file, program), ...args] };
  return withSource(camera, (source) => sourceBeside(file, source));
}

/** Reads a peer's file. Throws a McvError that names the line, the key and the fix. */
export function loadConfig(file: string): PeerConfig {
  const config = readDocument(file, peerSchema);
  const { camera, record } = config;
  return {
    ...config,
    ...(camera && { camera: cameraBeside(file, camera) }),
    ...(record?.folder && { record: { ...record, folder: pathBeside(file, record.folder) } }),
  };
}
