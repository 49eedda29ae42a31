/** The control API, from the page. */
import type { ApiError } from '../daemon/api/notices.js';
import { token } from './token.js';

const ANSWER_WAIT_MS = 4000;

export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

const refusalOf = (status: number, body: string): Refusal =>
  new Refusal(status, (JSON.parse(body) as { error: ApiError }).error.message);

export function routeOf(path: string, parameters: object): string {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined);
  return `${path}?${new URLSearchParams(given.map(([key, value]) => [key, String(value)])).toString()}`;
}

export const pause = (ms: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, ms));

let clockOffsetMs = 0;

/** With no network, the gateway's clock can be far from this device's. */
export const gatewayTime = (): number => Date.now() + clockOffsetMs;

export async function request(route: string, init: RequestInit): Promise<Response> {
  const response = await fetch(`/v1/${route}`, {
    ...init,
    headers: { ...(init.headers as object), authorization: `Bearer ${token()}` },
  });
  clockOffsetMs = Date.parse(response.headers.get('date') ?? '') - Date.now() || 0;
  if (response.ok) return response;
  throw refusalOf(response.status, await response.text());
}

/** It gives up soon, since a gateway that lost power closes no connection. */
export async function get<Answer>(route: string): Promise<Answer> {
  const response = await request(route, { signal: AbortSignal.timeout(ANSWER_WAIT_MS) });
  return response.json() as Promise<Answer>;
}

async function* messagesOf(route: string, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
  signal?.throwIfAborted();
  const address = `${location.origin.replace(/^http/, 'ws')}/v1/${route}`;
  const socket = new WebSocket(address, ['mcv1', token()]);
  const waiting: ArrayBuffer[] = [];
  let isOver = false;
  let wake = (): void => {};
  const end = (): void => {
    isOver = true;
    socket.close();
    wake();
  };
  socket.binaryType = 'arraybuffer';
  socket.onclose = end;
  socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) => {
    waiting.push(data);
    wake();
  };
  signal?.addEventListener('abort', end);
  try {
    while (!signal?.aborted && (waiting.length > 0 || !isOver)) {
      if (waiting.length > 0) yield new Uint8Array(waiting.shift()!);
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    signal?.removeEventListener('abort', end);
    end();
  }
}

/** An answer that lasts. It comes through a WebSocket, and so takes none of the browser's six connections. */
export async function* chunksOf(route: string, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
  const bytewise = new TextDecoder('latin1');
  let status: number | undefined;
  let head = '';
  let failure = '';
  for await (let chunk of messagesOf(route, signal)) {
    if (status === undefined) {
      const before = head.length;
      head += bytewise.decode(chunk);
      const end = head.indexOf('\r\n\r\n');
      if (end < 0) continue;
      status = Number(head.split(' ')[1]);
      chunk = chunk.subarray(end + 4 - before);
    }
    if (status === 200) yield chunk;
    else failure += new TextDecoder().decode(chunk);
  }
  if (status === undefined) throw new Error('the connection closed');
  if (status !== 200) throw refusalOf(status, failure);
}

export async function* linesOf<Line>(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Line> {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const chunk of chunks) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split('\n');
    rest = lines.pop()!;
    for (const line of lines) yield JSON.parse(line) as Line;
  }
}

/** These wait for another gateway, or for a person to answer. */
const SLOW = ['call', 'pull', 'push'];

export async function post<Answer>(path: string, parameters: object = {}): Promise<Answer> {
  if (SLOW.includes(path)) {
    for await (const answer of linesOf<Answer>(chunksOf(routeOf(path, parameters)))) return answer;
    throw new Error('the connection closed');
  }
  const inQuery = path === 'transmit';
  const response = await request(inQuery ? routeOf(path, parameters) : path, {
    method: 'POST',
    body: inQuery ? undefined : JSON.stringify(parameters),
  });
  return response.json() as Promise<Answer>;
}
