import { sourceOf } from '../../config/camera.js';
import { PATIENCE_MS, type SelfTest, failed } from '../../daemon/self-test.js';
import { listEncoders } from '../../io/sources/trials.js';
import { findProgram } from '../../runtime/find-program.js';
import { type Verdict, ok, problem, unchecked, warning } from '../finding.js';
import type { Subject } from '../subject.js';

const INSTALL = 'apt install ffmpeg';
const OF_THE_SERVICE =
  'give the daemon a PATH with a working ffmpeg; under systemd, install deploy/mcvideo-direct.service again and look for overrides: systemctl cat mcvideo-direct';

function judge(ffmpeg: SelfTest['ffmpeg'], { config, daemon }: Subject): Verdict {
  const [camera = '', microphone] = [sourceOf(config?.camera), config?.microphone];
  const encoders = [
    { name: 'libx264', needed: camera.startsWith('/dev/'), use: 'video that is not H.264' },
    { name: 'libopus', needed: microphone !== undefined, use: 'audio' },
  ];
  const where = daemon?.selfTest ? 'in the daemon, ' : '';
  if ('failure' in ffmpeg) {
    const cause = where + ffmpeg.failure;
    const fix = where && findProgram('ffmpeg') ? OF_THE_SERVICE : INSTALL;
    if (/^(rtsps?|rtmp|srt|udp):/i.test(camera) || encoders.some(({ needed }) => needed))
      return problem(`${cause}, and the file's camera or microphone needs it`, fix);
    // No one chose an ffmpeg that is there and cannot start.
    const isBroken = where && !ffmpeg.failure.includes('not on PATH');
    const verdict = isBroken ? problem : warning;
    return verdict(`${cause}, so only H.264 from files, pipes and RTP can be sent`, fix);
  }
  const lacking = encoders.filter(({ name }) => !ffmpeg.encoders.includes(name));
  if (lacking.length === 0) return ok(`${where}${ffmpeg.path}, with libx264 and libopus`);
  const lacks = lacking.map(({ name, use }) => `${name}, for ${use}`).join(', and ');
  const verdict = lacking.some(({ needed }) => needed) ? problem : warning;
  return verdict(
    `${where}${ffmpeg.path} lacks ${lacks}`,
    `${INSTALL}  # a full build, first on PATH`,
  );
}

/** The daemon's own try counts, since it is the daemon that must start ffmpeg. */
export async function checkFfmpeg(subject: Subject): Promise<Verdict[]> {
  const { daemon } = subject;
  if (daemon?.selfTest) return [judge(daemon.selfTest.ffmpeg, subject)];
  const ours = judge(await listEncoders(PATIENCE_MS).catch(failed), subject);
  if (!daemon) return [ours];
  const message = 'the daemon did not say whether it can start its programs';
  return [ours, unchecked(message, 'restart the daemon, which may be older than this command')];
}
