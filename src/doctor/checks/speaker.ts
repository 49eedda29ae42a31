import { PATIENCE_MS, type Trial, failed } from '../../daemon/self-test.js';
import { trySpeaker } from '../../io/outputs/speaker-trial.js';
import { type Verdict, ok, problem, unchecked } from '../finding.js';
import type { Subject } from '../subject.js';

const OF_ALSA = 'correct "speaker:" in the peer\'s file; aplay -L lists the devices';
const OF_PULSE =
  "start PulseAudio. A service reaches a user's own only with deploy/pulse-session.conf; or name an ALSA device";

function judge(trial: Trial, who: string, { config, daemon }: Subject): Verdict {
  if (!('failure' in trial)) return ok(`${who} can play on the speaker`);
  // The daemon holds it while it plays a voice.
  if (daemon && trial.failure.includes('resource busy'))
    return unchecked('the speaker is in use', 'wait until no one talks, then run: mcv doctor');
  const fix = config?.speaker?.startsWith('pulse') ? OF_PULSE : OF_ALSA;
  return problem(`${who} cannot play on the speaker: ${trial.failure}`, fix);
}

/** The daemon's own try counts, where it makes one: a service may be denied what we are not. */
export async function checkSpeaker(subject: Subject): Promise<Verdict[]> {
  const [speaker, ofDaemon] = [subject.config?.speaker, subject.daemon?.selfTest?.speaker];
  if (ofDaemon) return [judge(ofDaemon, 'the daemon', subject)];
  if (speaker === undefined) return [];
  const ours = await trySpeaker(speaker, PATIENCE_MS).then(() => ({}), failed);
  return [judge(ours, 'this command', subject)];
}
