import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { afterEach, describe, expect, test } from 'vitest';
import { Client } from '../../src/cli/client.js';
import { Daemons, eventually } from '../support/commands.js';
import { lacks } from '../support/needs.js';

const team = new Daemons();
const sockets = [];
afterEach(async () => {
  for (const socket of sockets.splice(0)) socket.destroy();
  await team.stopAll();
  rmSync(team.file('base'), { recursive: true });
});

/** A client that sends `text` and then nothing. `heard` is all that it was told. */
async function client(open, text = '') {
  const socket = open();
  sockets.push(socket);
  const result = { socket, heard: '', closed: new Promise((done) => socket.on('close', done)) };
  socket.on('error', () => {}).on('data', (data) => (result.heard += data));
  await Promise.race([new Promise((done) => socket.on('connect', done)), result.closed]);
  socket.write(text);
  return result;
}

async function crowd(count, open, text) {
  const clients = [];
  while (clients.length < count) clients.push(await client(open, text));
  return clients;
}

async function startDoors(...flags) {
  const settings = { metrics: '127.0.0.1:0' };
  const daemon = await team.start('base', settings, { flags: ['--http', '0', ...flags] });
  const [, metricsPort] = await daemon.said(/metrics are at http:.*?:(\d+)/);
  const url = new URL((await team.get('base', 'console')).url);
  const token = url.hash.replace('#token=', '');
  const head = (route, more = '') =>
    `${route} HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer ${token}\r\n${more}\r\n`;
  const doors = {
    socket: () => connect(team.socket('base')),
    web: () => connect(url.port, '127.0.0.1'),
    metrics: () => connect(metricsPort, '127.0.0.1'),
  };
  const ask = async (open, route) => {
    const asking = await client(open, head(route, 'connection: close\r\n'));
    await asking.closed;
    return asking.heard;
  };
  return { doors, head, ask, port: url.port };
}

const mcv = (...args) => team.mcv('base', ...args).done;
const TOO_MANY = /^HTTP\/1.1 503 [^]*"kind":"failed".*the daemon has too many clients/;

test.each([
  ['say nothing', () => ''],
  ['send half a head', () => 'GET /v1/sta'],
  ['send half a body', (head) => `${head('POST /v1/location', 'content-length: 9\r\n')}{`],
])('clients that %s keep no one out, and are told why they go', async (_, textOf) => {
  const { doors, head, ask } = await startDoors();
  const events = await client(doors.socket, head('GET /v1/events'));
  const [socket, web] = await Promise.all(
    Object.values(doors).map((open) => crowd(200, open, textOf(head))),
  );
  expect(await mcv('status')).toMatchObject({ status: 0 });
  expect(await mcv('alert')).toMatchObject({ status: 0 });
  expect(await ask(doors.web, 'POST /v1/alert')).toMatch(/^HTTP\/1.1 200/);
  expect(await ask(doors.metrics, 'GET /health')).toMatch(/^HTTP\/1.1 200/);
  for (const [first] of [socket, web]) {
    await first.closed;
    expect(first.heard).toMatch(TOO_MANY);
  }
  await eventually(() => expect(events.heard).toContain('alert'));
  expect(socket.filter(({ socket }) => !socket.destroyed).length).toBeLessThanOrEqual(128);
});

test('streams have a bound that is told and shown, and that stops no mayday', async () => {
  const { doors, head, ask } = await startDoors();
  const streams = [
    ...(await crowd(128, doors.socket, head('GET /v1/events'))),
    ...(await crowd(128, doors.web, head('GET /v1/events'))),
  ];
  await eventually(() => expect(streams.filter(({ heard }) => !/ 200 /.test(heard))).toEqual([]));
  expect(await mcv('events')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/too many clients: 128 are following/),
  });
  expect(await ask(doors.web, 'GET /v1/receptions')).toMatch(TOO_MANY);
  expect((await mcv('status')).stdout).toMatch(/PROBLEM .*too many clients/);
  expect(await ask(doors.metrics, 'GET /health')).toMatch(/^HTTP\/1.1 503 [^]*too many clients/);
  expect(await mcv('alert')).toMatchObject({ status: 0 });
  expect(await ask(doors.web, 'POST /v1/alert')).toMatch(/^HTTP\/1.1 200/);
  expect(
    await mcv('transmit', 'ops', '--emergency', '--source', 'sample', '--detach'),
  ).toMatchObject({ status: 0 });
  expect(streams.filter(({ socket }) => socket.destroyed)).toEqual([]);

  for (const at of [0, 128]) streams[at].socket.destroy();
  await eventually(async () => expect((await team.get('base', 'health')).healthy).toBe(true));
  const next = await client(doors.socket, head('GET /v1/events'));
  await eventually(() => expect(next.heard).toMatch(/^HTTP\/1.1 200/));
});

test('requests queued behind a stream take no places', async () => {
  const { doors, head } = await startDoors();
  const piled = await client(doors.socket, head('GET /v1/events').repeat(200));
  await eventually(() => expect(piled.heard).toMatch(/ 200 /));
  const next = await client(doors.socket, head('GET /v1/events'));
  await eventually(() => expect(next.heard).not.toBe(''));
  expect(next.heard).toMatch(/^HTTP\/1.1 200/);
});

test("an alert waits for its turn when the kernel's queue is full", async () => {
  const { doors } = await startDoors();
  const { child } = team.processes.base;
  child.kill('SIGSTOP');
  try {
    while (!(await client(doors.socket)).socket.destroyed);
    expect((await mcv('status')).stderr).toMatch(/has taken no connection for 10 s/);
    const alert = new Client(team.socket('base')).post('alert');
    child.kill('SIGCONT');
    expect(await alert).toMatchObject({ group: 'ops' });
  } finally {
    child.kill('SIGCONT');
  }
});

test('an alert that a crowd overtakes before it has spoken asks again', async () => {
  await startDoors();
  const alert = new Client(team.socket('base')).post('alert');
  // This process stands still meanwhile, connected and silent. The crowd goes once it is thinned.
  const crowd = `for (let n = 0; n < 200; n++) net.connect(process.argv[1]).on('data', () => process.exit())`;
  execFileSync(process.execPath, ['-e', crowd, team.socket('base')]);
  expect(await alert).toMatchObject({ group: 'ops' });
});

describe.skipIf(lacks('openssl'))('over TLS', () => {
  test('handshakes that never end keep no one out, and end no stream', async () => {
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => team.file(name));
    const make = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
    execFileSync('openssl', [...make.split(' '), '-out', cert, '-keyout', key], { stdio: 'pipe' });
    const { doors, head, ask, port } = await startDoors('--tls-cert', cert, '--tls-key', key);
    const secure = () =>
      connectTls({ port, host: '127.0.0.1', servername: 'localhost', ca: readFileSync(cert) });
    const events = await client(secure, head('GET /v1/events'));
    await once(events.socket, 'data');
    const idle = await client(secure);
    await once(idle.socket, 'session');
    await crowd(200, doors.web);
    expect(await ask(secure, 'POST /v1/alert')).toMatch(/^HTTP\/1.1 200/);
    await eventually(() => expect(events.heard).toContain('alert'));
    await idle.closed;
    expect(idle.heard).toMatch(TOO_MANY);
  });
});
