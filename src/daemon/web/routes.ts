/** The control API as a client of the console's port gets it. */
import { McvError } from '../../runtime/errors.js';
import { type Exchange, type Handler, answer } from '../api/exchange.js';
import { recordings } from '../api/recordings-routes.js';
import { type Site, accessOf } from './guard.js';
import { passFor } from './token.js';

/** These show the token, read the daemon's file, or sign as the gateway. */
const SOCKET_ONLY = ['GET /v1/console', 'POST /v1/reload', 'POST /v1/talk', 'POST /v1/sign'];

export function webRoutes(routes: Record<string, Handler>, site: Site): Record<string, Handler> {
  const transmit = (exchange: Exchange): unknown => {
    const { source = '' } = Object.fromEntries(exchange.url.searchParams);
    if (['camera', 'sample'].includes(source)) return routes['POST /v1/transmit']!(exchange);
    throw new McvError('invalid', 'source: over HTTP it is camera or sample, in the query string');
  };
  /** Other peers' video is not passed on from here, and `by` rules that out. */
  const push = (exchange: Exchange): unknown => {
    if (exchange.url.searchParams.has('by')) return routes['POST /v1/push']!(exchange);
    const message = 'no route POST /v1/push, but with "by" in its query';
    return answer(exchange.response, 404, { error: { kind: 'invalid', message } });
  };
  return {
    ...Object.fromEntries(Object.entries(routes).filter(([route]) => !SOCKET_ONLY.includes(route))),
    'GET /v1/status': async (exchange) => ({
      ...((await routes['GET /v1/status']!(exchange)) as object),
      viewOnly: accessOf(exchange.request, site) === 'view',
    }),
    'POST /v1/transmit': transmit,
    'POST /v1/push': push,
    'POST /v1/ticket': () => ({ ticket: site.tickets.issue() }),
    'GET /v1/export': (exchange) => {
      exchange.url.searchParams.delete('ticket');
      return routes['GET /v1/export']!(exchange);
    },
    'GET /v1/recordings': async (exchange) =>
      (await recordings(exchange)).map((recording) => {
        const { file } = recording;
        const query = new URLSearchParams({ file, pass: passFor(site.token, file) });
        return { ...recording, url: `/v1/recording?${query.toString()}` };
      }),
  };
}
