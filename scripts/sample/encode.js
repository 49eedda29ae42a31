import { execFileSync } from 'node:child_process';
import { LANDSCAPE } from './camera.js';

export const SECONDS = 4;
/** Tests, scenarios and benchmarks count on the sample's size, rate, profile and keyframe interval. */
export const FULL = { frameRate: 30, kbps: 650 };
/** The demo carries four streams over eight hops in one thread. */
export const LIGHT = { frameRate: 15, kbps: 300 };

const TEXT =
  'drawtext=font=DejaVu Sans Mono:fontsize=15:fontcolor=white:borderw=1:bordercolor=black@0.6';
const [WIDTH, HEIGHT] = LANDSCAPE;
const CROSSHAIR = [
  [-16, -1, 10, 2],
  [6, -1, 10, 2],
  [-1, -16, 2, 10],
  [-1, 6, 2, 10],
].map(([x, y, w, h]) => `drawbox=${WIDTH / 2 + x}:${HEIGHT / 2 + y}:${w}:${h}:white@0.8:t=fill`);

/** The word SAMPLE keeps anyone from taking it for a live scene. The number shows lost frames. */
function overlay({ labels: [topLeft, topRight, bottomLeft], hasCrosshair }) {
  return [
    `${TEXT}:x=14:y=12:expansion=none:text='${topLeft}'`,
    `${TEXT}:x=w-tw-14:y=12:expansion=none:text='${topRight}'`,
    `${TEXT}:x=14:y=h-14-ascent:expansion=none:text='${bottomLeft}'`,
    `${TEXT}:x=w-104:y=h-14-ascent:text='SAMPLE %{eif\\:n+1\\:d\\:3}'`,
    ...(hasCrosshair ? CROSSHAIR : []),
  ];
}

export function encode(view, pixels, path) {
  const { size = LANDSCAPE, frameRate, kbps } = view;
  const filters = [
    'setsar=1',
    'format=yuv444p',
    view.lens,
    'noise=c0s=4:c0f=t:c0_seed=1',
    ...overlay(view),
  ];
  execFileSync(
    'ffmpeg',
    [
      ...['-v', 'error', '-y', '-f', 'rawvideo', '-pix_fmt', 'rgb24', '-s', size.join('x')],
      ...['-r', `${frameRate}`, '-i', '-', '-filter_threads', '1', '-vf', filters.join()],
      ...['-c:v', 'libx264', '-preset', 'veryslow', '-profile:v', 'main', '-pix_fmt', 'yuv420p'],
      ...['-crf', '23', '-maxrate', `${kbps}k`, '-bufsize', '400k', '-refs', '3'],
      ...['-g', `${frameRate}`, '-sc_threshold', '0', '-bf', '0', '-threads', '1'],
      ...['-fflags', '+bitexact', '-movflags', '+faststart', path],
    ],
    { input: pixels, stdio: ['pipe', 'inherit', 'inherit'] },
  );
}
