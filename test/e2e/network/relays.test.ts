/** Real daemons: camera -radio- bridge -cable- truck -uplink through a NAT- post. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { PERFECT_LINK } from '../../../sim/link-conditions.js';
import { doctor } from '../../doctor/support.js';
import { Daemons, MCV, eventually } from '../../support/commands.js';
import { Crew, framesUpTo } from '../../support/crew.js';
import { lacks } from '../../support/needs.js';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedCheckout } from '../../support/released.js';
import { OPS, idOf } from '../../support/team.js';
import { frameHashes, makeClip } from '../../support/video.js';

const POST = '198.51.100.2:8800';
const MEMBERS = {
  camera: { groups: ['ops'], interface: 'radio0' },
  bridge: { groups: [], interfaces: ['radio0', 'eth1'] },
  truck: { groups: [], interface: 'eth1', uplinks: [POST] },
  post: { groups: ['ops'], interface: 'lo', uplinkListen: POST },
};

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'ffmpeg', 'dumpcap'))(
  'three kinds of hop',
  () => {
    const team = new Daemons();
    const onRadio = new Set();
    let stopCapture;

    async function succeeds({ done }) {
      const { status, stdout, stderr } = await done;
      expect(status, stderr).toBe(0);
      return stdout;
    }

    async function cable([one, name, address], [other, itsName, itsAddress]) {
      const holder = team.exec(other, ['sh', '-c', 'echo here; exec cat']);
      await holder.said(/here/);
      const veth = `link add ${name} type veth peer name ${itsName} netns ${holder.child.pid}`;
      await team.network.configure(
        one,
        'ip',
        veth,
        `address add ${address}/24 dev ${name}`,
        `link set ${name} up`,
      );
      await team.network.configure(
        other,
        'ip',
        `address add ${itsAddress}/24 dev ${itsName}`,
        `link set ${itsName} up`,
      );
      holder.child.stdin.end();
    }

    beforeAll(async () => {
      const network = (team.network = await LabNetwork.create({
        hosts: [...Object.keys(MEMBERS), 'nat'],
      }));
      const conditions = { ...PERFECT_LINK, loss: 0.1 };
      await network.setLinks([
        { from: 'camera', to: 'bridge', conditions },
        { from: 'bridge', to: 'camera', conditions },
      ]);
      await cable(['bridge', 'eth1', '192.168.7.1'], ['truck', 'eth1', '192.168.7.2']);
      await cable(['truck', 'wan0', '192.168.8.2'], ['nat', 'lan0', '192.168.8.1']);
      await cable(['nat', 'wan0', '198.51.100.1'], ['post', 'wan0', '198.51.100.2']);
      await network.configure('truck', 'ip', 'route add default via 192.168.8.1');
      const masquerade = `echo 1 > /proc/sys/net/ipv4/ip_forward && nft 'add table ip nat;
      add chain ip nat out { type nat hook postrouting priority 100; }; add rule ip nat out masquerade random'`;
      await succeeds(team.exec('nat', ['sh', '-c', masquerade]));
      stopCapture = await network.capture(({ from }) => onRadio.add(from));

      const members = Object.entries(MEMBERS).map(([name, own]) => ({
        name,
        id: idOf(name),
        ...own,
      }));
      const groups = [{ ...OPS, security: undefined, reception: 'on-demand' }];
      writeFileSync(team.file('team.yaml'), stringify({ version: 1, maxHops: 3, groups, members }));
      await succeeds(team.mcv('post', 'provision', 'team.yaml', '--out', 'keys'));
      await Promise.all(Object.keys(MEMBERS).map(start));
      await eventually(async () => {
        const camera = (await team.get('post', 'peers')).find(({ name }) => name === 'camera');
        expect(camera).toMatchObject({ hops: 3, via: ['truck', 'bridge'], hearsUs: true });
      });
    });
    afterAll(() => team.stopAll());

    function start(name) {
      const argv = [...MCV, 'daemon', '--config', `keys/${name}.yaml`, '--state-dir', name];
      return (team.processes[name] = team.exec(name, argv)).said(/daemon started/);
    }

    test('the post decodes the frames that the camera sent', async () => {
      const clip = makeClip(team.file('clip.mp4'), ['-frames:v', '90', '-qp', '10']);
      const watch = team.mcv('post', 'watch', 'ops', '--output', 'at-post.h264');
      await watch.said(/Waiting/);
      await Promise.all(
        [team.mcv('camera', 'transmit', 'ops', '--source', clip), watch].map(succeeds),
      );
      expect(frameHashes(clip)).toHaveLength(90);
      expect(frameHashes(team.file('at-post.h264'))).toEqual(frameHashes(clip));
      const metrics = await succeeds(
        team.exec('truck', [
          'curl',
          '-s',
          '--unix-socket',
          team.socket('truck'),
          'http://mcv/v1/metrics',
        ]),
      );
      expect(metrics).toMatch(/^mcv_relayed_packets_total\{kind="stream"\} \d{3}/m);
      expect(metrics).toMatch(/^mcv_most_hops 2$/m);
    });

    test('a mayday arrives, and its acknowledgement comes back', async () => {
      await succeeds(team.mcv('camera', 'alert'));
      await eventually(() =>
        succeeds(team.mcv('post', 'alert', '--acknowledge', '--user', 'camera')),
      );
      await eventually(async () =>
        expect((await team.get('camera', 'status')).alerts).toMatchObject([
          { acknowledgedByPerson: [{ name: 'post' }] },
        ]),
      );
    });

    test('nothing was sent on a radio that was not named', async () => {
      await stopCapture();
      expect([...onRadio].sort()).toEqual(['bridge', 'camera']);
    });

    test('an uplink that no one answers is a problem, until its other end is back', async () => {
      expect((await doctor(team, 'truck')).relays.result).toBe('ok');
      await team.kill('post', 'SIGKILL');
      await eventually(async () =>
        expect((await doctor(team, 'truck')).failed).toContain('relays'),
      );
      await start('post');
      await eventually(async () =>
        expect((await team.get('post', 'status')).alerts).toMatchObject([{ name: 'camera' }]),
      );
      expect((await team.get('truck', 'status')).links).toMatchObject([{ up: true }, { up: true }]);
    });
  },
);

test.skipIf(lacksRelease())(
  'a released peer shares video and alerts with a neighbour whose video is also relayed',
  async () => {
    const { Peer: Release } = await import(join(await releasedCheckout(), 'dist/src/index.js'));
    const crew = new Crew('released-a-box-b');
    crew.gather({ released: { Release, maxHops: undefined }, box: { groups: [] } });
    const watched = ['released', 'b', 'a'].map((name) => crew.watch(name));
    crew.loss = 0.1;
    for (const name of ['a', 'released']) {
      crew.send(name, 60);
      crew.peers[name].alert();
      crew.run(4000);
    }
    expect(watched).toEqual(Array(3).fill(framesUpTo(60)));
    for (const name of ['a', 'released']) expect(crew.peers[name].status().alerts).toHaveLength(2);
    expect(crew.peers.released.status().dropped).toMatchObject({ malformed: 0, tampered: 0 });
  },
  BUILD_TIMEOUT_MS,
);
