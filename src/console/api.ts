/** The control API, from the page. */
import type { ApiError } from '../daemon/api/notices.js';

const TOKEN_KEY = 'mcv-token';
const ANSWER_WAIT_MS = 4000;

export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** The token is taken out of the address, where an onlooker or a screenshot would get it. */
function token(): string {
  const given = new URLSearchParams(location.hash.slice(1)).get('token');
  if (given) {
    localStorage.setItem(TOKEN_KEY, given);
    history.replaceState(null, '', location.pathname);
  }
  return encodeURIComponent(localStorage.getItem(TOKEN_KEY) ?? '');
}

export async function request(route: string, init: RequestInit): Promise<Response> {
  const response = await fetch(`/v1/${route}`, {
    ...init,
    headers: { ...(init.headers as object), authorization: `Bearer ${token()}` },
  });
  if (response.ok) return response;
  const { error } = (await response.json()) as { error: ApiError };
  throw new Refusal(response.status, error.message);
}

/** It gives up soon, since a gateway that lost power closes no connection. */
export async function get<Answer>(route: string): Promise<Answer> {
  return (
    await request(route, { signal: AbortSignal.timeout(ANSWER_WAIT_MS) })
  ).json() as Promise<Answer>;
}

export async function post(route: string, parameters: object = {}): Promise<void> {
  await (await request(route, { method: 'POST', body: JSON.stringify(parameters) })).text();
}

export async function* chunksOf(route: string, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  const reader = (await request(route, { signal })).body!.getReader();
  for (let read = await reader.read(); !read.done; read = await reader.read()) yield read.value;
}

export async function* linesOf<Line>(route: string, signal: AbortSignal): AsyncGenerator<Line> {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const chunk of chunksOf(route, signal)) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split('\n');
    rest = lines.pop()!;
    for (const line of lines) yield JSON.parse(line) as Line;
  }
}
