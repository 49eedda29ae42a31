import type { Handler } from '../api/exchange.js';

/** The console's map: the tiles of the user's file, and the members' tracks. */
export interface MapPart {
  routes: Record<string, Handler>;
  /** The files that the page loads for it, by the path that each is served under. */
  files: Record<string, string>;
  close(): void;
}

export function openMap(file: string | undefined): Promise<MapPart> {
  return Promise.resolve({ routes: {}, files: {}, close: () => void file });
}
