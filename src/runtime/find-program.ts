import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The path of a program on PATH. */
export function findProgram(name: string): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => isAbsolute(folder));
  return folders.map((folder) => join(folder, name)).find(isProgram);
}

/** The same for a tool of the system. An ordinary user's PATH often lacks the sbin folders. */
export function findTool(name: string): string | undefined {
  return findProgram(name) ?? [`/usr/sbin/${name}`, `/sbin/${name}`].find(isProgram);
}
