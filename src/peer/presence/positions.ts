import type { Crowd } from '../../protocol/crowd.js';
import type { Message } from '../../protocol/messages.js';
import type { Device, Directory } from '../../protocol/presence/directory.js';
import type { Location, Position, PositionReport } from '../../protocol/presence/messages.js';
import { spreadAmong, validityOf } from '../../protocol/presence/pace.js';
import {
  aged,
  bearingDegrees,
  metresBetween,
  unlessZero,
} from '../../protocol/presence/position.js';
import { Timer } from '../../runtime/clock.js';
import type { Runtime } from '../../runtime/random.js';
import type { LocalUser } from '../local-user.js';
import type { MemberLocation } from '../status.js';

const PERIODS_MS = { still: 30_000, moving: 5000, emergency: 2000 };
/** Less than this, or than the fix's own accuracy, is the wander of a receiver that lies still. */
const MOVED_METRES = 5;
/** How often it is said that we report no more, since any one report may be lost. */
const WITHDRAWALS = 3;
const LOOK_MS = 500;

export interface PositionsDeps extends Runtime {
  user: LocalUser;
  directory: Directory;
  crowd: Crowd;
  sendToGroups(report: PositionReport): void;
}

const isMeasured = (position: Position | undefined): position is Position =>
  position?.ageMs !== undefined;

/** A reported fix, unless it has run out and the member's capabilities have named a place since. */
function fixOf({ position: report, capabilities }: Device, now: number): Position | undefined {
  if (!report || !isMeasured(report.position)) return undefined;
  const isReplaced =
    capabilities?.value.location && capabilities.heardAt > report.heardAt + report.validMs;
  return isReplaced ? undefined : aged(report.position, now - report.heardAt, report.validMs);
}

/** What came last counts, so that old capabilities do not bring back a position that was withdrawn. */
function placeOf({ position: report, capabilities }: Device, now: number): Position | undefined {
  const { value, heardAt = -Infinity, expiresAt = -Infinity } = capabilities ?? {};
  const told = (place: Location | undefined, at: number, until: number): Position | undefined =>
    place && aged({ ...place, ageMs: 0 }, now - at, until - at);
  return report && report.heardAt >= heardAt
    ? told(report.position, report.heardAt, Math.max(expiresAt, report.heardAt + report.validMs))
    : told(value?.location, heardAt, expiresAt);
}

/** Where a member was last said to be, and how far that is from `us`. */
export function locationOf(device: Device, now: number, us?: Location): MemberLocation | null {
  const fix = fixOf(device, now);
  const position = unlessZero(fix ?? placeOf(device, now));
  if (!position) return null;
  const { latitude, longitude, ageMs = 0, stale = false } = position;
  return {
    ...{ latitude, longitude, ageMs, stale: stale || device.overdue },
    measured: fix !== undefined,
    accuracyMetres: position.accuracyMetres ?? null,
    altitudeMetres: position.altitudeMetres ?? null,
    metresPerSecond: position.metresPerSecond ?? null,
    courseDegrees: position.courseDegrees ?? null,
    distanceMetres: us ? Math.round(metresBetween(us, position)) : null,
    bearingDegrees: us ? Math.round(bearingDegrees(us, position)) % 360 : null,
  };
}

/** Reports our measured position to our groups, and takes the reports of the others. */
export class Positions {
  readonly #deps: PositionsDeps;
  readonly #look: Timer;
  #told: { position: Position | undefined; at: number; nextAt: number } | undefined;
  /** Someone may lack our last report. */
  #isOwed = false;
  #withdrawals = 0;
  /** Keeps gateways whose fixes come at the same moment from reporting in step. */
  #jitter = 1;

  constructor(deps: PositionsDeps) {
    this.#deps = deps;
    this.#look = new Timer(deps.clock, () => this.#review());
  }

  /** Our position, or whether we share it, may have changed. */
  follow(): void {
    if (!this.#look.running)
      this.#look.start(spreadAmong(this.#deps.directory.size) * this.#deps.random());
  }

  /** A newcomer knows nothing of us. */
  welcome(): void {
    this.#isOwed = true;
  }

  receive({ sender, sequence, body }: Message<PositionReport>): void {
    const device = this.#deps.directory.get(sender.instance);
    if (device?.user !== sender.user || sequence < (device.position?.sequence ?? 0)) return;
    device.position = { ...body, sequence, heardAt: this.#deps.clock.now() };
  }

  close(): void {
    this.#look.stop();
  }

  #review(): void {
    const { clock, user } = this.#deps;
    const { position: own, isShared } = user.whereabouts;
    const shared = isShared ? own : undefined;
    const position = isMeasured(shared) ? shared : undefined;
    if (!position && this.#withdrawals === 0) return;
    this.#look.start(LOOK_MS);
    const told = this.#told;
    const hasMoved = this.#hasMoved(position);
    const isNews =
      hasMoved || this.#isOwed || !position || position.stale !== told?.position?.stale;
    const periodMs = this.#periodMs(isNews);
    // The last report promised another by then.
    const dueAt = told ? Math.min(told.nextAt, told.at + this.#jitter * periodMs) : 0;
    if (clock.now() < dueAt) return;
    this.#jitter = 0.8 + 0.2 * this.#deps.random();
    // A report of a lost fix is repeated soon, in case it was lost itself.
    const nextMs = this.#periodMs(hasMoved || !position || (isNews && position.stale === true));
    this.#told = { position, at: clock.now(), nextAt: clock.now() + this.#jitter * nextMs };
    this.#isOwed = false;
    this.#withdrawals = position ? WITHDRAWALS : this.#withdrawals - 1;
    // A withdrawal names any location that was set by hand in the fix's place.
    this.#deps.sendToGroups({
      type: 'position-report',
      position: shared,
      validMs: validityOf(nextMs),
    });
  }

  #hasMoved(position: Position | undefined): boolean {
    const before = this.#told?.position;
    if (!position || !before) return position !== undefined;
    return metresBetween(before, position) > Math.max(MOVED_METRES, position.accuracyMetres ?? 0);
  }

  #periodMs(isNews: boolean): number {
    const { crowd, user } = this.#deps;
    const groups = user.config.groups.length;
    const inCrowdMs = crowd.gapMs('position', groups);
    // Few are in an emergency at once, so each may take what all would share.
    if (user.state.inEmergency)
      return Math.max(PERIODS_MS.emergency, inCrowdMs / (crowd.size || 1));
    return isNews
      ? Math.max(PERIODS_MS.moving, inCrowdMs)
      : Math.max(PERIODS_MS.still, crowd.periodMs('position', groups));
  }
}
