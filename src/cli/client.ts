import { type ClientRequest, type IncomingMessage, request } from 'node:http';
import { type Socket, connect } from 'node:net';
import type { ApiError } from '../daemon/api/notices.js';
import { McvError, causeOf, errorCode } from '../runtime/errors.js';

export type Parameters = Record<string, string | number | boolean | undefined>;

const ANSWER_WAIT_MS = 10_000;
const CONNECT_AGAIN_MS = 20;
const MAX_TRIES = 100;

export interface Opened {
  request: ClientRequest;
  /** Rejects with the daemon's own error unless it accepted the request. */
  response: Promise<IncomingMessage>;
}

export const daemonWentAway = (): McvError => new McvError('no-daemon', 'the daemon went away');

/** The chunks of an answer. A connection that breaks is the daemon's going away. */
export async function* chunksOf(response: IncomingMessage): AsyncGenerator<Buffer> {
  try {
    yield* response;
  } catch {
    throw daemonWentAway();
  }
  const cause = response.trailers['mcv-error'];
  if (cause) throw new McvError('failed', `the daemon ended its answer: ${cause}`);
}

export async function* jsonLinesOf<Line>(response: IncomingMessage): AsyncGenerator<Line> {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const chunk of chunksOf(response)) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split('\n');
    rest = lines.pop()!;
    for (const line of lines) yield JSON.parse(line) as Line;
  }
}

async function jsonOf<Answer>(response: IncomingMessage): Promise<Answer> {
  for await (const answer of jsonLinesOf<Answer>(response)) return answer;
  throw daemonWentAway();
}

/** A Unix socket whose queue is full refuses at once, where TCP would wait. */
function connectInTurn(
  path: string,
  done: (error: Error | null, socket: Socket) => void,
  triesLeft = ANSWER_WAIT_MS / CONNECT_AGAIN_MS,
): undefined {
  const onError = (error: Error): void => {
    if (errorCode(error) !== 'EAGAIN' || triesLeft === 0) done(error, socket);
    else setTimeout(connectInTurn, CONNECT_AGAIN_MS, path, done, triesLeft - 1);
  };
  const socket = connect(path, () => done(null, socket.off('error', onError)));
  socket.once('error', onError);
}

/** The daemon closed the connection before it had the request, so it did nothing. */
class Unheard extends McvError {}

/** In a crowd, one who is slow to speak loses its place. */
async function untilHeard(ask: () => Promise<IncomingMessage>): Promise<IncomingMessage> {
  for (let tries = 1; ; tries++) {
    try {
      return await ask();
    } catch (error) {
      if (!(error instanceof Unheard) || tries === MAX_TRIES) throw error;
    }
  }
}

/** A client of the control API. */
export class Client {
  readonly #socketPath: string;

  constructor(socketPath: string) {
    this.#socketPath = socketPath;
  }

  /** Sends the head of a request. The caller writes any body, and ends it. */
  open(
    method: 'GET' | 'POST',
    route: string,
    parameters: Parameters = {},
    prefer?: string,
  ): Opened {
    const query = new URLSearchParams();
    for (const [key, value] of Object.entries(parameters)) {
      if (value !== undefined) query.set(key, String(value));
    }
    const path = `/v1/${route}?${query.toString()}`;
    // With a connection of our own, Node sets up no agent, which is a tenth of a command's time.
    const outgoing = request({
      method,
      path,
      headers: prefer ? { prefer } : {},
      createConnection: (_options, done) => connectInTurn(this.#socketPath, done),
    });
    const response = new Promise<IncomingMessage>((resolve, reject) => {
      outgoing.on('error', (error) => reject(this.#unreachable(error)));
      outgoing.on('response', (incoming) => {
        if (incoming.statusCode === 200) return resolve(incoming);
        const Failure = incoming.headers['retry-after'] ? Unheard : McvError;
        jsonOf<{ error: ApiError }>(incoming)
          .then(({ error }) => reject(new Failure(error.kind, error.message)))
          .catch(reject);
      });
    });
    outgoing.flushHeaders();
    return { request: outgoing, response };
  }

  stream(method: 'GET' | 'POST', route: string, parameters?: Parameters): Promise<IncomingMessage> {
    return untilHeard(() => {
      const opened = this.open(method, route, parameters);
      opened.request.end();
      return opened.response;
    });
  }

  /** These routes answer at once, so silence means a daemon that is stopped or stuck. */
  async get<Answer>(route: string, parameters?: Parameters): Promise<Answer> {
    const response = await untilHeard(() => {
      const opened = this.open('GET', route, parameters);
      const stuck = new Error(`it has not answered for ${ANSWER_WAIT_MS / 1000} s`);
      opened.request.setTimeout(ANSWER_WAIT_MS, () => opened.request.destroy(stuck)).end();
      return opened.response;
    });
    return jsonOf(response);
  }

  async post<Answer>(route: string, parameters: object = {}): Promise<Answer> {
    const response = await untilHeard(() => {
      const opened = this.open('POST', route);
      opened.request.end(JSON.stringify(parameters));
      return opened.response;
    });
    return jsonOf(response);
  }

  #unreachable(error: Error): McvError {
    const path = this.#socketPath;
    switch (errorCode(error)) {
      case 'ENOENT':
      case 'ECONNREFUSED':
        return new McvError(
          'no-daemon',
          `no daemon at ${path}; start one with "mcv daemon --config FILE", or pass --socket`,
        );
      case 'EACCES':
        return new McvError('no-daemon', `cannot open ${path}: only its owner and its group may`);
      case 'EAGAIN':
        return new McvError(
          'no-daemon',
          `the daemon at ${path} has taken no connection for ${ANSWER_WAIT_MS / 1000} s: it is stopped, stuck or flooded`,
        );
      case 'ECONNRESET':
        return daemonWentAway();
      case 'EPIPE':
        return new Unheard('no-daemon', daemonWentAway().message);
      default:
        return new McvError('no-daemon', `cannot reach a daemon at ${path}: ${causeOf(error)}`);
    }
  }
}
