import { Worker } from 'node:worker_threads';
import { McvError, causeOf } from '../../runtime/errors.js';
import { packageFile } from '../../runtime/package-file.js';
import type { Tile, TilePlace, TileSet } from './tiles.js';
import type { Answer, Question } from './worker.js';

const MAX_WAITING = 64;
const HEAP_MB = 128;

/**
 * A PMTiles or MBTiles file. It is read in a thread of its own, so that a slow disk, a missing
 * index or a damaged file costs only the map.
 */
export class TileFile {
  readonly #path: string;
  readonly #waiting = new Map<number, (answer: Answer) => void>();
  #worker: Worker | undefined;
  #nextId = 0;
  #hasFailed = false;

  constructor(path: string) {
    this.#path = path;
  }

  /** After a failure, the next call opens the file afresh. */
  async describe(): Promise<TileSet> {
    if (this.#hasFailed && this.#waiting.size === 0) this.close();
    return (await this.#ask()) as TileSet;
  }

  /** Undefined where the file has none. */
  async tile(place: TilePlace): Promise<Tile | undefined> {
    return (await this.#ask(place)) as Tile | undefined;
  }

  close(): void {
    this.#end('it was closed');
  }

  async #ask(place?: TilePlace): Promise<Answer['value']> {
    const failed = (cause: string): McvError =>
      new McvError('failed', `cannot read the map ${this.#path}: ${cause}`);
    if (this.#waiting.size >= MAX_WAITING) throw failed('too many tiles are waiting for it');
    const question: Question = { id: this.#nextId++, place };
    const { value, failure } = await new Promise<Answer>((resolve) => {
      (this.#worker ??= this.#start()).postMessage(question);
      this.#waiting.set(question.id, resolve);
    });
    if (failure === undefined) return value;
    this.#hasFailed = true;
    throw failed(failure);
  }

  #start(): Worker {
    this.#hasFailed = false;
    const worker = new Worker(packageFile('dist/src/io/tiles/worker.js'), {
      workerData: this.#path,
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MB },
    });
    worker.on('message', (answer: Answer) => {
      this.#waiting.get(answer.id)?.(answer);
      this.#waiting.delete(answer.id);
    });
    worker.on('error', (error) => worker === this.#worker && this.#end(causeOf(error)));
    worker.unref();
    return worker;
  }

  #end(failure: string): void {
    void this.#worker?.terminate();
    this.#worker = undefined;
    for (const [id, resolve] of this.#waiting) resolve({ id, failure });
    this.#waiting.clear();
  }
}
