import { airMsOf } from '../../src/protocol/crowd.js';
import { Team } from '../support/team.js';
import { namesOf } from './crowds.js';

export const START = { latitude: 46.52, longitude: 6.63 };
const METRES_PER_DEGREE = 111_195;
/** IP, UDP and 802.11. */
const HEADER_BYTES = 64;

export const northBy = (metres) => ({
  ...START,
  latitude: START.latitude + metres / METRES_PER_DEGREE,
});

/** Gives a member a fix every second while `hasFix`. It goes north at `speed`, and is at `metres`. */
export function walk(team, name, { speed = 0, metres = 0, wander = 0, accuracyMetres = 4 } = {}) {
  const walker = { speed, metres, hasFix: true };
  const step = () => {
    const place = northBy((walker.metres += walker.speed) + wander * team.random());
    if (walker.hasFix) team.peers[name]?.noteFix({ ...place, accuracyMetres });
    team.clock.setTimeout(step, 1000);
  };
  step();
  return walker;
}

/** The parts of a channel's time that a settled crowd takes, who all drive, and its oldest position. */
export function loadOfMovingCrowd({ size, linkKbps, keys = false, seconds = 120 }) {
  const team = new Team({ keys });
  for (const name of namesOf(size)) team.add(name, { linkKbps });
  for (const name of namesOf(size)) walk(team, name, { speed: 10 });
  team.peers.peer0.announce('ops');
  team.run(120_000);
  [team.air, team.background] = [[], []];
  team.run(1000 * seconds);
  const shareOf = (sent) =>
    sent.reduce((ms, { datagram }) => ms + airMsOf(datagram.length + HEADER_BYTES, linkKbps), 0) /
    (1000 * seconds);
  return {
    control: shareOf([...team.air, ...team.background]),
    positions: shareOf(team.sent('position-report')),
    locations: team.peers.peer0.peers().map(({ location }) => location),
  };
}
