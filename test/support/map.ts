import { resolve } from 'node:path';
import { idOf } from './team.js';

export const mapFile = (name) => resolve('test/io/tiles/fixtures', name);

/** So many metres from the middle of the town in those files. */
export const spot = (east, north, more = {}) => ({
  latitude: 46.5 + north / 111_195,
  longitude: 8.25 + east / 76_540,
  ...more,
});

export const party = (name, more = {}) => ({ user: idOf(name), name, ...more });

export const peerAt = (name, location, more = {}) =>
  party(name, {
    aliases: [],
    onlyRelays: false,
    overdue: false,
    lastHeardMs: 0,
    location,
    ...more,
  });

/** The parts of a gateway's status that the map reads. */
export const mapData = (peers = [], status = {}) => ({
  status: party('base', {
    ...{ aliases: [], location: spot(0, 0), alerts: [], lostAlerts: [], overdue: [] },
    radioLinks: [],
    ...status,
  }),
  peers,
});
