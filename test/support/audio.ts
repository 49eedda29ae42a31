import { execFileSync, spawnSync } from 'node:child_process';

const FLASHES = "color=black:s=160x120:r=30,negate=enable='between(mod(t,1),0.49,0.59)'";
export const BEEPS = "aevalsrc='0.5*sin(2*PI*880*t)*between(mod(t,1),0.5,0.6)':s=44100";

/** A clip that flashes and beeps half way through each second. Later options win. */
export function makeBeepingClip(path, seconds, extraArgs = []) {
  const inputs = [FLASHES, BEEPS].flatMap((graph) => ['-f', 'lavfi', '-i', graph]);
  const output = `-t ${seconds} -c:v libx264 -preset veryfast -g 45 -bf 0 -c:a aac`.split(' ');
  execFileSync('ffmpeg', [
    '-nostdin',
    '-v',
    'error',
    ...inputs,
    ...output,
    ...extraArgs,
    '-y',
    path,
  ]);
  return path;
}

/** When ffmpeg finds each flash and each beep to begin, in milliseconds. */
export function flashesAndBeeps(file) {
  const filters = '-vf negate,blackdetect=d=0.01 -af silencedetect=n=-25dB:d=0.2'.split(' ');
  const args = ['-nostdin', '-nostats', '-copyts', '-i', file, ...filters, '-f', 'null', '-'];
  const { stderr } = spawnSync('ffmpeg', args, { encoding: 'utf8' });
  const times = (pattern) => [...stderr.matchAll(pattern)].map(([, time]) => 1000 * time);
  // The end of the file ends a silence too, but no other follows it.
  const beeps = times(/silence_end: ([\d.]+)(?=.*silence_start)/gs);
  return { flashes: times(/black_start:([\d.]+)/g), beeps };
}

/** How long after the nearest flash each beep begins, in milliseconds. */
export function beepOffsets(file) {
  const { flashes, beeps } = flashesAndBeeps(file);
  return beeps.map(
    (beep) => flashes.map((flash) => beep - flash).sort((a, b) => Math.abs(a) - Math.abs(b))[0],
  );
}

/** For `toEqual`: that many offsets, each within 50 ms. */
export const inSync = (count) =>
  Array(count).fill({ asymmetricMatch: (offsetMs) => Math.abs(offsetMs) <= 50 });
