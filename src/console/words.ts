/** The console's wording, for people who have never seen a peer file. */
import { CAUSES, describeEnding } from '../peer/describe.js';
import type { PeerEvent } from '../peer/events.js';
import type { MemberLocation } from '../peer/status.js';
import type { CallType } from '../protocol/messages.js';
import type { Party } from '../protocol/parties.js';
import type { Outcome } from '../protocol/transmission/port.js';
import { clockTime } from '../runtime/units.js';

const RTL =
  '\\u0590-\\u08ff\\ufb1d-\\ufdff\\ufe70-\\ufefc\\u{10800}-\\u{10fff}\\u{1e800}-\\u{1efff}';
const RTL_RUN = new RegExp(`[${RTL}]+(?:[ -][${RTL}]+)*`, 'gu');

/** Keeps each right-to-left name in a line from turning the words and figures around it. */
export const isolated = (text: string): string => text.replace(RTL_RUN, '\u2068$&\u2069');

export const CALL_TYPES: Record<CallType, string> = {
  normal: 'Normal',
  emergency: 'EMERGENCY',
  'imminent-peril': 'IMMINENT PERIL',
  broadcast: 'Broadcast',
};

export const namesOf = (parties: Party[]): string => parties.map(({ name }) => name).join(', ');

export const timeOfDay = (time: string | number): string =>
  new Date(time).toLocaleTimeString([], { hourCycle: 'h23' });

export const sentence = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export const lasting = (ms: number): string =>
  ms < 60_000 ? `${Math.round(ms / 1000)}\u00a0s` : clockTime(ms);

export const ago = (ms: number): string => `${lasting(ms)} ago`;

export const bitRate = (kbps: number): string =>
  kbps < 1000 ? `${Math.round(kbps)} kbit/s` : `${(kbps / 1000).toFixed(1)} Mbit/s`;

const POINTS = [
  'north',
  'north-east',
  'east',
  'south-east',
  'south',
  'south-west',
  'west',
  'north-west',
];

/** From us, where both places are known. */
export function wayTo(location: MemberLocation | null | undefined): string | undefined {
  const { distanceMetres: metres, bearingDegrees } = location ?? {};
  if (typeof metres !== 'number' || typeof bearingDegrees !== 'number') return undefined;
  const distance = metres < 1000 ? `${Math.round(metres)} m` : `${(metres / 1000).toFixed(1)} km`;
  const way = `${distance} ${POINTS[Math.round(bearingDegrees / 45) % 8]}`;
  return location!.stale ? `was ${way} ${ago(location!.ageMs)}` : way;
}

/** The daemon's messages name settings and options, which no one can change from here. */
const REWORDINGS: [RegExp, string][] = [
  [/^not permitted: .* lacks the right .*/, 'you are not allowed to do this'],
  [/^not permitted: (.*) is not in user\.mayCall/, 'you are not allowed to call $1'],
  [/^"(.*)" is no group, and no user.*/, '$1 is out of range'],
  [/^the file of (.*) does not set allowAmbientViewing/, 'the gateway of $1 does not allow it'],
  [/^not affiliated to (.*); .*/, '$1 is switched off here'],
  [/^nothing to send: .*/, 'this gateway has no camera'],
  [/is in a group whose "resolutions" do not/, 'is in a group that does not'],
  [/, which takes ffmpeg on its gateway/, ''],
  [/the limit of transmitters is reached/, 'every slot is in use'],
  [/; (to go on all the same, use --force|upgrade, or use --force|a push can queue.*)$/, ''],
];

export const plainly = (message: string): string =>
  REWORDINGS.reduce((text, [pattern, words]) => text.replace(pattern, words), message);

/** Why our video or talk is over, unless we ended it ourselves. */
export function whyEnded(outcome: Outcome): string | undefined {
  if (!('cause' in outcome)) return undefined;
  const { cause, by, detail } = outcome;
  const winner = outcome.result === 'revoked' ? outcome.inFavourOf : undefined;
  if (winner)
    return `${outcome.forEmergency ? 'an emergency of ' : ''}${winner.name} took your slot`;
  if (cause === 'stopped' && by) return `${by.name} stopped it`;
  return plainly(detail ?? CAUSES[cause]);
}

type Ended = Extract<PeerEvent, { type: 'private-call-ended' }>;

/** A call that either side hangs up is no news. */
export function troubleOf(event: Ended, wasActive: boolean, isOurs: boolean): string | undefined {
  const { withName: name, purpose, reason, by } = event;
  if (!wasActive) {
    const isMissed = !isOurs && purpose === 'call' && !(reason === 'rejected' && by === 'us');
    return isMissed ? `Missed call from ${name} at ${timeOfDay(event.time)}` : undefined;
  }
  if (purpose !== 'call' && reason === 'finished' && by === 'them')
    return `The private video of ${name} has come to its end`;
  if (['hung-up', 'finished', 'cancelled'].includes(reason)) return undefined;
  const what = purpose === 'call' ? 'The call with' : 'The private video with';
  return `${what} ${name} has ended: ${describeEnding(name, event)}`;
}
