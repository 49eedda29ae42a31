import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { appendFileSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { toAnnexB } from '../../../src/codec/annex-b.js';
import { USUAL_CODEC } from '../../../src/codec/registry.js';
import { systemClock } from '../../../src/runtime/clock.js';
import { RtpReceiver } from '../../../src/transport/rtp-receiver.js';
import { Daemons, MCV, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { complaintsOf, frameHashes, makeClip } from '../../support/video.js';

describe.skipIf(lacks('ffmpeg'))('a daemon with nobody at its keyboard', () => {
  const team = new Daemons();
  const clip = team.file('clip.mp4');
  let sent;
  beforeAll(() => void (sent = frameHashes(makeClip(clip, ['-bf', '2']))));
  afterEach(() => team.stopAll());

  const folderOf = (name) => team.file(`${name}/state/recordings`);
  const videoOf = (name, { file }) => frameHashes(join(folderOf(name), file));
  const recorded = (name, check) =>
    eventually(async () => {
      const all = await team.get(name, 'recordings');
      check(all);
      return all.reverse();
    });
  const transmit = async (name, ...flags) =>
    expect(await team.mcv(name, 'transmit', 'ops', '--source', clip, ...flags).done).toMatchObject({
      status: 0,
    });

  async function listener() {
    const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 21 });
    const heard = [];
    socket.on('message', (datagram) => heard.push(datagram));
    await once(socket.bind(0, '127.0.0.1'), 'listening');
    onTestFinished(() => socket.close());
    return { heard, address: `127.0.0.1:${socket.address().port}` };
  }

  test('records each stream whole, with who, when and the call type beside it', async () => {
    await Promise.all([
      team.start('base', { record: true }),
      team.start('ana', { user: { name: '../Åna <b>' } }),
    ]);
    await transmit('ana');
    await transmit('ana', '--emergency');
    const all = await recorded('base', (all) =>
      expect(all.map(({ reason }) => reason)).toEqual(['released', 'released']),
    );
    expect(all.map((recording) => videoOf('base', recording))).toEqual([sent, sent]);
    expect(all[1].file).toMatch(/^000002_\d{8}T\d{6}Z_ops_Åna-b\.mp4$/);
    const beside = join(folderOf('base'), all[1].file.replace('.mp4', '.json'));
    await eventually(() =>
      expect(JSON.parse(readFileSync(beside, 'utf8'))).toEqual({
        ...{ version: 1, user: 'sip:ana@example.org', name: '../Åna <b>', group: 'ops' },
        ...{ callType: 'emergency', urgency: 'emergency', part: 1, reason: 'released' },
        startedAt: expect.stringMatching(/^20.*Z$/),
        endedAt: expect.stringMatching(/^20.*Z$/),
        footage: expect.objectContaining({ stream: all[1].stream }),
      }),
    );
    expect(all[0].callType).toBe('normal');
    expect((await team.mcv('base', 'recordings').done).stdout).toMatch(
      /^000002_.*emergency\n000001_/,
    );
  });

  test('sends its camera by itself, and a long stream is recorded in parts that lose no frame', async () => {
    await team.start('mast1', { record: { segmentSeconds: 1 } });
    await team.start('drone', { camera: clip, transmitTo: 'ops' });
    const parts = await recorded('mast1', (all) =>
      expect(all.filter(({ reason }) => reason === 'continued').length).toBeGreaterThan(1),
    );
    const frames = parts.slice(0, 2).flatMap((part) => videoOf('mast1', part));
    expect(frames).toEqual(frames.map((_, index) => sent[index % sent.length]));
    expect(parts.slice(0, 2).map(({ part }) => part)).toEqual([1, 2]);

    await team.mcv('drone', 'leave', 'ops').done;
    await team.processes.drone.said(/the call ended[^]*free to transmit/);
    await team.mcv('drone', 'stop', 'ops').done;
    await team.processes.drone.said(/no longer transmitting/);
    expect(await team.status('drone')).toMatchObject({
      daemon: { transmitTo: { paused: true } },
      groups: [{ sending: null }],
    });
    await team.mcv('drone', 'reload').done;
    await team.processes.drone.said(/reloaded[^]*free to transmit/);
  });

  test('a camera that is missing is a problem until it comes', async () => {
    const late = team.file('late.mp4');
    const daemon = await team.start('late', { camera: late, transmitTo: 'ops' });
    await daemon.said(/cannot transmit to ops: cannot read .*late.mp4: no such file/);
    expect((await team.mcv('late', 'status').done).stdout).toMatch(/PROBLEM +cannot transmit/);
    writeFileSync(late, readFileSync(clip));
    await daemon.said(/transmitTo: the problem is over/);
    expect(await team.get('late', 'health')).toEqual({ healthy: true, problems: [] });
  });

  test('after kill -9 the recording plays, the alert is still on, and a torn end is cut off', async () => {
    await team.start('mast2', { record: true });
    await team.start('drone', { camera: clip, transmitTo: 'ops' });
    await team.mcv('mast2', 'alert').done;
    const { frames } = await eventually(async () => {
      const [stream] = (await team.get('mast2', 'status')).groups[0].receiving;
      expect(stream.frames).toBeGreaterThan(75);
      return stream;
    });
    const [{ file }] = await recorded('mast2', (all) => expect(all).toHaveLength(1));
    const path = join(folderOf('mast2'), file);
    // On a busy disk the writing lags; what matters here is that it needs no clean end.
    await eventually(() => expect(frameHashes(path).length).toBeGreaterThanOrEqual(frames));
    await team.kill('mast2', 'SIGKILL');
    const played = frameHashes(path);
    expect(played).toEqual(played.map((_, index) => sent[index % sent.length]));

    const { size } = statSync(path);
    appendFileSync(path, Buffer.concat([Buffer.from('\0\0\x10\0moof'), Buffer.alloc(100)]));
    await team.start('mast2', { record: true });
    const [first] = await recorded('mast2', (all) => expect(all).toHaveLength(2));
    expect(first).toMatchObject({ file, reason: 'interrupted', bytes: size });
    expect(complaintsOf(path)).toBe('');
    expect((await team.status('mast2')).alerts).toMatchObject([{ name: 'mast2' }]);
    expect(readdirSync(team.file('mast2/state')).filter((name) => /^lock/.test(name))).toHaveLength(
      1,
    );
  });

  test.skipIf(lacks('namespaces'))(
    'a full disk stops the recording, loudly, and not the call',
    async () => {
      const onSmallDisk = (argv) => [
        ...['unshare', '--user', '--map-root-user', '--mount', 'sh', '-c'],
        'mkdir disk && mount -t tmpfs -o size=600k none disk && head -c 400k /dev/zero > disk/filler && exec "$@"',
        ...['sh', ...argv],
      ];
      const daemon = await team.start(
        'small',
        { record: { folder: 'disk' } },
        { wrap: onSmallDisk },
      );
      await team.start('drone', { camera: 'sample', transmitTo: 'ops' });
      await daemon.said(/"level":"error".*recording has stopped: .*the disk is full/);
      const framesNow = async () =>
        (await team.get('small', 'status')).groups[0].receiving[0].frames;
      const frames = await framesNow();
      await eventually(async () => expect(await framesNow()).toBeGreaterThan(frames + 10));
      const disk = `/proc/${daemon.child.pid}/root${team.file('small/disk')}`;
      const [cut] = await recorded('small', (all) => expect(all.at(-1).reason).toBe('failed'));
      expect(complaintsOf(join(disk, cut.file))).toBe('');
      writeFileSync(join(disk, 'filler'), '');
      await daemon.said(/record: the problem is over/);
    },
  );

  test('forwards one stream after another as MPEG-TS and as RTP, bit-exact', async () => {
    const [ts, rtp, other] = await Promise.all([listener(), listener(), listener()]);
    const forward = [
      { to: `udp://${ts.address}`, group: 'OPS' },
      { to: `rtp://${rtp.address}` },
      { to: `udp://${other.address}`, from: 'someone-else' },
    ];
    const [relay] = await Promise.all([team.start('relay', { forward }), team.start('bo')]);
    await transmit('bo');
    await transmit('bo');
    await relay.said(/video from bo ended[^]*video from bo ended/);
    await team.kill('relay');

    const frames = [];
    const receiver = new RtpReceiver({
      codecFor: () => USUAL_CODEC,
      clock: systemClock,
      onFrame: (frame) => frames.push(frame),
    });
    await eventually(() =>
      expect(rtp.heard.filter((datagram) => datagram[1] === 224)).toHaveLength(60),
    );
    for (const datagram of rtp.heard) receiver.receive(datagram);
    receiver.close();
    writeFileSync(
      team.file('forwarded.h264'),
      toAnnexB(frames.flatMap(({ nalUnits }) => nalUnits)),
    );
    writeFileSync(team.file('forwarded.ts'), Buffer.concat(ts.heard));
    expect(frameHashes(team.file('forwarded.h264'))).toEqual([...sent, ...sent]);
    expect(frameHashes(team.file('forwarded.ts'))).toEqual([...sent, ...sent]);
    expect(complaintsOf(team.file('forwarded.ts'))).toBe('');
    expect(other.heard).toEqual([]);
  });

  test('a second daemon on the same socket or state folder is refused', async () => {
    await team.start('one');
    const second = (...flags) =>
      team.exec('one', [...MCV, 'daemon', '--config', 'one/peer.yaml', ...flags]).done;
    expect(await second('--state-dir', 'other')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/one.sock: another daemon/),
    });
    expect(await second('--state-dir', 'one/state', '--socket', 'other.sock')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/another daemon is using .*one\/state/),
    });
    expect((await team.status('one')).name).toBe('one');
  });

  test('SIGHUP takes a new file without dropping the call, and keeps the old one if it is wrong', async () => {
    await team.start('mast3', { record: true });
    const settings = { camera: clip, transmitTo: 'ops' };
    const drone = await team.start('drone', settings);
    await team.processes.mast3.said(/receiving video/);
    writeFileSync(team.file('drone/peer.yaml'), 'version: 1\ntgas: [a]\n');
    drone.child.kill('SIGHUP');
    await drone.said(/the old settings stay in force: peer.yaml:\d.*did you mean/);
    expect(await team.mcv('drone', 'reload').done).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('tgas'),
    });

    team.configure('drone', { ...settings, tags: ['thermal'] });
    drone.child.kill('SIGHUP');
    await drone.said(/reloaded/);
    const { stdout } = await team.mcv('mast3', 'query', 'drone', '--json').done;
    expect(JSON.parse(stdout)).toMatchObject([{ capabilities: { tags: ['thermal'] } }]);
    expect(drone.output.stderr).not.toMatch(/transmit-ended/);
    await recorded('mast3', (all) => expect(all).toMatchObject([{ reason: null }]));

    team.configure('drone', { ...settings, user: { name: 'kite' } });
    drone.child.kill('SIGHUP');
    await team.processes.mast3.said(/receiving video from kite/);
  });

  test('serves metrics and health on a port, and nothing else there', async () => {
    const settings = { metrics: '127.0.0.1:0' };
    const [daemon] = await Promise.all([team.start('seen', settings), team.start('bo')]);
    const [, base] = await daemon.said(/metrics are at (http:.*?)\/metrics/);
    await transmit('bo');
    await daemon.said(/video from bo ended/);
    const lines = (await (await fetch(`${base}/metrics`)).text()).split('\n');
    expect(lines).toEqual(
      expect.arrayContaining([
        'mcv_link_up 1',
        'mcv_in_call{group="ops"} 1',
        'mcv_frames_total{fate="received"} 30',
        'mcv_events_total{type="reception-ended"} 1',
        expect.stringMatching(/^process_open_fds \d/),
      ]),
    );
    expect((await fetch(`${base}/health`)).status).toBe(200);
    expect((await fetch(`${base}/v1/status`)).status).toBe(404);

    team.configure('seen', { ...settings, interface: 'nowhere0' });
    await team.mcv('seen', 'reload').done;
    const answer = await fetch(`${base}/health`);
    expect(answer.status).toBe(503);
    expect(await answer.json()).toMatchObject({
      healthy: false,
      problems: [{ subject: 'link', message: expect.stringContaining('nowhere0') }],
    });
  });
});
