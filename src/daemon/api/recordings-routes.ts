import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { section, text } from '../../config/fields.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import type { Recording } from '../recordings/archive.js';
import { FORMATS } from '../recordings/info.js';
import { type Exchange, answer, queryOf } from './exchange.js';

/**
 * The one range of a Range header (RFC 9110 section 14.1.2), both ends included. Undefined means
 * the whole file; a start after the end cannot be met.
 */
export function byteRange(
  header: string | undefined,
  size: number,
): { start: number; end: number } | undefined {
  const [, first, last] = /^bytes=(\d{0,15})-(\d{0,15})$/.exec(header ?? '') ?? [];
  if (first) return { start: Number(first), end: Math.min(Number(last || Infinity), size - 1) };
  return last ? { start: Math.max(0, size - Number(last)), end: size - 1 } : undefined;
}

export async function recordings({ gateway }: Exchange): Promise<Recording[]> {
  const archive = gateway.roles.recorder?.archive;
  try {
    return (await archive?.list()) ?? [];
  } catch (error) {
    throw new McvError('failed', `cannot read ${archive?.folder}: ${causeOf(error)}`);
  }
}

const parameters = section({
  file: text("a recording's file", 255),
  pass: text('a pass', 64).optional(),
});

/** The name is looked up in the list, and is never taken as a path. */
export async function recording(exchange: Exchange): Promise<void> {
  const { gateway, request, response } = exchange;
  const wanted = queryOf(exchange, parameters).file;
  const found = (await recordings(exchange)).find(({ file }) => file === wanted);
  if (!found)
    return answer(response, 404, {
      error: { kind: 'invalid', message: 'there is no such recording' },
    });
  const file = await open(join(gateway.roles.recorder!.archive.folder, found.file));
  try {
    const { size } = await file.stat();
    const range = byteRange(request.headers.range, size);
    const { start, end } = range ?? { start: 0, end: size - 1 };
    if (start > end)
      return void response.writeHead(416, { 'content-range': `bytes */${size}` }).end();
    response.writeHead(range ? 206 : 200, {
      'content-type': FORMATS[found.kind].contentType,
      'content-length': end - start + 1,
      'accept-ranges': 'bytes',
      ...(range && { 'content-range': `bytes ${start}-${end}/${size}` }),
    });
    await pipeline(file.createReadStream({ start, end, autoClose: false }), response);
  } finally {
    await file.close();
  }
}
