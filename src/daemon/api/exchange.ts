import type { IncomingMessage, ServerResponse } from 'node:http';
import type { z } from 'zod';
import { checked } from '../../config/document.js';
import { keyword } from '../../config/fields.js';
import type { CodecName } from '../../protocol/messages.js';
import type { Peer } from '../../peer/peer.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import type { Gateway } from '../gateway.js';
import type { ApiError } from './notices.js';

const MAX_JSON_BYTES = 16 * 1024;
/** A client this far behind on lines of JSON is not reading. */
const MAX_UNREAD_BYTES = 1024 * 1024;

/** One request to the control API, and the peer that serves it. */
export interface Exchange {
  gateway: Gateway;
  peer: Peer;
  request: IncomingMessage;
  response: ServerResponse;
  url: URL;
}

/** Returns the JSON to answer with, or nothing if it answers by itself. */
export type Handler = (exchange: Exchange) => unknown;

/** What is no URL at all becomes one that has no route. */
export function urlOf({ url = '' }: IncomingMessage): URL {
  return URL.parse(url, 'http://daemon') ?? new URL('http://daemon/-');
}

export function answer(response: ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, { 'content-type': 'application/json' });
  response.end(`${JSON.stringify(body)}\n`);
}

export function apiError(error: unknown): ApiError {
  return { kind: error instanceof McvError ? error.kind : 'failed', message: causeOf(error) };
}

export function queryOf<T>({ url }: Exchange, schema: z.ZodType<T>): T {
  return checked(schema, Object.fromEntries(url.searchParams), () => '');
}

/** The parameters of a request: its query string and its JSON body together. */
export async function parametersOf<T>(exchange: Exchange, schema: z.ZodType<T>): Promise<T> {
  let text = '';
  exchange.request.setEncoding('utf8');
  for await (const chunk of exchange.request.iterator({ destroyOnReturn: false })) {
    text += chunk as string;
    if (text.length > MAX_JSON_BYTES) throw new McvError('invalid', 'the body is over 16 KB');
  }
  let body: unknown;
  try {
    body = JSON.parse(text.trim() || '{}');
  } catch (error) {
    throw new McvError('invalid', `the body is not JSON: ${causeOf(error)}`);
  }
  return checked(
    schema,
    { ...Object.fromEntries(exchange.url.searchParams), ...(body as object) },
    () => '',
  );
}

/** Starts an answer of one JSON object a line, and returns the function that writes one. */
export function jsonLines<Line>(
  response: ServerResponse,
  onUnread: () => void = () => response.destroy(),
): (line: Line) => void {
  response.writeHead(200, { 'content-type': 'application/x-ndjson' }).flushHeaders();
  return (line) => {
    if (response.writableEnded) return;
    if (response.writableLength > MAX_UNREAD_BYTES) onUnread();
    else response.write(`${JSON.stringify(line)}\n`);
  };
}

/** From the header `Prefer` (RFC 7240), which a daemon of an earlier release ignores. */
export function preferredMs({ request }: Exchange, name: string): number | undefined {
  const value = new RegExp(`(?:^|[ ,])${name}=(\\d+)`).exec(String(request.headers.prefer))?.[1];
  return value === undefined ? undefined : Math.min(Math.max(Number(value), 100), 5000);
}

/** What a client can take. One that does not say was written when there was only H.264. */
export const codecsParameter = keyword(['h264', 'h265', 'h264,h265'])
  .transform((names) => names.split(',') as CodecName[])
  .prefault('h264');
