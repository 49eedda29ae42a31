import { type Verdict, ok, problem, unchecked } from '../finding.js';
import type { Subject } from '../subject.js';

const OF_ALSA = 'correct "microphone:" in the peer\'s file; arecord -L lists the devices';
const OF_PULSE =
  "start PulseAudio. A service reaches a user's own only with deploy/pulse-session.conf; or name an ALSA device";

export function checkMicrophone({ config, daemon }: Subject): Verdict[] {
  const trial = daemon?.selfTest?.microphone;
  if (trial && 'failure' in trial) {
    const fix = config?.microphone?.startsWith('pulse') ? OF_PULSE : OF_ALSA;
    return [problem(`the daemon gets no audio from its microphone: ${trial.failure}`, fix)];
  }
  if (trial) return [ok('the daemon gets audio from its microphone')];
  if (config?.microphone === undefined) return [];
  return [
    unchecked('only the daemon tries it', 'start or reload the daemon, then run: mcv doctor'),
  ];
}
