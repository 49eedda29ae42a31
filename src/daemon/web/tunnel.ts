/**
 * Requests that last, made as WebSockets. A browser opens only six HTTP connections to a host, for
 * all its tabs together, and an alert must never wait for one. WebSockets do not count toward those.
 */
import { IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { WebSocketServer, createWebSocketStream } from 'ws';
import { urlOf } from '../api/exchange.js';

const PROTOCOL = 'mcv1';

const METHODS: Record<string, string> = {
  '/v1/events': 'GET',
  '/v1/receptions': 'GET',
  '/v1/call': 'POST',
  '/v1/pull': 'POST',
  '/v1/push': 'POST',
};

/** Any other upgrade, such as the offer of HTTP/2 that some clients always make, is an ordinary request. */
export class TunnelRequest extends IncomingMessage {
  get upgrade(): boolean {
    return /^websocket$/i.test(this.headers.upgrade ?? '') && urlOf(this).pathname in METHODS;
  }

  set upgrade(_: boolean) {}
}

/** The messages of each are the bytes of the route's HTTP answer, unchunked. Returns what ends them all. */
export function serveTunnels(server: Server): () => void {
  const sockets = new WebSocketServer({
    noServer: true,
    maxPayload: 128,
    handleProtocols: () => PROTOCOL,
  });
  server.on('upgrade', (request: IncomingMessage, socket, head) =>
    sockets.handleUpgrade(request, socket, head, (webSocket) => {
      // A page can set no header but this one, whose second value is the token.
      const [, token = ''] = request.headers['sec-websocket-protocol']?.split(/\s*,\s*/) ?? [];
      request.headers.authorization = `Bearer ${token}`;
      request.method = METHODS[urlOf(request).pathname];
      const stream = createWebSocketStream(webSocket).on('error', () => {});
      webSocket.on('close', () => stream.destroy());
      const response = new ServerResponse(request);
      response.useChunkedEncodingByDefault = response.shouldKeepAlive = false;
      response.assignSocket(stream.resume() as Socket);
      response.on('finish', () => stream.end());
      server.emit('request', request, response);
    }),
  );
  return () => sockets.clients.forEach((client) => client.terminate());
}
