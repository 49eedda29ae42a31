import { chmodSync, chownSync, mkdirSync, writeFileSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { doctorText } from '../../../src/cli/commands/state.js';
import { checkCamera } from '../../../src/doctor/checks/camera.js';
import { checkReceiveBuffer } from '../../../src/doctor/checks/receive-buffer.js';
import { Daemons } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { OPS, Team, idOf } from '../../support/team.js';
import { doctor } from '../../doctor/support.js';

const team = new Daemons();
afterAll(() => team.stopAll());

const group = { ...OPS, address: team.address };
const base = { version: 1, interface: 'lo', user: { id: idOf('alice'), name: 'alice' } };

function fileWith(settings, name = 'peer.yaml') {
  writeFileSync(team.file(name), stringify({ ...base, groups: [group], ...settings }));
  return name;
}
const examine = (settings, options) =>
  doctor(team, 'nobody', ['--config', fileWith(settings)], options);

test('with nothing named and no daemon, nothing of the network passes or is tried', async () => {
  const { report } = await doctor(team, 'nobody');
  const checked = report.findings.filter(({ result }) => result !== 'unchecked');
  expect(checked.map(({ check }) => check)).toEqual(['daemon', 'receive-buffer', 'ffmpeg']);
  expect(report).toMatchObject({ ok: false, interface: null, configFile: null });
  expect((await team.mcv('nobody', 'doctor').done).stdout).toMatch(
    /^unchecked {2}interface {7}no interface is named\n +next: mcv doctor --interface NAME$/m,
  );
});

test('a file alone is enough for all but the peers', async () => {
  expect(await examine({})).toMatchObject({
    failed: [],
    daemon: { result: 'unchecked', fix: 'mcv daemon --config peer.yaml' },
    interface: { result: 'ok', message: 'lo is up, with 127.0.0.1' },
    multicast: { result: 'ok', message: `what is sent to ${team.address} on lo comes back` },
    'key-file': { result: 'ok' },
    'one-way': { result: 'unchecked' },
    mismatches: { result: 'unchecked' },
  });
});

test('a wrong file and a wrong interface are named', async () => {
  const wrong = await examine({ camra: 'sample' });
  expect(wrong.failed).toEqual(['config']);
  expect(wrong.config.message).toContain('did you mean "camera"?');
  const absent = await examine({ interface: 'absent0' });
  expect(absent).toMatchObject({ failed: ['interface'], firewall: { result: 'unchecked' } });
  expect(absent.interface.message).toContain('there is no interface absent0');
});

test("the daemon's file is found, and another's daemon is left out", async () => {
  await team.start('bob', { camera: 'sample' });
  expect(await doctor(team, 'bob')).toMatchObject({
    failed: [],
    report: { interface: 'lo', configFile: team.file('bob/peer.yaml') },
    daemon: { result: 'ok' },
    camera: { result: 'ok', message: expect.stringContaining('sample.mp4 gives video') },
    'one-way': { result: 'unchecked', message: 'no peer is in range' },
  });
  expect(Object.values((await team.status('bob')).dropped).filter(Boolean)).toEqual([]);
  expect((await doctor(team, 'bob', ['--config', fileWith({})])).daemon.result).toBe('unchecked');
});

test('what the daemon itself finds wrong is passed on', async () => {
  await team.start('carol');
  writeFileSync(team.file('carol/peer.yaml'), 'version: 2');
  await team.mcv('carol', 'reload').done;
  expect(await doctor(team, 'carol')).toMatchObject({
    failed: ['daemon', 'config'],
    daemon: { message: expect.stringContaining('the old settings stay in force') },
  });
});

test('a key file that others can read is a problem, which its fix ends', async () => {
  const user = { ...base.user, priority: 0, may: [] };
  const name = fileWith(new Team().provision({ user, groups: [group] }), "al's keys.yaml");
  const keyFile = async () => (await doctor(team, 'nobody', ['--config', name]))['key-file'];
  chmodSync(team.file(name), 0o640);
  expect((await keyFile()).result).toBe('warning');
  chmodSync(team.file(name), 0o644);
  const open = await keyFile();
  expect(open).toMatchObject({ result: 'problem', message: expect.stringContaining('0644') });
  await team.exec('nobody', ['sh', '-c', open.fix]).done;
  expect(await keyFile()).toMatchObject({ result: 'ok', message: expect.stringContaining('0600') });
});

test('a small receive buffer is a problem', async () => {
  const granting = (bytes) =>
    checkReceiveBuffer({ status: { link: { receiveBufferBytes: bytes } } });
  expect(await granting(425_984)).toMatchObject({
    result: 'problem',
    fix: expect.stringContaining('sysctl -w net.core.rmem_max=2097152'),
  });
  expect((await granting(4_194_304)).result).toBe('ok');
});

test('a missing ffmpeg is a problem only where the file needs it', async () => {
  const env = { PATH: team.file('tools') };
  expect((await examine({}, { env })).ffmpeg.result).toBe('warning');
  expect((await examine({ microphone: 'default' }, { env })).failed).toEqual(['ffmpeg']);
  mkdirSync(env.PATH);
  const listing = '#!/bin/sh\necho " V....D libx264 H.264"\n';
  writeFileSync(team.file('tools/ffmpeg'), listing, { mode: 0o755 });
  expect((await examine({ microphone: 'default' }, { env })).ffmpeg).toMatchObject({
    result: 'problem',
    message: expect.stringContaining('lacks libopus, for audio'),
  });
});

describe.skipIf(lacks('ffmpeg'))('with ffmpeg', () => {
  test('it passes', async () => {
    expect((await examine({ microphone: 'default' })).ffmpeg.result).toBe('ok');
  });

  test.each([
    ['/dev/video987', 'problem', 'cannot read /dev/video987: no such file or folder'],
    ['/dev/null', 'problem', '/dev/null is no video device'],
    [team.file('notes.mp4'), 'problem', 'notes.mp4'],
    [team.file('stream.sdp'), 'unchecked', 'describes a live stream'],
    ['rtsp://user:secret@127.0.0.1/main', 'unchecked', 'a live stream'],
    ['ftp://user:secret@127.0.0.1/main', 'problem', 'a URL must start with rtsp://'],
    ['rtp://127.0.0.1:5004', 'unchecked', 'a live stream'],
    ['rtp://127.0.0.1', 'problem', 'rtp://HOST:PORT'],
  ])('the camera %s is %s', async (camera, result, words) => {
    writeFileSync(team.file('notes.mp4'), 'This is no video.');
    writeFileSync(team.file('stream.sdp'), 'v=0\r\n');
    const verdict = await checkCamera(camera, process.pid);
    expect(verdict).toMatchObject({ result, message: expect.stringContaining(words) });
    expect(JSON.stringify(verdict)).not.toContain('secret');
  });
});

test.skipIf(process.getuid() !== 0)(
  "a device is judged by the rights of the daemon's user",
  async () => {
    const device = team.file('video0');
    await team.exec('nobody', ['mknod', '-m', '600', device, 'c', '81', '250']).done;
    const daemon = team.exec('nobody', ['sh', '-c', 'echo up; exec cat'], {
      uid: 65534,
      gid: 44,
      cwd: '/',
    });
    await daemon.said(/up/);
    chownSync(device, 0, 45);
    chmodSync(device, 0o660);
    expect(await checkCamera(device, daemon.child.pid)).toMatchObject({
      result: 'problem',
      fix: expect.stringContaining('usermod -aG 45 "$(id -nu 65534)"'),
    });
    chownSync(device, 0, 44);
    // No driver is behind it, which shows only when it is opened.
    expect((await checkCamera(device, daemon.child.pid)).message).toMatch(
      /No such device|not permitted|denied/,
    );
  },
);

test('no finding can steer the terminal', () => {
  const findings = [{ check: 'camera', result: 'problem', message: 'a\x1b[2J\nb', fix: 'c\rd' }];
  expect(doctorText({ findings }).split('\n')).toEqual([
    'PROBLEM    camera          a\ufffd[2J\ufffdb',
    '                      fix: c\ufffdd',
    '',
    'Problems: 1. Warnings: 0. Not checked: 0.',
  ]);
});
