import { type Gunzip, createGunzip } from 'node:zlib';
import { McvError, causeOf, errorCode } from '../runtime/errors.js';
import { CaptureReader } from './file/reader.js';
import type { Totals, TraceEntry } from './trace/entries.js';
import { type TraceOptions, Tracer } from './trace/tracer.js';

const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);

/** Each write is awaited, since zlib drops its last output if it learns of the end along with it. */
async function feed(gunzip: Gunzip, chunks: AsyncIterable<Buffer>): Promise<void> {
  for await (const chunk of chunks) {
    if (gunzip.destroyed) return;
    await new Promise((written) => gunzip.write(chunk, written));
  }
  gunzip.end();
}

async function* gunzipped(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: 64 * 1024 });
  feed(gunzip, chunks).catch((error: Error) => gunzip.destroy(error));
  try {
    yield* gunzip as AsyncIterable<Buffer>;
  } catch (error) {
    const code = errorCode(error);
    if (!code?.startsWith('Z_')) throw error;
    // A stream's iterator gives up what it had buffered when the error came.
    for (let held; (held = gunzip.read() as Buffer | null);) yield held;
    const fault = code === 'Z_BUF_ERROR' ? 'cut off' : `damaged: ${causeOf(error)}`;
    throw new McvError('failed', `its gzip stream is ${fault}`);
  }
}

/** The same bytes or, if they are gzip, what that holds. Nothing waits for more input. */
async function* unpacked(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const chunks = input[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < GZIP_MAGIC.length) {
    const next = await chunks.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  yield* GZIP_MAGIC.equals(head.subarray(0, GZIP_MAGIC.length)) ? gunzipped(whole()) : whole();
}

export interface DecodeOptions extends TraceOptions {
  /** Once it aborts, an input that breaks off is no fault. */
  signal?: AbortSignal;
}

function requireKnownLink({ frames, unknownLinks }: Totals): void {
  const unknown = Object.values(unknownLinks).reduce((sum, count) => sum + count, 0);
  if (unknown === 0 || unknown < frames) return;
  const names = Object.keys(unknownLinks).slice(0, 4).join(' and ');
  throw new McvError(
    'invalid',
    `its packets are of ${names}; capture as Ethernet, Linux cooked, raw IP or loopback`,
  );
}

/**
 * The trace of a capture, in one batch for each chunk, with the totals last. If the capture is cut
 * off or damaged, it throws after all that came before has been given.
 */
export async function* decodeCapture(
  input: AsyncIterable<Buffer>,
  { signal, ...options }: DecodeOptions = {},
): AsyncGenerator<TraceEntry[]> {
  const entries: TraceEntry[] = [];
  const reader = new CaptureReader();
  const tracer = new Tracer((entry) => entries.push(entry), options);
  let fault: Error | undefined;
  try {
    for await (const chunk of unpacked(input)) {
      for (const frame of reader.read(chunk)) tracer.add(frame);
      if (entries.length > 0) yield entries.splice(0);
    }
    reader.end();
  } catch (error) {
    if (!signal?.aborted) fault = error as Error;
  }
  const totals = tracer.end();
  requireKnownLink(totals);
  if (totals.frames > 0 || !fault) yield [...entries, totals];
  if (fault) throw fault;
}
