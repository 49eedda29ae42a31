/** Short runs of ffmpeg, started as a source would start it, that show whether a source could. */
import { text } from 'node:stream/consumers';
import { findProgram } from '../../runtime/find-program.js';
import { startProgram } from '../program.js';
import { microphoneInput, microphonesInUse } from './microphone.js';
import { readAudio } from './audio-alone.js';

/** Of the encoders that we use, those that this ffmpeg has. */
export async function listEncoders(
  patienceMs: number,
): Promise<{ path: string; encoders: string[] }> {
  const path = findProgram('ffmpeg');
  if (!path) throw new Error('ffmpeg is not on PATH');
  let cause: string | undefined;
  const ffmpeg = startProgram(path, ['-hide_banner', '-encoders'], (line) => (cause ??= line));
  const timer = setTimeout(() => {
    cause = `no answer for ${patienceMs / 1000} s`;
    void ffmpeg.kill();
  }, patienceMs);
  const listing = await text(ffmpeg.child.stdout).catch(() => '');
  const succeeded = await ffmpeg.ended;
  clearTimeout(timer);
  const { signalCode, exitCode } = ffmpeg.child;
  if (!succeeded)
    throw new Error(`${path} does not run (${cause ?? `ended with ${signalCode ?? exitCode}`})`);
  return { path, encoders: ['libx264', 'libopus'].filter((name) => listing.includes(` ${name} `)) };
}

/** Takes one packet, and throws it away. One that we are using cannot be opened twice. */
export async function tryMicrophone(name: string, patienceMs: number): Promise<void> {
  const use = [...microphonesInUse].find((each) => each.name === name);
  if (use?.trouble) throw new Error(use.trouble);
  if (use) return;
  const signal = AbortSignal.timeout(patienceMs);
  const packets = readAudio(microphoneInput(name), signal);
  try {
    if ((await packets.next()).done) throw new Error('it gave no audio');
  } catch (error) {
    throw signal.aborted ? new Error(`no audio for ${patienceMs / 1000} s`) : error;
  } finally {
    await packets.return(undefined);
  }
}
