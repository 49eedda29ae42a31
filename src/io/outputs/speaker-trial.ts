import { startProgram } from '../program.js';
import { findFfmpeg } from '../sources/ffmpeg-log.js';
import { speakerArgs } from './speaker.js';

const SILENCE = ['-f', 'lavfi', '-i', 'anullsrc=r=48000:cl=stereo', '-t', '0.1'];

/** Plays a moment of silence, and throws if ffmpeg cannot. */
export async function trySpeaker(name: string, patienceMs: number): Promise<void> {
  const args = ['-nostdin', '-loglevel', 'error', ...SILENCE, ...speakerArgs(name)];
  let cause: string | undefined;
  // The first line that is ffmpeg's own names the cause, and the rest only follow from it.
  const ffmpeg = startProgram(findFfmpeg(), args, (line) => {
    if (!line.startsWith('ALSA lib')) cause ??= line.replace(/^\[.*?\] /, '');
  });
  const timer = setTimeout(() => {
    cause = `no answer for ${patienceMs / 1000} s`;
    void ffmpeg.kill();
  }, patienceMs);
  ffmpeg.child.stdout.resume();
  const hasPlayed = await ffmpeg.ended;
  clearTimeout(timer);
  if (!hasPlayed) throw new Error(`ffmpeg: ${cause ?? 'it failed, and did not say why'}`);
}
