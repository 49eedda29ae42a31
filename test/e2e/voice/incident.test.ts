/** Real daemons in a line, with a tenth of loss on each hop: walker and drone - medic - post. */
import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { PERFECT_LINK } from '../../../sim/link-conditions.js';
import { START } from '../../peer/walking.js';
import { Daemons, MCV, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { PACKET_BYTES, SAMPLE, SAMPLE_FILE, decoded } from '../../support/sound.js';
import { OPS, idOf } from '../../support/team.js';
import { frameHashes, makeClip, runLike } from '../../support/video.js';
import { GPSD_URL, GPSFAKE_NEEDS, playWalk, walkNorth } from '../position/gpsfake.js';
import { listenForTak } from '../tak/listener.js';
import { TYPES } from '../tak/parse.js';

const MEMBERS = {
  walker: { gps: GPSD_URL },
  drone: {},
  medic: {},
  post: { rtsp: { listen: '192.168.7.1:8554', password: 'secret' }, tak: { interface: 'eth1' } },
};
const NAMES = Object.keys(MEMBERS);
const CAMERAS = ['walker', 'drone'];

describe.skipIf(lacks(...GPSFAKE_NEEDS, 'nft', 'ethtool', 'ffmpeg'))('over two lossy hops', () => {
  const team = new Daemons();
  const clipOf = (name) => team.file(`${name}.mp4`);
  let tablet;

  async function succeeds({ done }) {
    const { status, stdout, stderr } = await done;
    expect(status, stderr).toBe(0);
    return stdout;
  }

  beforeAll(async () => {
    const network = (team.network = await LabNetwork.create({ hosts: [...NAMES, 'tablet'] }));
    await network.removeRadio('tablet');
    const isFar = (...pair) => pair.includes('post') && !pair.includes('medic');
    await network.setLinks(
      NAMES.flatMap((from) =>
        NAMES.filter((to) => to !== from).map((to) => ({
          ...{ from, to },
          conditions: { ...PERFECT_LINK, loss: 0.1, reachable: !isFar(from, to) },
        })),
      ),
    );
    const holder = team.exec('tablet', ['sh', '-c', 'echo here; exec cat']);
    await holder.said(/here/);
    const cable = `link add eth1 type veth peer name eth1 netns ${holder.child.pid}`;
    const plug = (host) => [`address add 192.168.7.${host}/24 dev eth1`, 'link set eth1 up'];
    await network.configure('post', 'ip', cable, ...plug(1));
    await network.configure('tablet', 'ip', ...plug(2));
    holder.child.stdin.end();
    tablet = await listenForTak(network, 'tablet', '192.168.7.2');

    const members = NAMES.map((name) => ({
      name,
      id: idOf(name),
      groups: ['ops'],
      ...MEMBERS[name],
    }));
    const groups = [{ ...OPS, security: undefined }];
    const file = { version: 1, interface: 'radio0', maxHops: 4, groups, members };
    writeFileSync(team.file('team.yaml'), stringify(file));
    await succeeds(team.mcv('post', 'provision', 'team.yaml', '--out', 'keys'));
    await Promise.all(
      NAMES.map((name) => {
        const argv = [...MCV, 'daemon', '--config', `keys/${name}.yaml`, '--state-dir', name];
        return (team.processes[name] = team.exec(name, argv)).said(/daemon started/);
      }),
    );
    for (const [index, name] of CAMERAS.entries()) {
      makeClip(clipOf(name), ['-frames:v', '60', ...(index ? ['-vf', 'negate'] : [])]);
      team.mcv(name, 'transmit', 'ops', '--source', clipOf(name), '--loop');
    }
    await eventually(async () => {
      const far = (await team.get('post', 'peers')).filter(({ hops }) => hops === 2);
      expect(far.map(({ name }) => name).sort()).toEqual(['drone', 'walker']);
      expect((await team.get('post', 'status')).groups[0].receiving).toHaveLength(2);
    });
  });
  afterAll(() => team.stopAll());

  test('all hear an announcement while two videos run', async () => {
    const others = NAMES.filter((name) => name !== 'post');
    const listens = others.map((name) =>
      team.mcv(name, 'listen', 'ops', '--output', `${name}.ogg`, '--json'),
    );
    await Promise.all(listens.map((listen) => listen.said(/Waiting/)));
    await Promise.all(
      [team.mcv('post', 'talk', 'ops', '--source', 'sample'), ...listens].map(succeeds),
    );
    const sent = decoded(SAMPLE_FILE);
    for (const [index, name] of others.entries()) {
      const heard = decoded(team.file(`${name}.ogg`));
      // The link's losses are not seeded, and four in a row take a packet with all its copies.
      const silent = SAMPLE.length - JSON.parse(listens[index].output.stdout).packets;
      expect(silent, name).toBeLessThan(3);
      expect(Math.abs(heard.length - sent.length), name).toBeLessThanOrEqual(3 * PACKET_BYTES);
      if (silent === 0) expect(heard.subarray(0, sent.length).equals(sent), name).toBe(true);
    }
    expect((await team.get('post', 'status')).groups[0].receiving).toHaveLength(2);
  });

  test("TAK gets a walker's track, his mayday and a link to his video", async () => {
    playWalk(team, 'walker', walkNorth(START, 600, 5));
    const isFurther = (than) => ({ asymmetricMatch: (lat) => lat > than + 0.0001 && lat < 84 });
    const walker = { type: TYPES.member, callsign: 'walker' };
    const first = await tablet.hears({ ...walker, lat: expect.closeTo(START.latitude, 1) });
    const track = { speed: expect.closeTo(5, 1), course: 0 };
    await tablet.hears({ ...walker, lat: isFurther(first.lat), track });

    await succeeds(team.mcv('walker', 'alert'));
    const alert = await tablet.hears({ type: TYPES.alert, lat: isFurther(first.lat) });
    await tablet.hears({ uid: alert.uid, lat: isFurther(alert.lat) });

    const url = 'rtsp://192.168.7.1:8554/ops/walker';
    await tablet.hears({ type: TYPES.camera, video: expect.objectContaining({ url }) });
    const input = ['-rtsp_transport', 'tcp', '-i', url.replace('//', '//mcv:secret@')];
    const copy = ['-c', 'copy', '-frames:v', '50', 'seen.h264'];
    await succeeds(team.exec('tablet', ['ffmpeg', '-nostdin', '-v', 'error', ...input, ...copy]));
    const seen = frameHashes(team.file('seen.h264'));
    expect(seen).toHaveLength(50);
    expect(seen).toEqual(runLike(seen, frameHashes(clipOf('walker'))));
  });
});
