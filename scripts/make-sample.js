// Makes assets/sample.mp4, the built-in clip, from ffmpeg's synthetic sources alone:
// a flight into the Mandelbrot set, with a frame counter and a progress bar.
// Needs ffmpeg with libx264, and the DejaVu Sans Mono font. Run: node scripts/make-sample.js
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const SECONDS = 4;
const FRAMES_PER_SECOND = 30;

const text = 'drawtext=font=DejaVu Sans Mono:fontcolor=white:fontsize=22:y=h-36';
const picture = [
  `mandelbrot=size=1280x720:rate=${FRAMES_PER_SECOND}:start_scale=2.2:end_scale=0.02:end_pts=120:inner=black`,
  'scale=640:360:flags=area',
  'drawbox=y=ih-48:h=48:color=black@0.7:thickness=fill',
  `${text}:x=16:text=mcvideo-direct`,
  `${text}:x=w-136:text='frame %{eif\\:n+1\\:d\\:3}'`,
].join(',');
const bar = `color=white:size=640x4:rate=${FRAMES_PER_SECOND}`;
const graph = `${picture}[picture];${bar}[bar];[picture][bar]overlay=x=W*(t/${SECONDS}-1):y=H-h`;

execFileSync(
  'ffmpeg',
  [
    ...['-v', 'error', '-y', '-filter_complex', graph, '-t', `${SECONDS}`],
    ...['-c:v', 'libx264', '-preset', 'veryslow', '-profile:v', 'main', '-pix_fmt', 'yuv420p'],
    ...['-crf', '24', '-maxrate', '650k', '-bufsize', '400k', '-refs', '3', '-threads', '1'],
    ...['-g', `${FRAMES_PER_SECOND}`, '-sc_threshold', '0', '-bf', '0'],
    ...['-fflags', '+bitexact', '-movflags', '+faststart'],
    fileURLToPath(new URL('../assets/sample.mp4', import.meta.url)),
  ],
  { stdio: 'inherit' },
);
