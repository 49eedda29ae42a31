import { McvError } from '../../runtime/errors.js';
import type { Exchange, Handler } from '../api/exchange.js';
import { recordings } from '../api/recordings-routes.js';
import { passFor } from './token.js';

/** These show the token, read the daemon's file, or pass other peers' video on. */
const SOCKET_ONLY = ['GET /v1/console', 'POST /v1/reload', 'POST /v1/push'];

/** The control API as an HTTP client gets it. */
export function webRoutes(routes: Record<string, Handler>, token: string): Record<string, Handler> {
  const transmit = (exchange: Exchange): unknown => {
    const { source = '' } = Object.fromEntries(exchange.url.searchParams);
    if (['camera', 'sample'].includes(source)) return routes['POST /v1/transmit']!(exchange);
    throw new McvError('invalid', 'source: over HTTP it is camera or sample');
  };
  return {
    ...Object.fromEntries(Object.entries(routes).filter(([route]) => !SOCKET_ONLY.includes(route))),
    'POST /v1/transmit': transmit,
    'GET /v1/recordings': async (exchange) =>
      (await recordings(exchange)).map((recording) => {
        const { file } = recording;
        const query = new URLSearchParams({ file, pass: passFor(token, file) });
        return { ...recording, url: `/v1/recording?${query.toString()}` };
      }),
  };
}
