import { constants, writeFileSync } from 'node:fs';
import { access, type FileHandle, open, stat, unlink } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { causeOf, errorCode, McvError } from '../../runtime/errors.js';
import { OutputClosed } from './output.js';

/** Where a output's bytes go. */
export interface ByteOutput {
  write(bytes: Uint8Array): Promise<void>;
  close(): Promise<void>;
}

const READER_GONE = ['EPIPE', 'ECONNRESET', 'ERR_STREAM_DESTROYED'];

function writeFailure(name: string, error: unknown): Error {
  if (READER_GONE.includes(errorCode(error) ?? '')) return new OutputClosed();
  return new McvError('failed', `cannot write ${name}: ${causeOf(error)}`);
}

/** Writes to a stream that stays open afterwards. */
export function streamOutput(stream: Writable, name: string): ByteOutput {
  // Each write's callback has the error. Without a listener it would also end the process.
  stream.on('error', () => {});
  return {
    write: (bytes) =>
      new Promise((resolve, reject) => {
        stream.write(bytes, (error) => (error ? reject(writeFailure(name, error)) : resolve()));
      }),
    close: () => Promise.resolve(),
  };
}

async function checkWritable(path: string): Promise<void> {
  try {
    await (await open(path, 'wx')).close();
    await unlink(path);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
    if ((await stat(path)).isDirectory()) throw new Error('it is a folder', { cause: error });
    await access(path, constants.W_OK);
  }
}

/** Checks the path now, but neither creates nor replaces the file until the first write. */
export async function fileOutput(path: string): Promise<ByteOutput> {
  await checkWritable(path).catch((error: unknown) => {
    throw new McvError('invalid', `cannot write ${path}: ${causeOf(error)}`);
  });
  let file: FileHandle | undefined;
  let isRegular = false;
  return {
    async write(bytes) {
      try {
        if (!file) {
          file = await open(path, 'w');
          isRegular = (await file.stat()).isFile();
        }
        // Going through the thread pool wakes two threads for each frame. Only a pipe needs that.
        if (isRegular) writeFileSync(file.fd, bytes);
        else await file.writeFile(bytes);
      } catch (error) {
        throw writeFailure(path, error);
      }
    },
    async close() {
      await file?.close().catch((error: unknown) => {
        throw writeFailure(path, error);
      });
    },
  };
}
