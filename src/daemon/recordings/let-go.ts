import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import { RecentMap } from '../../runtime/recent.js';
import { spansField, writeInfo } from './info.js';
import { type Span, union } from './spans.js';

const MAX_STREAMS = 4096;
const MAX_SPANS = 64;

const fileSchema = z.object({
  version: z.literal(1),
  streams: z.array(z.tuple([z.string(), spansField])),
});

/** What was recorded and then deleted. It is no gap, and is not fetched again. */
export class LetGo {
  readonly #path: string | undefined;
  readonly #streams = new RecentMap<string, Span[]>(MAX_STREAMS);
  #isUnsaved = false;

  /** Without a path, it is forgotten at the end. */
  constructor(path?: string) {
    this.#path = path;
  }

  /** A file that is missing or damaged costs only airtime. */
  async load(): Promise<void> {
    if (!this.#path) return;
    const read = readFile(this.#path, 'utf8').then((text) => fileSchema.parse(JSON.parse(text)));
    for (const [key, spans] of (await read.catch(() => undefined))?.streams ?? [])
      this.#streams.set(key, union([...spans, ...this.of(key)]));
  }

  of(key: string): Span[] {
    return this.#streams.get(key) ?? [];
  }

  add(key: string, spans: Span[]): void {
    this.#streams.set(key, union([...this.of(key), ...spans]).slice(-MAX_SPANS));
    this.#isUnsaved = true;
  }

  async save(): Promise<void> {
    if (!this.#isUnsaved || !this.#path) return;
    this.#isUnsaved = false;
    await writeInfo(this.#path, { version: 1, streams: [...this.#streams] }, 0).catch(
      () => (this.#isUnsaved = true),
    );
  }
}
