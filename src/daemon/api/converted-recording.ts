/** A recording in H.264, for a browser that cannot play H.265. */
import type { FileHandle } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { resolve } from 'node:path';
import { codecIn } from '../../io/containers/mp4-reader.js';
import { SOFTWARE, encoding } from '../../io/sources/encoders.js';
import { findFfmpeg } from '../../io/sources/ffmpeg-log.js';
import { McvError } from '../../runtime/errors.js';
import { sendOutput } from './program-output.js';

const MAX_CONVERSIONS = 3;
const MOST_KBPS = 4000;

/** ffmpeg 9 fails on a rotation that both the container and the SEI state, and 5.1 refuses this cure. */
const WITHOUT_SEI = ['-bsf:v', 'filter_units=remove_types=39'];

let running = 0;

/** A file too damaged to tell is given as it is. */
export async function isH265(file: FileHandle): Promise<boolean> {
  return (await codecIn(file).catch(() => undefined))?.name === 'h265';
}

/** ffmpeg turns the picture upright. Each frame keeps its time, so a hole keeps its length. */
export async function sendAsH264(response: ServerResponse, path: string): Promise<void> {
  if (running >= MAX_CONVERSIONS)
    throw new McvError('refused', `${running} recordings are being converted already; close one`);
  const args = [
    ...['-nostdin', '-v', 'error', '-f', 'mp4', '-i', `file:${resolve(path)}`],
    ...['-map', '0:v:0', '-map', '0:a:0?', '-c:a', 'copy', '-fps_mode', 'vfr'],
    ...encoding(SOFTWARE.h264, MOST_KBPS),
    ...['-movflags', 'frag_keyframe+empty_moov+default_base_moof', '-f', 'mp4', 'pipe:1'],
  ];
  const headers = { 'content-type': 'video/mp4', 'accept-ranges': 'none' };
  const send = (first: string[]): Promise<void> =>
    sendOutput(response, {
      task: 'the conversion',
      path: findFfmpeg(),
      args: [...first, ...args],
      headers,
    });
  running++;
  try {
    await send([]).catch((error: unknown) => {
      if (response.headersSent) throw error;
      return send(WITHOUT_SEI).catch(() => Promise.reject(error as Error));
    });
  } finally {
    running--;
  }
  response.end();
}
