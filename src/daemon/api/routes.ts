import type { PeerEvent } from '../../peer/events.js';
import { selfTest } from '../self-test.js';
import { ACTIONS } from './actions.js';
import { type Exchange, type Handler, jsonLines, parametersOf } from './exchange.js';
import { incident, sign } from './incident-routes.js';
import { listen } from './listen-route.js';
import { health, metrics } from './monitoring-routes.js';
import { receptions } from './receptions-route.js';
import { proofs, recording, recordings } from './recordings-routes.js';
import { talk } from './talk-route.js';
import { transmit } from './transmit-route.js';
import { watch } from './watch-route.js';

function events({ peer, response }: Exchange): void {
  const write = jsonLines<PeerEvent>(response, () => {
    response.addTrailers({ 'mcv-error': 'this client fell too far behind in reading events' });
    response.end();
  });
  peer.on('event', write);
  response.on('close', () => peer.off('event', write));
}

/** With the link down there is no transmission to stop, but the camera may be on for its recording. */
async function stop(exchange: Exchange): Promise<unknown> {
  const parameters = await parametersOf(exchange, ACTIONS.stop!.parameters);
  const { target, user } = parameters as { target: string; user?: string };
  const { peer, roles } = exchange.gateway;
  if (user !== undefined) return ACTIONS.stop!.run(peer, parameters);
  return { stopped: peer.stop(target) || (roles.transmitter?.pauseIfRecording(target) ?? false) };
}

const actionRoutes = Object.entries(ACTIONS).map(([name, action]): [string, Handler] => [
  `${action.method} /v1/${name}`,
  async (exchange) => action.run(exchange.peer, await parametersOf(exchange, action.parameters)),
]);

export const ROUTES: Record<string, Handler> = {
  'GET /v1/status': ({ gateway }) => gateway.status(),
  'GET /v1/health': health,
  'GET /v1/self-test': ({ gateway }) => selfTest(gateway.config),
  'GET /v1/metrics': metrics,
  'GET /v1/recordings': recordings,
  'GET /v1/recording': recording,
  'GET /v1/proofs': proofs,
  'GET /v1/incident': incident,
  'GET /v1/export': async (exchange) => (await import('./export-route.js')).exportZip(exchange),
  'POST /v1/sign': sign,
  'GET /v1/events': events,
  'GET /v1/watch': watch,
  'GET /v1/receptions': receptions,
  'POST /v1/transmit': transmit,
  'POST /v1/talk': talk,
  'GET /v1/listen': listen,
  ...Object.fromEntries(actionRoutes),
  'POST /v1/stop': stop,
};
