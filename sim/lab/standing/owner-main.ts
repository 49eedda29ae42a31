// Owns the standing lab, in the background, until `lab down` or a signal. Its argument is a
// TeamChoice in JSON. The lab's keeper tidies up if this process dies.
import { rmSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { whenAborted } from '../../../src/cli/program.js';
import { listenOnSocket } from '../../../src/daemon/api/control-socket.js';
import { apiError } from '../../../src/daemon/api/exchange.js';
import { McvError } from '../../../src/runtime/errors.js';
import { systemRandom } from '../../../src/runtime/random.js';
import { provisioned } from '../../keys.js';
import { loadScenario, parseScenario } from '../../scenario/load.js';
import { claimLabFolder, ownerSocket } from './place.js';
import type { Greeting, Requests, TeamChoice } from './protocol.js';
import { StandingLab } from './standing-lab.js';

const ending = new AbortController();
const end = (): void => ending.abort(new McvError('failed', 'interrupted'));
let lab: StandingLab | undefined;

async function answerTo(request: IncomingMessage): Promise<unknown> {
  const { pathname } = new URL(request.url ?? '', 'http://lab');
  const name = pathname.slice('/v1/'.length);
  if (name === 'ping') return {};
  if (!lab) throw new McvError('failed', 'the lab is still starting');
  const { argument } = (await json(request)) as { argument: never };
  return lab[name as keyof Requests](argument);
}

function serve(request: IncomingMessage, response: ServerResponse): void {
  // The end of this process is the answer to `down`.
  if (request.url?.startsWith('/v1/down')) return end();
  answerTo(request).then(
    (answer) => response.end(`${JSON.stringify(answer)}\n`),
    (cause) => response.writeHead(400).end(`${JSON.stringify({ error: apiError(cause) })}\n`),
  );
}

/** Resolves with whether `lab up` was still there to hear it. */
const greet = (greeting: Greeting): Promise<boolean> =>
  new Promise((resolve) => process.send!(greeting, undefined, {}, (error) => resolve(!error)));

async function own({ scenario: file, peers, daemons }: TeamChoice): Promise<void> {
  const scenario = file ? loadScenario(file) : parseScenario({ version: 1, peers }, '--peers');
  const folder = await claimLabFolder();
  process.chdir('/');
  const server = await listenOnSocket(ownerSocket(folder)).catch((error: unknown) => {
    rmSync(folder, { recursive: true, force: true });
    throw error;
  });
  server.on('request', serve);
  await greet({ starting: true });
  lab = await StandingLab.up(provisioned(scenario, systemRandom), folder, daemons, ending.signal);
  process.off('disconnect', end);
  if (await greet({ status: lab.status() })) await whenAborted(ending.signal);
  await lab.down();
}

for (const event of ['SIGINT', 'SIGTERM', 'SIGHUP', 'disconnect']) process.on(event, end);
await own(JSON.parse(process.argv[2]!) as TeamChoice).catch((cause) =>
  greet({ error: apiError(cause) }),
);
process.exit();
