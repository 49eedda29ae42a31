/** What a user can ask of a peer with one request and one answer: each is a route and a scenario step. */
import type { z } from 'zod';
import { flag, keyword, list, section, text, wholeNumber } from '../../config/fields.js';
import {
  aliasField,
  cameraLimitKeys,
  criteriaKeys,
  fixKeys,
  locationKeys,
  nameField,
} from '../../config/schema.js';
import type { PushOptions } from '../../peer/direct/remote-push.js';
import { settableKeys } from '../../peer/membership/field-settings.js';
import { inviteKeys } from '../../peer/membership/invitations.js';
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
export const callIdField = wholeNumber(0, 0xffff);
const callType = keyword(['normal', 'emergency', 'imminent-peril', 'broadcast']);

async function push(
  peer: Peer,
  { target, relay, by, ...options }: { target: string; relay?: string; by?: string } & PushOptions,
): Promise<unknown> {
  if (by !== undefined && relay === undefined) {
    const { position, ...source } = await peer.requestPush(target, by, options);
    return { source, position };
  }
  if (relay !== undefined && by === undefined)
    return peer.relay(target, relay, options).permission();
  throw new McvError(
    'invalid',
    'give either relay or by; to push our own video, use transmit with push',
  );
}

const alertKeys = {
  group: group.optional(),
  cancel: flag().optional(),
  acknowledge: flag().optional(),
  dismiss: flag().optional(),
  user: user.optional(),
  to: user.optional(),
};

function alert(peer: Peer, parameters: z.output<z.ZodObject<typeof alertKeys>>): unknown {
  const { group, cancel, acknowledge, dismiss, user, to } = parameters;
  if ([cancel, acknowledge, dismiss].filter(Boolean).length > 1)
    throw new McvError('invalid', 'give only one of cancel, acknowledge and dismiss');
  if (to !== undefined && (cancel || acknowledge || dismiss))
    throw new McvError('invalid', 'to: it is only for raising an alert');
  if (cancel) return { cancelled: peer.cancelAlert(group, user) };
  if (!acknowledge && !dismiss) {
    if (user === undefined) return { group: peer.alert(group, { to }) };
    throw new McvError('invalid', 'a user can be named only to cancel, acknowledge or dismiss');
  }
  if (user === undefined) throw new McvError('invalid', 'user: missing; name whose alert it is');
  return acknowledge
    ? { acknowledged: true, groups: peer.acknowledgeAlert(group, user) }
    : { dismissed: true, groups: peer.dismissAlert(group, user) };
}

function alias(peer: Peer, { take, drop }: { take?: string; drop?: string }): unknown {
  if ((take === undefined) === (drop === undefined))
    throw new McvError('invalid', 'give either take or drop');
  const result = take ? { from: peer.takeAlias(take) ?? null } : { dropped: peer.dropAlias(drop!) };
  return { ...result, aliases: peer.status().aliases };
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
  stop: action('POST', { target, user: user.optional() }, async (peer, { target, user }) =>
    user === undefined
      ? { stopped: peer.stop(target) }
      : { stopped: true, ...(await peer.stopOther(target, user)) },
  ),
  release: action('POST', { target }, async (peer, { target }) => {
    const talk = peer.talkTo(target);
    talk?.finish();
    return { released: talk !== undefined, ...(await talk?.ended()), ...talk?.stats };
  }),
  announce: action(
    'POST',
    { group: group.optional(), confirm: flag().optional(), type: callType.optional() },
    async (peer, options) => {
      const { group, type } = options;
      const call = await peer.announce(group, options);
      const raised = type === 'emergency' && group !== undefined && peer.isLiveIn(group);
      return { call, ...(raised && { raised }) };
    },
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
  alert: action('POST', alertKeys, alert),
  call: action(
    'POST',
    { user, manual: flag().optional(), emergency: flag().optional() },
    async (peer, { user, ...options }) => ({
      call: await peer.call(user, options).answered(),
    }),
  ),
  pull: action('POST', { user, ambient: flag().optional() }, async (peer, { user, ambient }) => ({
    call: await (peer.runningPull(user, { ambient }) ?? peer.pull(user, { ambient })).answered(),
  })),
  hangup: action(
    'POST',
    {
      user: user.optional(),
      id: callIdField.optional(),
      only: keyword(['sending', 'receiving']).optional(),
    },
    (peer, { user, id, only }) => ({ ended: peer.hangup(user, only, id) }),
  ),
  push: action(
    'POST',
    {
      target,
      relay: user.optional(),
      by: user.optional(),
      queue: flag().optional(),
      override: flag().optional(),
      emergency: flag().optional(),
    },
    push,
  ),
  camera: action(
    'POST',
    { user, ...cameraLimitKeys, reset: flag().optional() },
    (peer, { user, ...change }) => peer.limitCamera(user, change),
  ),
  alias: action('POST', { take: aliasField.optional(), drop: aliasField.optional() }, alias),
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
  fix: action('POST', fixKeys, (peer, fix) => peer.noteFix(fix)),
  'share-position': action('POST', { share: flag() }, (peer, { share }) =>
    peer.sharePosition(share),
  ),
  revoke: action(
    'POST',
    { user, keep: list(user, 64).optional(), force: flag().optional() },
    (peer, { user, ...options }) => peer.revoke(user, options),
  ),
  invite: action('POST', { name: nameField, ...inviteKeys }, (peer, { name, ...options }) =>
    peer.invite(name, options),
  ),
  set: action('POST', { group, ...settableKeys }, (peer, { group, ...settings }) =>
    peer.set(group, settings),
  ),
  decisions: action('GET', {}, (peer) => peer.decisions()),
  affiliate: action('POST', { group }, (peer, { group }) => peer.affiliate(group)),
  deaffiliate: action('POST', { group }, (peer, { group }) => peer.deaffiliate(group)),
};
