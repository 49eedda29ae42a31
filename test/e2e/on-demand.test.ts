import { readdirSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { LabNetwork } from '../../sim/lab/network/network.js';
import { Daemons, eventually } from '../support/commands.js';
import { lacks } from '../support/needs.js';
import { frameHashes, makeClip } from '../support/video.js';

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'ffmpeg'))('daemons, on demand', () => {
  const hosts = ['alice', 'bob', 'carol'];
  const group = { reception: 'on-demand' };
  const team = new Daemons();
  const clip = team.file('clip.mp4');
  const ops = async (name) => (await team.get(name, 'status')).groups[0];
  const transmit = (...flags) => team.mcv('alice', 'transmit', 'ops', '--source', clip, ...flags);
  const goesTo = (delivery, ...names) =>
    eventually(async () => {
      const { sending } = await ops('alice');
      const receivers = sending.receivers.map(({ name }) => name).sort();
      expect([sending.delivery, ...receivers]).toEqual([delivery, ...names]);
    });

  async function carolGets(settings) {
    team.configure('carol', { group, ...settings });
    expect(await team.mcv('carol', 'reload').done).toMatchObject({ status: 0 });
  }

  beforeAll(async () => {
    makeClip(clip, ['-frames:v', '90', '-qp', '10']);
    team.network = await LabNetwork.create({ hosts });
    await Promise.all(hosts.map((name) => team.start(name, { group })));
  });
  afterAll(() => team.stopAll());

  test('the one who watches decodes every frame, and the other gets none', async () => {
    const watcher = team.mcv('bob', 'watch', 'ops', '--output', 'bob.h264');
    await watcher.said(/Waiting/);
    const sender = transmit();
    await goesTo('unicast', 'bob');
    expect((await ops('carol')).receiving).toEqual([]);
    for (const { done } of [sender, watcher]) expect(await done).toMatchObject({ status: 0 });
    expect(frameHashes(clip)).toHaveLength(90);
    expect(frameHashes(team.file('bob.h264'))).toEqual(frameHashes(clip));
  });

  test('a forwarder, a recorder and a watcher each start and stop the video', async () => {
    const sender = transmit('--loop');
    await sender.said(/No one is watching/);
    const statusAt = async (name) => (await team.mcv(name, 'status').done).stdout;
    expect(await statusAt('alice')).toMatch(/sending +nothing: no one is watching/);
    expect(await statusAt('bob')).toMatch(/not received +alice: nothing here asks for it/);

    await carolGets({ forward: [{ to: 'udp://127.0.0.1:1234', group: 'ops' }] });
    await goesTo('unicast', 'carol');
    await sender.said(/Someone is watching/);
    await carolGets({});
    await goesTo('none');

    await carolGets({ record: { folder: team.file('recordings') } });
    await goesTo('unicast', 'carol');
    const watcher = team.mcv('bob', 'watch', 'ops', '--output', 'late.h264');
    await goesTo('multicast', 'bob', 'carol');
    watcher.child.kill('SIGINT');
    await goesTo('unicast', 'carol');
    await carolGets({});
    await goesTo('none');
    sender.child.kill('SIGINT');
    await Promise.all([sender.done, watcher.done]);

    // The recording went on through both changes of delivery, and has no gap.
    const [file] = readdirSync(team.file('recordings')).filter((name) => name.endsWith('.mp4'));
    const [sent, recorded] = [clip, team.file(`recordings/${file}`)].map((one) => frameHashes(one));
    const start = sent.indexOf(recorded[0]);
    expect(recorded.length).toBeGreaterThan(1);
    expect(recorded).toEqual(recorded.map((_, place) => sent[(start + place) % sent.length]));
  });
});
