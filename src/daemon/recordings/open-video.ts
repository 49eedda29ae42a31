import { type FileHandle, open, rm } from 'node:fs/promises';
import { identityOf } from '../../runtime/files.js';

const COPY_BYTES = 1024 * 1024;

/** A file that is being recorded. Its descriptor reaches the video whatever becomes of its name. */
export class OpenVideo {
  readonly file: FileHandle;
  readonly #identity: string | undefined;
  #bytes = 0;

  private constructor(file: FileHandle, identity: string | undefined) {
    this.file = file;
    this.#identity = identity;
  }

  static async create(path: string): Promise<OpenVideo> {
    const file = await open(path, 'ax+', 0o640);
    return new OpenVideo(file, await identityOf(`/proc/self/fd/${file.fd}`));
  }

  async isAt(path: string): Promise<boolean> {
    return (await identityOf(path)) === this.#identity;
  }

  /** Writes all of it, or nothing. */
  async append(bytes: Uint8Array): Promise<void> {
    try {
      await this.file.writeFile(bytes);
      this.#bytes += bytes.length;
    } catch (error) {
      await this.file.truncate(this.#bytes).catch(() => {});
      throw error;
    }
  }

  /** Copies the video to `path` and goes on there. If that fails, this one stays as it is. */
  async moveTo(path: string): Promise<OpenVideo> {
    await rm(path, { force: true });
    const copy = await OpenVideo.create(path);
    try {
      const buffer = Buffer.allocUnsafe(COPY_BYTES);
      for (;;) {
        const { bytesRead } = await this.file.read(buffer, 0, COPY_BYTES, copy.#bytes);
        if (bytesRead === 0) break;
        await copy.append(buffer.subarray(0, bytesRead));
      }
      await copy.file.datasync();
    } catch (error) {
      await copy.close();
      await rm(path, { force: true });
      throw error;
    }
    await this.close();
    return copy;
  }

  /** What it could report, the write before has reported. */
  close(): Promise<void> {
    return this.file.close().catch(() => {});
  }
}
