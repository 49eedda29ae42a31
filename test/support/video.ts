import { execFileSync, spawnSync } from 'node:child_process';

const ffmpeg = (...args) =>
  execFileSync('ffmpeg', ['-nostdin', '-v', 'error', ...args], {
    encoding: 'utf8',
    stdio: 'pipe',
    maxBuffer: 2 ** 26,
  });

/** The MD5 of each picture that ffmpeg decodes from a file, in display order. */
export function frameHashes(file) {
  const output = '-map 0:v:0 -vsync passthrough -autoscale 0 -f framemd5 -'.split(' ');
  return ffmpeg('-i', `file:${file}`, ...output)
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('#'))
    .map((line) => line.split(',').at(-1).trim());
}

/**
 * Encodes a test pattern and returns `path`, whose extension picks the container. By default it is
 * 30 frames of 160x120 H.264 at 30 a second, with a keyframe every 10 and no B-frames. Later
 * options win, so `extraArgs` can change any of that: `['-bf', '2', '-frames:v', '60']`.
 */
export function makeClip(path, extraArgs = []) {
  const input = '-f lavfi -i testsrc2=size=160x120:rate=30';
  const output = '-frames:v 30 -c:v libx264 -preset veryfast -threads 1 -g 10 -bf 0';
  ffmpeg(...`${input} ${output}`.split(' '), ...extraArgs, '-y', `file:${path}`);
  return path;
}

/** What ffmpeg complains of while it decodes a file: nothing, for one that plays. */
export function complaintsOf(file) {
  const args = [
    '-nostdin',
    '-v',
    'error',
    '-i',
    `file:${file}`,
    '-vsync',
    'passthrough',
    '-enc_time_base',
    '-1',
    '-f',
    'null',
    '-',
  ];
  return spawnSync('ffmpeg', args, { encoding: 'utf8' }).stderr;
}

/** For `makeClip`: with B-frames and, in H.265, the open groups of pictures that x265 makes unasked. */
export const ENCODERS = {
  h264: ['-bf', '2'],
  h265: [
    '-c:v',
    'libx265',
    '-bf',
    '2',
    '-x265-params',
    'log-level=none:pools=none:frame-threads=1',
  ],
};

/** The size and the shape of a pixel, as ffmpeg would show the file. */
export function shapeOf(file) {
  const head = ffmpeg(
    '-i',
    `file:${file}`,
    '-map',
    '0:v:0',
    '-frames:v',
    '1',
    '-f',
    'framemd5',
    '-',
  );
  return { size: /#dimensions 0: (.*)/.exec(head)[1], pixel: /#sar 0: (.*)/.exec(head)[1] };
}

/** The run of `clip`, played in a loop, that `hashes` should be if it is one. */
export function runLike(hashes, clip) {
  const start = Math.max(0, clip.indexOf(hashes[0]));
  return hashes.map((_, index) => clip[(start + index) % clip.length]);
}
