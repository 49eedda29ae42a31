import type { IncomingMessage, ServerResponse } from 'node:http';
import { type ErrorKind, McvError } from '../../runtime/errors.js';
import type { Gateway } from '../gateway.js';
import { type Handler, answer, apiError, urlOf } from './exchange.js';

const HTTP_STATUS: Record<ErrorKind, number> = {
  invalid: 400,
  refused: 409,
  failed: 500,
  'no-daemon': 503,
};

export async function serve(
  gateway: Gateway,
  routes: Record<string, Handler>,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  try {
    const url = urlOf(request);
    const route = `${request.method} ${url.pathname}`;
    const handler = routes[route];
    if (!handler)
      return answer(response, 404, { error: { kind: 'invalid', message: `no route ${route}` } });
    const result: unknown = await handler({ gateway, peer: gateway.peer, request, response, url });
    if (result !== undefined) answer(response, 200, result);
  } catch (cause) {
    if (response.destroyed) return;
    if (!(cause instanceof McvError)) gateway.log.error({ err: cause }, 'a control request failed');
    const error = apiError(cause);
    if (response.headersSent) response.destroy();
    else answer(response, HTTP_STATUS[error.kind], { error });
  }
}
