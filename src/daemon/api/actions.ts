/** What a user can ask of a peer with one request and one answer: each is a route and a scenario step. */
import type { z } from 'zod';
import { flag, keyword, section, text } from '../../config/fields.js';
import { criteriaKeys, locationKeys } from '../../config/schema.js';
import type { Peer } from '../../peer/peer.js';
import { McvError } from '../../runtime/errors.js';

export interface Action {
  method: 'GET' | 'POST';
  parameters: z.ZodObject;
  /** Takes what `parameters` gave, and resolves with the JSON to answer with. */
  run(peer: Peer, parameters: unknown): Promise<unknown>;
}

function action<Shape extends z.ZodRawShape>(
  method: Action['method'],
  shape: Shape,
  run: (peer: Peer, parameters: z.output<z.ZodObject<Shape>>) => unknown,
): Action {
  return {
    method,
    parameters: section(shape),
    run: async (peer, parameters) =>
      (await run(peer, parameters as z.output<z.ZodObject<Shape>>)) ?? {},
  };
}

const group = text('the name or ID of a group', 256);
const target = text('a name or an ID', 256);

const user = text('the name or ID of a user', 256);
const callType = keyword(['normal', 'emergency', 'imminent-peril', 'broadcast']);

async function push(
  peer: Peer,
  { target, relay, by }: { target: string; relay?: string; by?: string },
): Promise<unknown> {
  if (by !== undefined && relay === undefined)
    return { source: await peer.requestPush(target, by) };
  if (relay !== undefined && by === undefined) return peer.relay(target, relay).permission();
  throw new McvError(
    'invalid',
    'give either relay or by; to push our own video, use transmit with push',
  );
}

function setLocation(
  peer: Peer,
  { latitude, longitude }: { latitude?: number; longitude?: number },
): void {
  if (latitude !== undefined && longitude !== undefined)
    return peer.setLocation({ latitude, longitude });
  if (latitude !== longitude)
    throw new McvError('invalid', 'give both latitude and longitude, or neither');
  peer.setLocation(undefined);
}

/** By name. The route of each is `/v1/NAME`. */
export const ACTIONS: Record<string, Action> = {
  sdp: action('GET', { group }, (peer, { group }) => ({ sdp: peer.sdp(group) })),
  stop: action('POST', { target }, (peer, { target }) => ({ stopped: peer.stop(target) })),
  announce: action(
    'POST',
    { group: group.optional(), confirm: flag().optional(), type: callType.optional() },
    async (peer, options) => ({
      call: await peer.announce(options.group, options),
    }),
  ),
  join: action('POST', { group }, async (peer, { group }) => ({ call: await peer.join(group) })),
  leave: action('POST', { group }, (peer, { group }) => peer.leave(group)),
  accept: action('POST', { target: target.optional() }, (peer, { target }) => ({
    call: peer.accept(target),
  })),
  reject: action('POST', { target: target.optional() }, (peer, { target }) => ({
    call: peer.reject(target),
  })),
  downgrade: action('POST', { group }, (peer, { group }) => ({
    type: peer.downgrade(group),
    emergency: peer.status().emergency,
  })),
  alert: action(
    'POST',
    { group: group.optional(), cancel: flag().optional(), user: user.optional() },
    (peer, { group, cancel, user }) => {
      if (cancel) return { cancelled: peer.cancelAlert(group, user) };
      if (user !== undefined) throw new McvError('invalid', 'a user can be named only to cancel');
      return { group: peer.alert(group) };
    },
  ),
  call: action('POST', { user, manual: flag().optional() }, async (peer, { user, manual }) => ({
    call: await peer.call(user, { manual }).answered(),
  })),
  pull: action('POST', { user }, async (peer, { user }) => ({
    call: await peer.pull(user).answered(),
  })),
  hangup: action(
    'POST',
    { user: user.optional(), only: keyword(['sending', 'receiving']).optional() },
    (peer, { user, only }) => ({ ended: peer.hangup(user, only) }),
  ),
  push: action('POST', { target, relay: user.optional(), by: user.optional() }, push),
  peers: action('GET', {}, (peer) => peer.peers()),
  query: action('POST', { target, ...criteriaKeys }, (peer, { target, ...criteria }) =>
    peer.query(target, criteria),
  ),
  activity: action('POST', { target }, (peer, { target }) => peer.activity(target)),
  location: action(
    'POST',
    { latitude: locationKeys.latitude.optional(), longitude: locationKeys.longitude.optional() },
    setLocation,
  ),
  affiliate: action('POST', { group }, (peer, { group }) => peer.affiliate(group)),
  deaffiliate: action('POST', { group }, (peer, { group }) => peer.deaffiliate(group)),
};
