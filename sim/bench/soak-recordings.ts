import { createHash } from 'node:crypto';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Recording } from '../../src/daemon/recordings/archive.js';
import type { RecordingInfo } from '../../src/daemon/recordings/info.js';
import { packageFile } from '../../src/runtime/package-file.js';
import type { LabDaemon } from '../lab/daemon.js';
import { start } from '../programs.js';
import { fewAtATime } from './few-at-a-time.js';

export interface Checked {
  files: number;
  interrupted: number;
  frames: number;
  unplayable: string[];
}

/** With `copy`, the hashes are those of the coded frames, which takes a hundredth of the time. */
export async function decode(
  file: string,
  codec = 'rawvideo',
): Promise<{ pictures: string[]; complaint: string }> {
  const output = `-c:v ${codec} -fps_mode passthrough -enc_time_base -1 -f framemd5 -`.split(' ');
  const { child, ended } = start([
    'ffmpeg',
    '-nostdin',
    '-v',
    'error',
    '-xerror',
    '-threads',
    '1',
    '-i',
    file,
    ...output,
  ]);
  let text = '';
  child.stdout.on('data', (chunk) => (text += chunk));
  const { ok, complaint } = await ended;
  return {
    pictures: text.match(/(?<=^0,.*)[0-9a-f]{32}$/gm) ?? [],
    complaint: ok ? '' : complaint,
  };
}

/** A recording plays if ffmpeg has no complaint, and every picture in it is one of the sample's. */
export async function checkRecordings(folders: string[]): Promise<Checked> {
  const sample = new Set((await decode(packageFile('assets/sample.mp4'))).pictures);
  const files = folders.flatMap((folder) =>
    readdirSync(folder).flatMap((name) => (name.endsWith('.mp4') ? [join(folder, name)] : [])),
  );
  const checked: Checked = { files: files.length, interrupted: 0, frames: 0, unplayable: [] };
  // Files with the same coded frames are decoded once.
  const decoded = new Map<string, ReturnType<typeof decode>>();
  await fewAtATime(files, async (file) => {
    const coded = createHash('md5')
      .update((await decode(file, 'copy')).pictures.join())
      .digest('hex');
    if (!decoded.has(coded)) decoded.set(coded, decode(file));
    const { pictures, complaint } = await decoded.get(coded)!;
    const { reason } = JSON.parse(
      readFileSync(file.replace(/mp4$/, 'json'), 'utf8'),
    ) as RecordingInfo;
    const wrong = pictures.filter((picture) => !sample.has(picture)).length;
    checked.frames += pictures.length;
    if (reason === 'interrupted') checked.interrupted++;
    if (complaint || wrong > 0 || pictures.length === 0)
      checked.unplayable.push(
        `${file}: ${wrong} of ${pictures.length} pictures are wrong; ${complaint}`,
      );
  });
  return checked;
}

export const recordingsFolderOf = ({ folder }: LabDaemon): string =>
  join(folder, 'state', 'recordings');

/** Oldest first. */
export async function recordingsOf(daemon: LabDaemon): Promise<(Recording & { path: string })[]> {
  const all = await daemon.client.get<Recording[]>('recordings');
  return all.reverse().map((one) => ({ ...one, path: join(recordingsFolderOf(daemon), one.file) }));
}

/** Resolves with whether it came true in time. */
export async function waitUntil(
  isTrue: () => Promise<boolean>,
  patienceMs: number,
): Promise<boolean> {
  for (const endMs = performance.now() + patienceMs; performance.now() < endMs; await sleep(500))
    if (await isTrue()) return true;
  return false;
}

/** Of the coded frames on each source's own disk, how many the post lacks or has out of place. */
export async function framesLacking(
  sources: LabDaemon[],
  post: LabDaemon,
): Promise<{ frames: number; lacking: number }> {
  const own = (await Promise.all(sources.map(recordingsOf))).flat().filter((one) => one.own);
  const fetched = await recordingsOf(post);
  const count = { frames: 0, lacking: 0 };
  await fewAtATime([...new Set(own.map(({ stream }) => stream))], async (stream) => {
    const picturesIn = async (all: typeof own): Promise<string[]> => {
      const pictures = [];
      for (const { path } of all.filter((one) => one.stream === stream))
        pictures.push((await decode(path, 'copy')).pictures);
      return pictures.flat();
    };
    const [kept, there] = [await picturesIn(own), await picturesIn(fetched)];
    count.frames += kept.length;
    count.lacking += kept.filter((picture, at) => picture !== there[at]).length;
  });
  return count;
}
