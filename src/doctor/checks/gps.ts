import { gpsdAddressOf } from '../../config/roles.js';
import { followGpsd } from '../../io/position/gpsd.js';
import { describeLocation } from '../../peer/describe.js';
import type { Fix } from '../../protocol/presence/messages.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { type HostPort, hostPortText } from '../../runtime/host-port.js';
import { type Verdict, ok, problem, unchecked, warning } from '../finding.js';
import type { RunningDaemon, Subject } from '../subject.js';

/** gpsd opens its receiver only for its first client, and a fix counts from the second one on. */
const PATIENCE_MS = 6000;

function fixFor(cause: string): string {
  if (cause.startsWith('cannot read gpsd'))
    return 'systemctl restart gpsd  # or correct "gps:" in the peer\'s file';
  if (cause.endsWith('has no receiver'))
    return 'plug the receiver in, and name it in DEVICES in /etc/default/gpsd';
  return cause.startsWith('gpsd')
    ? "give the receiver's antenna a view of the sky, and check its cable"
    : 'have the drone send MPEG-TS with MISB 0601 metadata, and wait for its own fix';
}

function ofDaemon({ status: { daemon, location, sharesPosition } }: RunningDaemon): Verdict {
  const trouble = daemon.problems.find(({ subject }) => subject === 'gps');
  if (trouble) return problem(trouble.message, fixFor(trouble.message));
  if (location?.ageMs === undefined || location.stale)
    return warning('the daemon has no fix yet', 'wait 10 s, then run: mcv doctor');
  const found = `the daemon has a fix at ${describeLocation(location)}`;
  return ok(sharesPosition ? found : `${found}, which only an alert tells the team`);
}

async function ofGpsd(address: HostPort): Promise<Verdict> {
  const over = new AbortController();
  const patience = new Timer(systemClock, () => over.abort());
  let fix: Fix | undefined;
  let trouble = `cannot read gpsd at ${hostPortText(address)}: it does not answer`;
  patience.start(PATIENCE_MS);
  await followGpsd(address, {
    clock: systemClock,
    signal: over.signal,
    onFix(first) {
      fix ??= first;
      over.abort();
    },
    onTrouble(cause) {
      trouble = cause;
      if (cause.startsWith('cannot read')) over.abort();
    },
  });
  patience.stop();
  return fix ? ok(`gpsd has a fix at ${describeLocation(fix)}`) : problem(trouble, fixFor(trouble));
}

/** A camera is never opened here, for the reasons that the camera check gives. */
export async function checkGps({ config, daemon }: Subject): Promise<Verdict[]> {
  if (config?.gps === undefined) return [];
  if (daemon) return [ofDaemon(daemon)];
  const address = gpsdAddressOf(config.gps);
  if (address) return [await ofGpsd(address)];
  return [unchecked('only the daemon reads the camera', 'start the daemon, then run: mcv doctor')];
}
