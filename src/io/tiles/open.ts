import { open, stat } from 'node:fs/promises';
import type { TileReader } from './tiles.js';

/** It tells the kind by the file's first bytes, and loads only the library for that kind. */
export async function openTiles(path: string): Promise<TileReader> {
  // Opening a pipe would wait for ever.
  if (!(await stat(path)).isFile()) throw new Error('it is not a file');
  const file = await open(path);
  try {
    const head = (await file.read(Buffer.alloc(16), 0, 16, 0)).buffer.toString('latin1');
    if (head.startsWith('PMTiles\x03'))
      return await (await import('./pmtiles.js')).openPmtiles(file);
    if (head !== 'SQLite format 3\0')
      throw new Error('it is neither PMTiles of version 3 nor MBTiles');
  } catch (error) {
    await file.close();
    throw error;
  }
  await file.close();
  return (await import('./mbtiles.js')).openMbtiles(path);
}
