import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { findProgram } from '../../src/runtime/find-program.js';
import { listenOnPort } from '../../src/runtime/tcp-server.js';

const VALID_MS = 60_000;

/**
 * Opens `url` if there is a display. Anyone can read a browser's arguments for as long as it runs,
 * so it is given an address that leads to the token only once.
 */
export async function openInBrowser(url: string): Promise<void> {
  const opener = (process.env.DISPLAY || process.env.WAYLAND_DISPLAY) && findProgram('xdg-open');
  if (!opener) return;
  const path = `/${randomUUID()}`;
  const server = createServer((request, response) => {
    response.setHeader('Connection', 'close');
    if (request.url !== path || !server.listening) return void response.writeHead(404).end();
    response.writeHead(302, { Location: url, 'Cache-Control': 'no-store' }).end();
    server.close();
  });
  const { host, port } = await listenOnPort(server, { host: '127.0.0.1', port: 0 });
  server.unref().on('connection', (socket) => socket.unref());
  setTimeout(() => server.close(), VALID_MS).unref();
  // Detached, so that Ctrl-C does not end the user's browser.
  spawn(opener, [`http://${host}:${port}${path}`], { detached: true, stdio: 'ignore' })
    .on('error', () => server.close())
    .unref();
}
