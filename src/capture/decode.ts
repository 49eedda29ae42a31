import { McvError } from '../runtime/errors.js';
import { CaptureReader } from './file/reader.js';
import { unpacked } from './file/unpack.js';
import type { TraceEntry, Totals } from './trace/entries.js';
import { type TraceOptions, Tracer } from './trace/tracer.js';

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
