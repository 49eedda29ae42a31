// Makes assets/voice.ogg, the announcement of `mcv talk --source sample`, in the form that is sent
// without ffmpeg. Needs espeak-ng, and ffmpeg with libopus.
// Run: node scripts/make-voice.js
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const WORDS = 'All crews, leave the tunnel by the north portal now.';

const path = fileURLToPath(new URL('../assets/voice.ogg', import.meta.url));
const speech = execFileSync('espeak-ng', ['-v', 'en-gb', '-s', '145', '--stdout', WORDS]);
const args = [
  ...['-v', 'error', '-f', 'wav', '-i', 'pipe:0', '-ar', '48000', '-ac', '1', '-c:a', 'libopus'],
  ...['-application', 'voip', '-b:a', '16k', '-vbr', 'off', '-frame_duration', '20'],
  // Otherwise each run draws another serial number.
  ...['-fflags', '+bitexact', '-flags', '+bitexact', '-y', path],
];
execFileSync('ffmpeg', args, { input: speech });
console.log(path);
