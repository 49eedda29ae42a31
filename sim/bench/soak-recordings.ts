import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { RecordingInfo } from '../../src/daemon/recordings/info.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { start } from '../programs.js';
import { fewAtATime } from './few-at-a-time.js';

export interface Checked {
  files: number;
  interrupted: number;
  frames: number;
  unplayable: string[];
}

async function decode(file: string): Promise<{ pictures: string[]; complaint: string }> {
  const output = '-fps_mode passthrough -enc_time_base -1 -f framemd5 -'.split(' ');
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
  await fewAtATime(files, async (file) => {
    const { pictures, complaint } = await decode(file);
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
