import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { z } from 'zod';
import { keyword, section, text } from '../../config/fields.js';
import { McvError, causeOf, errorCode } from '../../runtime/errors.js';
import { ClockHistory } from '../incident/clock-history.js';
import { readClock } from '../incident/read.js';
import { Selection, filterKeys } from '../incident/selection.js';
import type { Archive, Recording } from '../recordings/archive.js';
import { FORMATS } from '../recordings/info.js';
import { proofFileOf } from '../recordings/proof-file.js';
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

async function fromArchive<Result>(
  { gateway }: Exchange,
  read: (archive: Archive) => Promise<Result>,
): Promise<Result | undefined> {
  const archive = gateway.roles.recorder?.archive;
  try {
    return archive && (await read(archive));
  } catch (error) {
    throw new McvError('failed', `cannot read ${archive?.folder}: ${causeOf(error)}`);
  }
}

/** `correctedStartedAt` is there if the clock stepped after the recording began. */
export type ListedRecording = Recording & { correctedStartedAt?: string };

/** Other parameters are ignored, as they were before there were any. */
const listParameters = z.object(filterKeys);

export async function recordings(exchange: Exchange): Promise<ListedRecording[]> {
  const { config, incident } = exchange.gateway;
  const selection = new Selection(queryOf(exchange, listParameters), config.groups, Date.now());
  // Recordings may be on a disk that works when the state folder's does not.
  const clock = await readClock(incident.files).catch(() => new ClockHistory([]));
  const all = (await fromArchive(exchange, (archive) => archive.list())) ?? [];
  return all
    .filter((recording) => selection.hasRecording(recording, clock))
    .map((recording) => {
      const start = Date.parse(recording.startedAt);
      const correctionMs = clock.correctionAt(start);
      const correctedStartedAt = correctionMs && new Date(start + correctionMs).toJSON();
      return correctedStartedAt ? { ...recording, correctedStartedAt } : recording;
    });
}

const fileKeys = { file: text("a recording's file", 255), pass: text('a pass', 64).optional() };
const proofsParameters = section(fileKeys);
/** With no `codecs` it is given as it is, since an export needs the very frames. */
const recordingParameters = section({
  ...fileKeys,
  codecs: keyword(['h264', 'h265', 'h264,h265']).optional(),
});

/** It goes at the client's pace, so a long recording costs no memory. */
export async function proofs(exchange: Exchange): Promise<void> {
  const { gateway, response } = exchange;
  const wanted = queryOf(exchange, proofsParameters).file;
  const found = await fromArchive(exchange, (archive) => archive.find(wanted));
  const { keyring } = gateway.peer;
  if (!found?.isProtected || !keyring)
    return answer(response, 404, {
      error: { kind: 'invalid', message: 'there is no such recording of a protected call' },
    });
  response.writeHead(200, {
    'content-type': 'application/octet-stream',
    'mcv-authority': Buffer.from(keyring.authority.raw).toString('hex'),
  });
  await pipeline(proofFileOf(gateway.roles.recorder!.archive, found), response);
}

/** The name is looked up in the list, and is never taken as a path. */
export async function recording(exchange: Exchange): Promise<void> {
  const { gateway, request, response } = exchange;
  const { file: wanted, codecs } = queryOf(exchange, recordingParameters);
  const found = await fromArchive(exchange, (archive) => archive.find(wanted));
  const path = found && join(gateway.roles.recorder!.archive.folder, found.file);
  const file =
    path &&
    (await open(path).catch((error: unknown) => {
      // The quota or backfill may have removed it since.
      if (errorCode(error) !== 'ENOENT') throw error;
    }));
  if (!file)
    return answer(response, 404, {
      error: { kind: 'invalid', message: 'there is no such recording' },
    });
  try {
    if (codecs === 'h264' && found.kind === 'video') {
      const { isH265, sendAsH264 } = await import('./converted-recording.js');
      if (await isH265(file)) return await sendAsH264(response, path);
    }
    const { size } = await file.stat();
    const range = byteRange(request.headers.range, size);
    const { start, end } = range ?? { start: 0, end: size - 1 };
    if (size === 0 && !range) return void response.writeHead(200, { 'content-length': 0 }).end();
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
