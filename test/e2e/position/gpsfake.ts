/** Debian's gpsd, fed by its own gpsfake with the NMEA sentences of a walk. */
import { writeFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';

export const GPSFAKE_NEEDS = ['namespaces', 'gpsd', 'gpsfake'];
const PORT = 2947;
/** For `gps:` in the file of a host on which a walk is played. */
export const GPSD_URL = `gpsd://127.0.0.1:${PORT}`;
const METRES_PER_DEGREE = 111_195;
const METRES_PER_KNOT = 1852 / 3600;

/** The steps of a walk due north. */
export const walkNorth = ({ latitude, longitude }, steps, metresPerStep) =>
  Array.from({ length: steps }, (_, step) => ({
    latitude: latitude + (step * metresPerStep) / METRES_PER_DEGREE,
    longitude,
    metresPerSecond: metresPerStep,
  }));

/** Steps at which the receiver has no fix. */
export const withoutFix = (steps) => Array(steps).fill(null);

function sentence(...fields) {
  const text = fields.join(',');
  const sum = Buffer.from(text).reduce((all, octet) => all ^ octet, 0);
  return `$${text}*${sum.toString(16).toUpperCase().padStart(2, '0')}\r\n`;
}

function angle(degrees, digits, [positive, negative]) {
  const minutes = Math.round(60e5 * Math.abs(degrees)) / 1e5;
  const whole = String(Math.floor(minutes / 60)).padStart(digits, '0');
  return [whole + (minutes % 60).toFixed(5).padStart(8, '0'), degrees < 0 ? negative : positive];
}

/** Two sentences, with a date in 1994. */
function sentencesOf(step, index) {
  const time = `${new Date(1000 * index).toISOString().slice(11, 19).replaceAll(':', '')}.00`;
  const place = step
    ? [...angle(step.latitude, 2, 'NS'), ...angle(step.longitude, 3, 'EW')]
    : ['', '', '', ''];
  const knots = ((step?.metresPerSecond ?? 0) / METRES_PER_KNOT).toFixed(2);
  return (
    sentence('GPGGA', time, ...place, step ? 1 : 0, '08,0.9,400.0,M,48.0,M,,') +
    sentence('GPRMC', time, step ? 'A' : 'V', ...place, knots, '0.0,230394,,')
  );
}

/**
 * Plays the steps, one each `stepSeconds` and then again from the first, on the loopback of a host of
 * `daemons.network`. gpsd gives them an accuracy of about 17 m, and a height of 448 m. It ends with the
 * calling test, or at `kill()`.
 */
export function playWalk(daemons, host, steps, { stepSeconds = 1 } = {}) {
  if (!daemons.network) throw new Error('gpsd runs only in a network namespace of the test');
  const log = daemons.file(`${host}.nmea`);
  writeFileSync(log, steps.map(sentencesOf).join(''));
  // gpsd offers its time to NTP in shared memory, and would outlive a gpsfake that is killed.
  const alone = ['unshare', '--ipc', '--pid', '--kill-child'];
  const gpsfake = ['gpsfake', '-q', '-n', '-P', `${PORT}`, '-c', `${stepSeconds / 2}`, log];
  const env = { TMPDIR: daemons.folder, PATH: `${process.env.PATH}:/usr/sbin` };
  const { child, done } = daemons.exec(host, [...alone, ...gpsfake], { env });
  const kill = () => (child.kill('SIGKILL'), done);
  onTestFinished(kill);
  return { kill };
}
