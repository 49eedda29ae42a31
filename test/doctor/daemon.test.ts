import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { checkMulticast } from '../../src/doctor/checks/multicast.js';
import { checkMembers, checkMismatches, checkOneWay } from '../../src/doctor/checks/peers.js';
import { diagnose } from '../../src/doctor/diagnose.js';
import { McvError } from '../../src/runtime/errors.js';
import { scratchFolder } from '../support/scratch.js';
import { OPS, idOf } from '../support/team.js';

const configFile = join(scratchFolder(), 'peer.yaml');

function fileWith(settings) {
  const user = { id: idOf('alice'), name: 'alice' };
  writeFileSync(configFile, stringify({ version: 1, user, groups: [OPS], ...settings }));
  return configFile;
}

const refusing = (message) => () => Promise.reject(new McvError('no-daemon', message));
const noDaemon = refusing('no daemon at mcv.sock; start one');

/** A daemon as released, which has no self-test. Its interface is absent, so nothing is sent. */
function daemonWith(problems, selfTests = []) {
  const status = {
    ...{ name: 'alice', link: { interface: 'absent0' }, security: null },
    ...{ groups: [], mismatches: [] },
    daemon: { pid: process.pid, configFile, hasCamera: false, problems },
  };
  return async (route) =>
    ({ status, peers: [] })[route] ??
    selfTests.shift() ??
    Promise.reject(new McvError('invalid', `no route GET /v1/${route}`));
}

const findingsOf = (report, wanted) => report.findings.filter(({ check }) => check === wanted);

test.each([
  ['no daemon', noDaemon, 'mcv daemon --config FILE'],
  ['no right to the socket', refusing('cannot open mcv.sock: only its owner may'), 'sudo'],
])('with %s and no file, nothing can be called well', async (_, ask, fix) => {
  const report = await diagnose({ ask });
  expect(report.ok).toBe(false);
  expect(findingsOf(report, 'daemon')).toMatchObject([
    { result: 'problem', fix: expect.stringContaining(fix) },
  ]);
});

test.each([undefined, 'another.yaml'])(
  "each of the daemon's problems is a finding that fails, with --config %s",
  async (named) => {
    fileWith({});
    const problems = ['camera', 'record', 'never heard of'].map((subject) => ({
      subject,
      message: 'it is broken',
    }));
    const report = await diagnose({ configFile: named, ask: daemonWith(problems) });
    const failed = findingsOf(report, 'daemon').filter(({ result }) => result === 'problem');
    expect(failed.map(({ message }) => message.split('reports ')[1])).toEqual(
      problems.map(({ subject }) => `${subject}: it is broken`),
    );
  },
);

test('a daemon that cannot test itself is not vouched for', async () => {
  fileWith({ camera: 'sample', microphone: 'default' });
  const report = await diagnose({ ask: daemonWith([]) });
  expect(findingsOf(report, 'ffmpeg').at(-1)).toMatchObject({
    result: 'unchecked',
    message: expect.stringContaining('the daemon did not say whether it can start its programs'),
  });
  expect(findingsOf(report, 'microphone')).toMatchObject([{ result: 'unchecked' }]);
});

test('a slow self-test is waited for', async () => {
  fileWith({ microphone: 'default' });
  const ffmpeg = { path: '/usr/bin/ffmpeg', encoders: ['libx264', 'libopus'] };
  const answers = [{ running: true }, { running: true }, { ffmpeg, camera: null, microphone: {} }];
  const report = await diagnose({ ask: daemonWith([], answers) });
  expect(findingsOf(report, 'microphone')).toMatchObject([{ result: 'ok' }]);
});

describe("a camera's password is never printed", () => {
  test.each([
    'rtsp://admin:hunter2@127.0.0.1/main',
    'rtsp://admin:hunter2/x@127.0.0.1/main',
    'rtsp:/admin:hunter2@127.0.0.1/main',
    'rtsp//admin:hunter2@127.0.0.1/main',
    ' rtsp://admin:hunter2@127.0.0.1/main',
    'admin:hunter2@127.0.0.1/main',
    'admin:my hunter2 pass@127.0.0.1/main',
    '127.0.0.1/live?token=hunter2',
    '127.0.0.1:554/user=admin&password=hunter2&channel=1',
    'camera.local/user=admin&password=hunter2',
    'rtsp+tcp://admin:hunter2@127.0.0.1/main',
    'rtp://admin:hunter2@127.0.0.1:5004',
  ])('from %s', async (camera) => {
    const problems = [{ subject: 'transmitTo', message: `cannot read ${camera}: it is gone` }];
    fileWith({ camera });
    for (const ask of [noDaemon, daemonWith(problems)])
      expect(JSON.stringify(await diagnose({ configFile, ask }))).not.toContain('hunter2');
  });

  test.each([
    ['under the wrong key', { metrics: 'rtsp://admin:hunter2@127.0.0.1/main' }],
    ['cut short', { record: `rtsp://admin:hunter2${'x'.repeat(60)}@127.0.0.1/main` }],
  ])('from a file that is wrong: %s', async (_, settings) => {
    const report = await diagnose({ configFile: fileWith(settings), ask: noDaemon });
    expect(findingsOf(report, 'config')).toMatchObject([{ result: 'problem' }]);
    expect(JSON.stringify(report)).not.toContain('hunter2');
  });

  test('while addresses and users still are', async () => {
    fileWith({});
    const message = 'cannot forward sip:bob@example.org to udp://239.1.1.1:1234: it is gone';
    const report = await diagnose({ ask: daemonWith([{ subject: 'forward', message }]) });
    expect(findingsOf(report, 'daemon')[0].message).toContain(message);
  });
});

describe('an overdue peer', () => {
  const bob = { name: 'bob', overdue: true, lastHeardMs: 21_400, hearsUs: true };
  const carol = { name: 'carol', overdue: false, hearsUs: true };
  const daemon = (peers, lostAlerts = []) => ({
    peers,
    status: { security: null, groups: [], mismatches: [], lostAlerts },
  });
  const ofBob = { result: 'warning', message: 'bob is overdue: last heard 21 s ago' };

  test('is named, and does not count as one that is heard', () => {
    expect(checkMembers(daemon([bob, carol]))).toMatchObject([ofBob]);
    expect(checkMembers(daemon([carol]))).toMatchObject([{ result: 'ok' }]);
    expect(checkOneWay(daemon([bob, carol]))).toMatchObject([
      { result: 'ok', message: 'we are heard by carol' },
    ]);
    expect(checkOneWay(daemon([bob]))).toMatchObject([{ message: 'no peer is in range' }]);
    expect(checkMismatches(daemon([bob]))).toMatchObject([{ result: 'unchecked' }]);
  });

  test('with an alert that no one cancelled is not passed over', () => {
    const lost = { name: 'dave', group: 'ops', lastHeardMs: 95_000 };
    expect(checkMembers(daemon([carol], [lost]))[0]).toMatchObject({
      result: 'warning',
      message: "dave's emergency alert in ops was not cancelled, and was last heard 95 s ago",
    });
  });
});

test('a daemon that cannot keep other interfaces out is a warning', () => {
  const radio = { name: 'wlan0', groups: [OPS] };
  const echoes = [{ address: OPS.address, fate: 'heard' }];
  expect(checkMulticast(radio, echoes).result).toBe('ok');
  expect(checkMulticast(radio, echoes, 'koffi is not installed')).toMatchObject({
    result: 'warning',
    message: expect.stringContaining('on another interface: koffi is not installed'),
  });
});
