import type { PeerConfig } from '../../config/schema.js';
import { findProgram } from '../../runtime/find-program.js';
import { type Verdict, ok, problem, warning } from '../finding.js';
import { outputOf } from '../system.js';

const INSTALL = 'apt install ffmpeg';

export async function checkFfmpeg(config: PeerConfig | undefined): Promise<Verdict> {
  const { camera = '', microphone } = config ?? {};
  const encoders = [
    { name: 'libx264', needed: camera.startsWith('/dev/'), use: 'video that is not H.264' },
    { name: 'libopus', needed: microphone !== undefined, use: 'sound' },
  ];
  const isNeeded = /^rtsps?:/i.test(camera) || encoders.some(({ needed }) => needed);
  const unusable = (cause: string): Verdict =>
    isNeeded
      ? problem(`${cause}, and the file's camera or microphone needs it`, INSTALL)
      : warning(`${cause}, so only H.264 from files, pipes and RTP can be sent`, INSTALL);

  const path = findProgram('ffmpeg');
  if (!path) return unusable('ffmpeg is not on PATH');
  const listing = await outputOf(path, ['-hide_banner', '-encoders']);
  if ('failure' in listing) return unusable(`${path} does not run (${listing.failure})`);
  const lacking = encoders.filter(({ name }) => !listing.value.includes(` ${name} `));
  if (lacking.length === 0) return ok(`${path}, with libx264 and libopus`);
  const lacks = lacking.map(({ name, use }) => `${name}, for ${use}`).join(', and ');
  const verdict = lacking.some(({ needed }) => needed) ? problem : warning;
  return verdict(`${path} lacks ${lacks}`, `${INSTALL}  # a full build, first on PATH`);
}
