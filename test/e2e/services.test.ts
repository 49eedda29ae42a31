import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { LabNetwork } from '../../sim/lab/network/network.js';
import { Daemons, eventually } from '../support/commands.js';
import { lacks } from '../support/needs.js';
import { frameHashes, makeClip } from '../support/video.js';

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'dumpcap', 'ffmpeg'))(
  'the services, through mcv in namespaces',
  () => {
    const team = new Daemons();
    const clip = team.file('clip.mp4');
    const settings = {
      alice: { user: { may: 'private-call push pull remote-push query emergency'.split(' ') } },
      bob: { organization: 'Rescue 4' },
      drone: { camera: clip, tags: ['Тепловизор'] },
      mast: { camera: 'rtp://127.0.0.1:5004' },
    };
    const start = (name) => team.start(name, settings[name]);
    const mcv = (name, line) => team.mcv(name, ...line.split(' '));
    const words = (name, line) => team.exec(name, line.split(' '));
    let sent;

    async function ok(command) {
      const { status, stdout, stderr } = await command.done;
      expect(status, stderr).toBe(0);
      return stdout;
    }
    const json = async (name, line) => JSON.parse(await ok(mcv(name, `${line} --json`)));
    const statusBecomes = (name, part) =>
      eventually(async () => expect(await team.status(name)).toMatchObject(part));

    let recordings = 0;
    function record(name, line) {
      const file = `${++recordings}.h264`;
      const command = mcv(name, `${line} --output ${file}`);
      return { ...command, hashes: () => ok(command).then(() => frameHashes(team.file(file))) };
    }
    async function watch(name, target) {
      const watcher = record(name, `watch ${target}`);
      await watcher.said(/Waiting/);
      return watcher;
    }

    /** Sends to the mast's camera port in real time. */
    const film = (input) =>
      words('mast', `ffmpeg -nostdin -re ${input} -rtpflags send_bye -f rtp rtp://127.0.0.1:5004`);
    const cameraIsOpen = async () => (await ok(words('mast', 'ss -Hlun'))).includes(':5004');

    beforeAll(async () => {
      sent = frameHashes(makeClip(clip, ['-bf', '2']));
      team.network = await LabNetwork.create({ hosts: Object.keys(settings) });
      // A second interface, which leads nowhere and has the default route.
      for (const line of [
        'link add uplink type veth peer name beyond',
        // With no IPv6 address the kernel itself sends nothing there.
        'link set uplink addrgenmode none',
        'address add 192.0.2.2/24 dev uplink',
        'link set uplink up',
        'link set beyond up',
        'route add default via 192.0.2.1',
      ]) {
        await ok(words('bob', `ip ${line}`));
      }
      await Promise.all(Object.keys(settings).map(start));
      for (const name of Object.keys(settings)) {
        await eventually(async () => expect(await json(name, 'peers')).toHaveLength(3));
      }
    });
    afterAll(() => team.stopAll());

    test('peers, location, query and activity', async () => {
      await ok(mcv('mast', 'location --at -33.85,151.21'));
      const [peers, tagged, near, activity] = await Promise.all([
        ok(mcv('alice', 'peers')),
        json('alice', 'query ops --tag тепловизор'),
        json('alice', 'query ops --near -33.85,151.211,200'),
        json('alice', 'activity drone'),
      ]);
      expect(peers).toMatch(/bob +10\.88\.0\.2 .* yes /);
      expect(tagged).toMatchObject([{ name: 'drone', capabilities: { camera: true } }]);
      expect(near).toMatchObject([{ name: 'mast' }]);
      expect(activity).toMatchObject([{ name: 'drone', activity: [] }]);
    });

    test('call, accept, video both ways, and hangup', async () => {
      const call = mcv('alice', 'call bob --manual');
      await statusBecomes('bob', { privateCalls: [{ name: 'alice', state: 'ringing' }] });
      await ok(mcv('bob', 'accept'));
      await ok(call);
      const watchers = await Promise.all([watch('bob', 'alice'), watch('alice', 'bob')]);
      await Promise.all([
        ok(mcv('alice', 'transmit bob --source clip.mp4')),
        ok(mcv('bob', 'transmit alice --source clip.mp4')),
      ]);
      for (const watcher of watchers) expect(await watcher.hashes()).toEqual(sent);
      await ok(mcv('bob', 'hangup'));
      await statusBecomes('alice', { privateCalls: [] });
    });

    test('pull', async () => {
      expect(await record('alice', 'pull drone').hashes()).toEqual(sent);
      await statusBecomes('drone', { cameraUses: [{ purpose: 'pull', by: { name: 'alice' } }] });
    });

    test.each([
      ['push bob --source clip.mp4', 'alice'],
      ['push bob --by drone', 'drone'],
      ['push ops --by drone', 'ops'],
    ])('%s', async (line, target) => {
      const watcher = await watch('bob', target);
      await ok(mcv('alice', line));
      expect(await watcher.hashes()).toEqual(sent);
    });

    test('push --relay', async () => {
      // With one keyframe, the relay starts at the clip's start however late it comes.
      const long = makeClip(team.file('long.mp4'), ['-frames:v', '120', '-g', '120']);
      const [atAlice, atBob] = await Promise.all([watch('alice', 'drone'), watch('bob', 'alice')]);
      mcv('drone', 'push alice --source long.mp4');
      await atAlice.said(/Receiving/);
      await ok(mcv('alice', 'push bob --relay drone'));
      expect(await atBob.hashes()).toEqual(frameHashes(long));
      await team.processes.drone.said(/video-relayed/);
    });

    test('two pulls share a live camera', async () => {
      const pulls = [record('alice', 'pull mast'), record('alice', 'pull mast')];
      await statusBecomes('mast', { cameraUses: [{ active: true }, { active: true }] });
      await eventually(async () => expect(await cameraIsOpen()).toBe(true));
      await ok(film('-i clip.mp4 -c copy -bsf:v h264_mp4toannexb'));
      for (const pull of pulls) expect(await pull.hashes()).toEqual(sent);
    });

    test('kill -9 of a pull turns the camera off', async () => {
      const camera = film('-f lavfi -i testsrc2=size=160x120 -c:v libx264 -tune zerolatency -g 10');
      await camera.said(/time=00:00:0[1-9]/);
      const pull = record('alice', 'pull mast');
      await pull.said(/Receiving/);
      expect(await cameraIsOpen()).toBe(true);
      pull.child.kill('SIGKILL');
      await eventually(async () => expect(await cameraIsOpen()).toBe(false));
      expect((await team.status('mast')).cameraUses[0].active).toBe(false);
      camera.child.kill('SIGKILL');
    });

    test.each([
      ['alice', 'call nobody', /no user in range/],
      ['alice', 'pull bob --output none.h264', /camera/],
      ['alice', 'alert', /lacks the right "alert"/],
      ['bob', 'pull drone --output none.h264', /lacks the right "pull"/],
      ['bob', 'push ops --by drone', /lacks the right "remote-push"/],
    ])('%s: %s exits 3', async (name, line, reason) => {
      const stderr = expect.stringMatching(reason);
      expect(await mcv(name, line).done).toMatchObject({ status: 3, stderr });
    });

    test('DSCP marks rise in an emergency, and return', async () => {
      async function marksOf(flags) {
        const marks = { 8810: new Set(), 8816: new Set() };
        const stop = await team.network.capture(({ from, ip }) => {
          if (from === 'alice') marks[Buffer.from(ip).readUInt16BE(22)]?.add(ip[1] >> 2);
        });
        await ok(mcv('alice', `transmit ops --source clip.mp4${flags}`));
        await stop();
        return { media: [...marks[8810]], control: [...marks[8816]].at(-1) };
      }
      expect(await marksOf(' --emergency')).toEqual({ media: [46], control: 56 });
      await ok(mcv('alice', 'downgrade ops'));
      expect(await marksOf('')).toEqual({ media: [34], control: 48 });
    });

    test('an alert survives a restart of its daemon', async () => {
      await ok(mcv('bob', 'alert'));
      team.processes.bob.child.kill('SIGKILL');
      await team.processes.bob.done;
      await start('bob');
      const alert = { name: 'bob', organization: 'Rescue 4', acknowledgedBy: [{}, {}, {}] };
      await statusBecomes('bob', { emergency: true, alerts: [alert] });
      await statusBecomes('alice', { alerts: [{ name: 'bob' }] });
      await ok(mcv('bob', 'alert --cancel'));
      await statusBecomes('alice', { alerts: [] });
    });

    test('nothing leaves by the interface that has the default route', async () => {
      expect(await ok(words('bob', 'ip route get 224.0.0.251'))).toContain('dev uplink');
      expect((await json('alice', 'peers')).map(({ name }) => name)).toContain('bob');
      const [{ stats64 }] = JSON.parse(await ok(words('bob', 'ip -j -s link show uplink')));
      expect(stats64.tx.packets).toBe(0);
    });
  },
);
