import { appendFile } from 'node:fs/promises';

const CHUNK_CHARACTERS = 64 * 1024;

/** A file that is written in many small pieces. It holds nothing open, so a failure needs no care. */
export class TextFile {
  readonly #path: string;
  #text = '';

  constructor(path: string) {
    this.#path = path;
  }

  async write(text: string): Promise<void> {
    this.#text += text;
    if (this.#text.length >= CHUNK_CHARACTERS) await this.flush();
  }

  async flush(): Promise<void> {
    await appendFile(this.#path, this.#text);
    this.#text = '';
  }
}
