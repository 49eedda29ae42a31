/** Real daemons: alice -radio- post -cable- tablet. The post's default route is by its radio. */
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { Client } from '../../../src/cli/client.js';
import { act } from '../../../sim/lab/requests.js';
import { Daemons, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { frameHashes, makeClip, runLike } from '../../support/video.js';
import { listenForTak } from './listener.js';
import { TYPES } from './parse.js';

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'ffmpeg'))('a post that tells TAK', () => {
  const team = new Daemons();
  const group = { reception: 'on-demand' };
  const rtsp = { listen: '0.0.0.0:8554', password: 'not-for-the-air' };
  const settings = { group, rtsp, tak: { interface: 'eth1' } };
  const ip = (host, ...lines) => team.network.configure(host, 'ip', ...lines);
  const alice = (action, parameters = {}) =>
    act(new Client(team.socket('alice')), action, parameters);
  let [tablet, onRadio, clip] = [];

  const problemsBecome = (...patterns) =>
    eventually(async () => {
      const { problems } = (await team.get('post', 'status')).daemon;
      expect(problems.map(({ message }) => message)).toEqual(
        patterns.map((pattern) => expect.stringMatching(pattern)),
      );
    });

  async function reload(changes) {
    team.configure('post', { ...settings, ...changes });
    expect(await team.mcv('post', 'reload').done).toMatchObject({ status: 0 });
  }

  async function plugIn() {
    const holder = team.exec('tablet', ['sh', '-c', 'echo here; exec cat']);
    await holder.said(/here/);
    await ip('post', `link add eth1 type veth peer name eth1 netns ${holder.child.pid}`);
    holder.child.stdin.end();
    await ip('tablet', 'address add 192.168.7.2/24 dev eth1', 'link set eth1 up');
    await tablet?.close();
    tablet = await listenForTak(team.network, 'tablet', '192.168.7.2');
    await ip('post', 'address add 192.168.7.1/24 dev eth1', 'link set eth1 up');
  }

  beforeAll(async () => {
    const hosts = ['alice', 'post', 'tablet'];
    team.network = await LabNetwork.create({ hosts, multicastRoute: true });
    await team.network.removeRadio('tablet');
    await ip('post', `route add default via ${team.network.address('alice')}`);
    onRadio = await listenForTak(team.network, 'alice');
    clip = makeClip(team.file('clip.mp4'), ['-frames:v', '60']);
    const location = { latitude: 46.5, longitude: 6.6 };
    await Promise.all([team.start('alice', { group, location }), team.start('post', settings)]);
  });
  afterAll(() => team.stopAll());

  test('waits for its interface', async () => {
    await problemsBecome(/TAK is told nothing: there is no interface eth1/);
    await plugIn();
    await tablet.hears({ type: 'control', from: '192.168.7.1' });
    await tablet.hears({ type: TYPES.member, callsign: 'alice', format: 'protobuf', lat: 46.5 });
    await problemsBecome();
  });

  test('gives a link at which ffmpeg decodes the frames that were sent', async () => {
    team.mcv('alice', 'transmit', 'ops', '--source', clip, '--loop');
    const { video } = await tablet.hears({ type: TYPES.camera });
    expect(video.url).toBe('rtsp://192.168.7.1:8554/ops/alice');
    expect(JSON.stringify(tablet.events)).not.toContain(rtsp.password);
    await eventually(async () =>
      expect((await team.get('alice', 'status')).groups[0].sending.delivery).toBe('none'),
    );
    const url = video.url.replace('//', `//mcv:${rtsp.password}@`);
    const copy = ['-c', 'copy', '-frames:v', '40', 'seen.h264'];
    const argv = ['ffmpeg', '-nostdin', '-v', 'error', '-rtsp_transport', 'tcp', '-i', url];
    expect(await team.exec('tablet', [...argv, ...copy]).done).toMatchObject({ status: 0 });
    const seen = frameHashes(team.file('seen.h264'));
    expect(seen).toHaveLength(40);
    expect(seen).toEqual(runLike(seen, frameHashes(clip)));
  });

  test('tells a track and a mayday, and the cancel that came while the cable was out', async () => {
    await alice('fix', { latitude: 46.52, longitude: 6.63, metresPerSecond: 2, courseDegrees: 90 });
    await alice('alert');
    await tablet.hears({ type: TYPES.member, lat: 46.52, track: { speed: 2, course: 90 } });
    const { uid } = await tablet.hears({ type: TYPES.alert, lat: 46.52, lon: 6.63 });
    await ip('post', 'link set eth1 down');
    await problemsBecome(/eth1 is down/);
    expect(await team.mcv('alice', 'alert', '--cancel').done).toMatchObject({ status: 0 });
    await eventually(async () => expect((await team.get('post', 'status')).alerts).toEqual([]));
    await ip('post', 'link set eth1 up');
    await tablet.hears({ type: TYPES.cancel, uid });
  });

  test('follows a new address, and an interface that is made again', async () => {
    await ip('post', 'address flush dev eth1', 'address add 192.168.7.9/24 dev eth1');
    const video = expect.objectContaining({ url: 'rtsp://192.168.7.9:8554/ops/alice' });
    await tablet.hears({ from: '192.168.7.9', video });
    await ip('post', 'link delete eth1');
    await plugIn();
    await tablet.hears({ type: TYPES.camera, from: '192.168.7.1' });
    await problemsBecome();
  });

  test('says when the video cannot be reached, and withdraws the link', async () => {
    const { uid } = await tablet.hears({ type: TYPES.camera });
    const since = tablet.events.length;
    await reload({ rtsp: { ...rtsp, listen: '127.0.0.1:8554' } });
    await problemsBecome(/RTSP listens only at 127.0.0.1.* 192.168.7.1:8554/);
    await tablet.hears({ type: TYPES.removal, uid }, since);
    await reload({ rtsp: undefined });
    await problemsBecome();
  });

  test('withdraws its members when it is reloaded away', async () => {
    const { uid } = await tablet.hears({ type: TYPES.member });
    const since = tablet.events.length;
    await reload({ rtsp: undefined, tak: undefined });
    await tablet.hears({ type: TYPES.removal, uid }, since);
    await problemsBecome();
  });

  test('speaks XML, and cancels no alert when it stops', async () => {
    await alice('alert');
    await reload({ tak: { interface: 'eth1', format: 'xml' } });
    const shown = await Promise.all(
      [TYPES.member, TYPES.camera, TYPES.alert].map((type) =>
        tablet.hears({ type, format: 'xml' }),
      ),
    );
    expect(await team.kill('post')).toMatchObject({ status: 0 });
    for (const { uid } of shown.slice(0, 2))
      await tablet.hears({ type: TYPES.removal, uid, format: 'xml' });
    const ofAlert = tablet.events.filter((one) => one.uid === shown[2].uid && one.format === 'xml');
    expect(new Set(ofAlert.map(({ type }) => type))).toEqual(new Set([TYPES.alert]));
  });

  test('keeps to its interface without koffi, and says that its clock is wrong', async () => {
    const preload = join(import.meta.dirname, 'poor-gateway.js');
    const wrap = ([node, ...rest]) => [node, '--import', preload, ...rest];
    await ip('post', 'address add 192.168.7.1/32 dev radio0');
    await team.start('post', settings, { wrap });
    await problemsBecome(/another interface has the address 192.168.7.1/, /it is 1970/);
    const since = tablet.events.length;
    await ip('post', 'address delete 192.168.7.1/32 dev radio0');
    await tablet.hears({ type: TYPES.alert, format: 'protobuf' }, since);
    await problemsBecome(/it is 1970/);
    await team.kill('post');
  });

  test('has sent nothing by its radio, where it is heard once that is named', async () => {
    expect(onRadio.events).toEqual([]);
    await team.start('post', { ...settings, tak: { interface: 'radio0' } });
    await onRadio.hears({ type: TYPES.alert, from: team.network.address('post') });
  });
});
