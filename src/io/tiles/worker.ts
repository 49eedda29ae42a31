/** The thread of a `TileFile`. */
import { parentPort, workerData } from 'node:worker_threads';
import { causeOf } from '../../runtime/errors.js';
import { openTiles } from './open.js';
import { type Tile, type TilePlace, type TileSet, tileOf } from './tiles.js';

/** With no place, it asks what the file holds. */
export interface Question {
  id: number;
  place?: TilePlace;
}

export interface Answer {
  id: number;
  value?: TileSet | Tile;
  failure?: string;
}

// A file that cannot be opened ends the thread, and questions wait in the port until then.
const reader = await openTiles(workerData as string);

async function answer({ id, place }: Question): Promise<Answer> {
  try {
    if (!place) return { id, value: reader.set };
    const bytes = await reader.read(place);
    return { id, value: bytes?.length ? tileOf(bytes) : undefined };
  } catch (error) {
    return { id, failure: causeOf(error) };
  }
}

parentPort!.on('message', (question: Question) => {
  void answer(question).then((reply) => parentPort!.postMessage(reply));
});
