/** What a user can ask of a peer with one request and one answer: each is a route and a scenario step. */
import type { z } from 'zod';
import { flag, section, text } from '../config/fields.js';
import type { Peer } from '../peer/peer.js';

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

/** By name. The route of each is `/v1/NAME`. */
export const ACTIONS: Record<string, Action> = {
  sdp: action('GET', { group }, (peer, { group }) => ({ sdp: peer.sdp(group) })),
  stop: action('POST', { target }, (peer, { target }) => ({ stopped: peer.stop(target) })),
  announce: action('POST', { group, confirm: flag().optional() }, async (peer, options) => ({
    call: await peer.announce(options.group, options),
  })),
  join: action('POST', { group }, async (peer, { group }) => ({ call: await peer.join(group) })),
  leave: action('POST', { group }, (peer, { group }) => peer.leave(group)),
  accept: action('POST', { target: target.optional() }, (peer, { target }) => ({
    call: peer.accept(target),
  })),
  reject: action('POST', { target: target.optional() }, (peer, { target }) => ({
    call: peer.reject(target),
  })),
  affiliate: action('POST', { group }, (peer, { group }) => peer.affiliate(group)),
  deaffiliate: action('POST', { group }, (peer, { group }) => peer.deaffiliate(group)),
};
