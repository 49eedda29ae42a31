import type { z } from 'zod';
import { flag, section, text } from '../config/fields.js';
import type { PeerEvent } from '../peer/events.js';
import type { Peer } from '../peer/peer.js';
import { type Exchange, type Handler, jsonLines, parametersOf } from './exchange.js';
import { transmit } from './transmit-route.js';
import { watch } from './watch-route.js';

const group = text('the name or ID of a group', 256);
const target = text('a name or an ID', 256);

function action<Shape extends z.ZodRawShape>(
  shape: Shape,
  run: (peer: Peer, parameters: z.output<z.ZodObject<Shape>>) => unknown,
): Handler {
  const schema = section(shape);
  return async (exchange) => (await run(exchange.peer, await parametersOf(exchange, schema))) ?? {};
}

function events({ peer, response }: Exchange): void {
  const write = jsonLines<PeerEvent>(response);
  peer.on('event', write);
  response.on('close', () => peer.off('event', write));
}

export const ROUTES: Record<string, Handler> = {
  'GET /v1/status': ({ peer }) => peer.status(),
  'GET /v1/events': events,
  'GET /v1/sdp': action({ group }, (peer, { group }) => ({ sdp: peer.sdp(group) })),
  'GET /v1/watch': watch,
  'POST /v1/transmit': transmit,
  'POST /v1/stop': action({ target }, (peer, { target }) => ({ stopped: peer.stop(target) })),
  'POST /v1/announce': action({ group, confirm: flag().optional() }, async (peer, options) => ({
    call: await peer.announce(options.group, options),
  })),
  'POST /v1/join': action({ group }, async (peer, { group }) => ({ call: await peer.join(group) })),
  'POST /v1/leave': action({ group }, (peer, { group }) => peer.leave(group)),
  'POST /v1/accept': action({ target: target.optional() }, (peer, { target }) => ({
    call: peer.accept(target),
  })),
  'POST /v1/reject': action({ target: target.optional() }, (peer, { target }) => ({
    call: peer.reject(target),
  })),
  'POST /v1/affiliate': action({ group }, (peer, { group }) => peer.affiliate(group)),
  'POST /v1/deaffiliate': action({ group }, (peer, { group }) => peer.deaffiliate(group)),
};
