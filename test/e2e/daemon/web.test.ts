import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import WebSocket from 'ws';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { byteRange } from '../../../src/daemon/api/recordings-routes.js';
import { Daemons, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';

const team = new Daemons();
afterAll(() => team.stopAll());

async function consoleOf(name, settings, ...flags) {
  await team.start(name, settings, { flags });
  const url = new URL((await team.get(name, 'console')).url);
  const token = url.hash.replace('#token=', '');
  const ask = (path, { headers, ...options } = {}) =>
    new Promise((resolve, reject) => {
      const all = {
        host: '127.0.0.1',
        port: url.port,
        path,
        headers: { authorization: `Bearer ${token}`, ...headers },
        ...options,
      };
      (url.protocol === 'https:' ? https : http)
        .request(all, async (response) =>
          resolve({ status: response.statusCode, body: await buffer(response) }),
        )
        .on('error', reject)
        .end();
    });
  return { url, token, ask, status: async (...args) => (await ask(...args)).status };
}

describe("the console's port", () => {
  let site;
  beforeAll(async () => {
    [site] = await Promise.all([
      consoleOf('web', { record: true }, '--http', ':0', '--http-name', 'base.test'),
      team.start('plain'),
    ]);
  });
  const noToken = { headers: { authorization: '' } };
  const tunnelled = (route, token, origin) =>
    new Promise((resolve, reject) => {
      let text = '';
      new WebSocket(`ws://127.0.0.1:${site.url.port}/v1/${route}`, ['mcv1', token], { origin })
        .on('message', (data) => (text += data))
        .on('close', () => resolve(text))
        .on('error', reject);
    });

  test('is off unless asked for, and a port alone is on loopback', async () => {
    expect(await team.mcv('plain', 'console').done).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('--http'),
    });
    expect(team.processes.web.output.stderr).toContain(
      `the console is on 127.0.0.1:${site.url.port}`,
    );
  });

  test('a daemon that cannot have its port never goes on the air', async () => {
    const late = team.start('late', {}, { flags: ['--http', site.url.port] });
    await expect(late).rejects.toThrow(/ended without.*\nmcv: cannot serve on .* in use\n$/);
    expect(team.processes.web.output.stderr).not.toContain('late');
  });

  test('needs the token, which only its owner can read and no log shows', async () => {
    expect(await site.status('/v1/status')).toBe(200);
    for (const authorization of ['', 'Bearer ', `Bearer ${site.token}x`, site.token])
      for (const path of [
        '/v1/status',
        '/v1/events',
        '/v1/receptions',
        '/v1/metrics',
        '/v1/recording?file=a',
      ])
        expect(await site.status(path, { headers: { authorization } })).toBe(401);
    expect(await site.status('/v1/alert', { method: 'POST', ...noToken })).toBe(401);
    expect(await site.status('/v1/console')).toBe(404);
    expect(statSync(team.file('web/state/console-token')).mode & 0o777).toBe(0o600);
    expect(team.processes.web.output.stderr).not.toContain(site.token);
  });

  test('checks Host and Origin', async () => {
    const status = (headers, path = '/v1/status') => site.status(path, { headers });
    expect(await status({ host: 'BASE.test:80', origin: 'http://base.test:80' })).toBe(200);
    expect(await status({ host: 'localhost' })).toBe(200);
    for (const host of ['evil.test', '127.0.0.1.evil.test', 'a@127.0.0.1'])
      expect([await status({ host }), await status({ host }, '/')]).toEqual([403, 403]);
    for (const origin of ['http://evil.test', 'null', 'http://127.0.0.1:1'])
      expect(await status({ origin })).toBe(403);
  });

  test('a view-only token watches, and can neither act nor turn on a camera', async () => {
    const [link] = (await team.mcv('web', 'console', '--view-only').done).stdout.split('\n');
    const headers = { authorization: `Bearer ${link.split('#token=')[1]}` };
    expect(link).not.toContain(site.token);
    expect(JSON.parse((await site.ask('/v1/status', { headers })).body).viewOnly).toBe(true);
    for (const path of [
      'watch?target=plain&pull=true',
      'recordings',
      'incident',
      'export',
      'self-test',
    ])
      expect(await site.status(`/v1/${path}`, { headers }), path).toBe(403);
    for (const path of ['alert', 'stop?target=ops', 'ticket', 'whip?target=ops', 'status'])
      expect(await site.status(`/v1/${path}`, { headers, method: 'POST' }), path).toBe(403);
    expect(await tunnelled('pull?user=plain', link.split('#token=')[1])).toMatch(/^HTTP\S+ 403/);
  });

  test('a WebSocket is checked like any request, and an offer of HTTP/2 is passed over', async () => {
    expect(await tunnelled('pull?user=plain', site.token)).toMatch(/^HTTP\S+ 409[^]*"pull\\"/);
    expect(await tunnelled('events', 'wrong')).toMatch(/^HTTP\S+ 401/);
    expect(await tunnelled('events', site.token, 'http://evil.test')).toMatch(/^HTTP\S+ 403/);
    const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c' };
    expect(await site.status('/v1/status', { headers })).toBe(200);
  });

  test('a ticket starts one export, and opens nothing else', async () => {
    const ticket = async () =>
      JSON.parse((await site.ask('/v1/ticket', { method: 'POST' })).body).ticket;
    expect(await site.status(`/v1/status?ticket=${await ticket()}`, noToken)).toBe(401);
    const path = `/v1/export?since=never&ticket=${await ticket()}`;
    expect(String((await site.ask(path, noToken)).body)).toMatch(/"since: /);
    expect(await site.status(path, noToken)).toBe(401);
  });

  test('serves no file but its own, and sends only the camera or the sample', async () => {
    for (const path of [
      '/console/../../package.json',
      '/console/%2e%2e/cli/main.js',
      '/daemon/daemon.js',
      '//',
      '/v1/recording?file=../console-token',
    ])
      expect([400, 404], path).toContain(await site.status(path));
    for (const source of [
      '',
      '&source=body',
      '&source=relay&from=plain',
      '&source=/etc/passwd',
      '&source=sample&source=body',
    ])
      expect(
        await site.status(`/v1/transmit?target=ops${source}`, { method: 'POST' }),
        source,
      ).toBe(400);
    expect(await site.status('/v1/push?target=ops&relay=plain', { method: 'POST' })).toBe(404);
  });

  test("a recording's address opens that recording alone, in ranges", async () => {
    await team.mcv('plain', 'transmit', 'ops', '--source', 'sample').done;
    const [{ url, file }] = await eventually(async () => {
      const all = JSON.parse((await site.ask('/v1/recordings')).body);
      expect(all).toMatchObject([{ reason: 'released' }]);
      return all;
    });
    const bytes = readFileSync(team.file(`web/state/recordings/${file}`));
    const part = (range) => site.ask(url, { headers: { authorization: '', range } });
    expect((await site.ask(url, noToken)).body.equals(bytes)).toBe(true);
    expect(await part('bytes=10-19')).toEqual({ status: 206, body: bytes.subarray(10, 20) });
    expect((await part(`bytes=${bytes.length}-`)).status).toBe(416);
    expect(await site.status(url.replace('000001', '000002'), noToken)).toBe(401);
    expect(await site.status(url.replace('recording', 'status'), noToken)).toBe(401);
  });
});

test.skipIf(lacks('openssl'))(
  'it serves TLS with a certificate, under the names in that',
  async () => {
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => team.file(name));
    const make = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mast.test';
    execFileSync('openssl', [...make.split(' '), '-out', cert, '-keyout', key], {
      stdio: 'ignore',
    });
    const site = await consoleOf(
      'tls',
      {},
      '--http',
      '127.0.0.1:0',
      '--tls-cert',
      cert,
      '--tls-key',
      key,
    );
    expect(
      await site.status('/v1/status', {
        ca: readFileSync(cert),
        headers: { host: 'mast.test', origin: 'https://mast.test' },
      }),
    ).toBe(200);
    await expect(
      team.start('wrong', {}, { flags: ['--http', '0', '--tls-cert', key, '--tls-key', cert] }),
    ).rejects.toThrow('are not a certificate and its key');
  },
);

test('a range never reaches outside its file', () => {
  expect(
    ['bytes=2-', 'bytes=-3', 'bytes=0-99', 'bytes=0-1,4-5'].map((header) => byteRange(header, 10)),
  ).toEqual([{ start: 2, end: 9 }, { start: 7, end: 9 }, { start: 0, end: 9 }, undefined]);
  fc.assert(
    fc.property(fc.stringMatching(/^bytes=\d{0,20}-\d{0,20}.?$/), fc.nat(), (header, size) => {
      const { start, end } = byteRange(header, size) ?? { start: 0, end: -1 };
      expect([start >= 0, end < size]).toEqual([true, true]);
    }),
  );
});
