import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { resolve } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Client } from '../../src/cli/client.js';
import { Daemons, eventually } from '../support/commands.js';

const team = new Daemons();
const taken = createServer();
const takenAddress = () => `127.0.0.1:${taken.address().port}`;
const air = createSocket({ type: 'udp4', reuseAddr: true });
const heard = [];

beforeAll(async () => {
  await once(taken.listen(0, '127.0.0.1'), 'listening');
  await once(air.bind(8809, team.address), 'listening');
  air.addMembership(team.address, '127.0.0.1');
  air.setMulticastInterface('127.0.0.1');
  air.on('message', (datagram) => heard.push(datagram.toString('latin1')));
});
afterAll(async () => {
  await team.stopAll();
  taken.close();
  air.close();
});

/** Whether that user has sent anything. Our own datagram comes after all that went before. */
async function wasOnAir(name) {
  air.send(`mark ${name}`, air.address().port, team.address);
  await eventually(() => expect(heard).toContain(`mark ${name}`));
  return heard.some((datagram) => datagram.includes(`sip:${name}@`));
}

function withState(name, state) {
  mkdirSync(team.file(`${name}/state`), { recursive: true });
  writeFileSync(team.file(`${name}/state/state.json`), JSON.stringify(state));
}

/** Runs a copy of the package that lacks one file. */
function without(file) {
  const copy = team.file('package');
  rmSync(copy, { recursive: true, force: true });
  for (const part of ['package.json', 'bin', 'dist/src', 'dist/console', 'assets/console'])
    cpSync(part, `${copy}/${part}`, { recursive: true });
  for (const part of ['node_modules', 'src']) symlinkSync(resolve(part), `${copy}/${part}`);
  rmSync(`${copy}/${file}`);
  return ([node, , ...rest]) => [node, `${copy}/bin/mcv.js`, ...rest];
}

test.each([
  ['port', /the address is in use/, () => ({ flags: ['--http', takenAddress()] })],
  ['pem', /cannot read no/, () => ({ flags: '--http 0 --tls-cert no --tls-key no'.split(' ') })],
  ['socket', /not a socket/, () => ({ flags: ['--socket', 'peer.yaml'] })],
  ['state', /later release/, () => withState('state', { version: 99 })],
  [
    'page',
    /style\.css/,
    () => ({ flags: ['--http', '0'], wrap: without('assets/console/style.css') }),
  ],
  ['role', /recorder\.js/, () => ({ wrap: without('dist/src/daemon/roles/recorder.js') })],
])('a daemon that fails on its %s has sent nothing', async (name, cause, prepare) => {
  // An alert that is on is the first thing that it would send.
  await team.start(name);
  await new Client(team.socket(name)).post('alert');
  await team.kill(name, 'SIGKILL');
  expect(await wasOnAir(name)).toBe(true);
  heard.length = 0;
  for (const draft of name === 'state' ? ['next', 'new'] : [])
    rmSync(team.file(`state/state/state.json.${draft}`), { force: true });
  rmSync(team.socket(name));
  await expect(team.start(name, { record: true }, prepare())).rejects.toThrow(cause);
  expect(await wasOnAir(name)).toBe(false);
  expect(existsSync(team.socket(name))).toBe(false);
});

test('a camera that can never open is a problem until a reload repairs it', async () => {
  await team.start('camera', { camera: 'http://127.0.0.1/video' });
  const problems = async () => (await team.get('camera', 'status')).daemon.problems;
  expect(await problems()).toEqual([
    { subject: 'settings', message: expect.stringMatching(/^camera: /) },
  ]);
  team.configure('camera', { camera: 'sample' });
  await new Client(team.socket('camera')).post('reload');
  expect(await problems()).toEqual([]);
});

test('a metrics port that is taken is a problem, and fails no start', async () => {
  await team.start('metrics', { metrics: takenAddress() });
  expect((await team.get('metrics', 'status')).daemon.problems).toEqual([
    { subject: 'metrics', message: expect.stringContaining('in use') },
  ]);
});
