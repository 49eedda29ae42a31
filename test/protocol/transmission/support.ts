import { Team } from '../../support/team.js';

/** A team in one call, where these members have started to transmit, in this order. */
export function transmitting(members, names, options = {}) {
  const team = new Team(options);
  team.inCall(members);
  team.transmissions = {};
  for (const name of names) {
    team.transmissions[name] = team.transmit(name);
    team.run(500);
  }
  team.before = new Set(team.air.map(step));
  team.air = [];
  return team;
}

const nameOf = (id) => /sip:(\w+)/.exec(id)[1];

function step({ from, type, body }) {
  if (type === 'rtp') return `${from} media`;
  const addressee = body?.grantee?.user ?? body?.user ?? body?.successor;
  const word = type.replace(/^transmission-|^arbitration-(?=taken)/, '');
  return [from, word, addressee && nameOf(addressee), body?.arbitrateNext && 'as arbitrator']
    .filter(Boolean)
    .join(' ');
}

/** The message sequence as a figure draws it: without repeats, heartbeats and what already ran. */
export function flow(team) {
  const ongoing = (text) => /(media|taken)$/.test(text) && team.before.has(text);
  const drawn = team.air.filter(
    ({ type }) =>
      !['transmitting', 'rtcp', 'repair', 'repair-request', 'announcement'].includes(type),
  );
  return [...new Set(drawn.map(step))].filter((text) => !ongoing(text));
}
