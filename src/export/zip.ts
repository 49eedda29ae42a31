import { readdir } from 'node:fs/promises';
import { join, relative } from 'node:path';
import type { Readable } from 'node:stream';
import { ZipFile } from 'yazl';

/** The folder's files under `name/`, read one at a time. They are stored, since video does not shrink. */
export async function zipOf(folder: string, name: string): Promise<Readable> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const paths = entries.filter((one) => one.isFile()).map((one) => join(one.parentPath, one.name));
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  zip.on('error', (error: Error) => output.destroy(error));
  for (const path of paths.sort())
    zip.addFile(path, `${name}/${relative(folder, path)}`, { compress: false });
  zip.end();
  return output;
}
