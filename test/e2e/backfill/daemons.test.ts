/** Real daemons in a lab, with the commands that a user would run. */
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { between } from '../../../sim/bench/video/rig.js';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { Daemons, MCV, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { frameHashes, makeClip, runLike } from '../../support/video.js';

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'ffmpeg'))(
  'a helmet camera and a post',
  () => {
    const team = new Daemons();
    const inRange = (reachable) =>
      team.network.setLinks(between(['helmet'], ['post'], { reachable }));
    const setRadio = (state) => team.network.configure('helmet', 'ip', `link set radio0 ${state}`);
    const pathOf = (name, { file }) => join(team.file(name), 'state', 'recordings', file);
    const recordings = async (name) =>
      JSON.parse((await team.mcv(name, 'recordings', '--json').done).stdout);
    const framesAtPost = async () =>
      (await team.get('post', 'status')).groups[0].receiving[0]?.frames ?? 0;
    let clip;

    beforeAll(async () => {
      team.network = await LabNetwork.create({ hosts: ['helmet', 'post'] });
      clip = frameHashes(
        makeClip(team.file('clip.mp4'), ['-frames:v', '90', '-bf', '2', '-g', '30']),
      );
      await team.start('post', { record: true });
    });
    afterAll(() => team.stopAll());

    async function expectAllAtPost(stream) {
      const ofStream = async (name) =>
        (await recordings(name)).filter((one) => one.stream === stream);
      const [fetched] = await eventually(async () => {
        const all = await ofStream('post');
        expect(all).toMatchObject([{ own: false, complete: true, gaps: [] }]);
        return all;
      });
      const [own, ...more] = await ofStream('helmet');
      expect([own, ...more]).toMatchObject([{ own: true, complete: true }]);
      const pictures = frameHashes(pathOf('helmet', own));
      // A stop may fall between a frame and the B-frames that are shown before it.
      expect(pictures.slice(0, -3)).toEqual(runLike(pictures, clip).slice(0, -3));
      expect(frameHashes(pathOf('post', fetched))).toEqual(pictures);
      return pictures;
    }

    test('it records from a start with no link, and the post has one whole recording after two outages', async () => {
      await setRadio('down');
      await team.start('helmet', {
        record: true,
        camera: team.file('clip.mp4'),
        transmitTo: 'ops',
      });
      const [{ stream }] = await eventually(async () => {
        const all = await team.get('helmet', 'recordings');
        expect(all[0].bytes).toBeGreaterThan(60_000);
        return all;
      });
      const plain = team.mcv('post', 'watch', 'ops', '--output', 'plain.mp4');
      const following = team.mcv('post', 'watch', 'ops', '--follow', '--output', 'followed.mp4');
      await Promise.all([plain, following].map(({ said }) => said(/Waiting for video/)));
      await setRadio('up');
      await eventually(async () => expect(await framesAtPost()).toBeGreaterThan(30));
      await inRange(false);
      await following.said(/has broken off/);
      expect((await plain.done).stdout).toMatch(/helmet fell silent/);
      expect(await recordings('post')).toMatchObject([
        { stream, reason: 'silent', complete: false },
      ]);
      await inRange(true);
      await following.said(/is back/);
      await eventually(async () => expect(await framesAtPost()).toBeGreaterThan(60));
      await eventually(async () =>
        expect((await team.mcv('post', 'status').done).stdout).toMatch(
          /backfill +nothing to fetch; .*B fetched/,
        ),
      );
      await team.mcv('helmet', 'stop', 'ops').done;
      expect(await following.done).toMatchObject({ status: 0 });
      const pictures = await expectAllAtPost(stream);
      expect(pictures[0]).toBe(clip[0]);
      const followed = frameHashes(team.file('followed.mp4'));
      expect(followed.length).toBeGreaterThan(frameHashes(team.file('plain.mp4')).length + 55);
      expect(followed.filter((picture) => !clip.includes(picture))).toEqual([]);
    });

    test('with the link down, stop turns the camera off', async () => {
      await setRadio('down');
      await eventually(async () =>
        expect((await team.get('helmet', 'status')).link.up).toBe(false),
      );
      await team.mcv('helmet', 'reload').done;
      await eventually(async () =>
        expect((await team.get('helmet', 'recordings'))[0].reason).toBe(null),
      );
      expect((await team.mcv('helmet', 'stop', 'ops').done).stdout).toMatch(/^Stopped/);
      await setRadio('up');
      await expectAllAtPost((await recordings('helmet'))[0].stream);
      const { daemon, groups } = await team.get('helmet', 'status');
      expect([daemon.transmitTo.paused, daemon.problems, groups[0].sending]).toEqual([
        true,
        [],
        null,
      ]);
    });

    test('watch --follow ends once it hears that the sender stopped while out of range', async () => {
      const following = team.mcv('post', 'watch', 'ops', '--follow', '--output', 'second.mp4');
      const sending = team.mcv('helmet', 'transmit', 'ops', '--source', 'clip.mp4', '--loop');
      await following.said(/Receiving video/);
      await inRange(false);
      await following.said(/has broken off/);
      await team.mcv('helmet', 'stop', 'ops').done;
      await sending.done;
      await inRange(true);
      expect(await following.done).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(/fell silent/),
      });
      await expectAllAtPost((await recordings('helmet'))[0].stream);
    });

    test('a live source of the command is recorded while it waits for a slot', async () => {
      for (const name of ['helmet', 'post']) {
        team.configure(name, { record: true, group: { maxTransmitters: 1 } });
        await team.mcv(name, 'reload').done;
      }
      await team
        .mcv('post', 'transmit', 'ops', '--source', 'sample', '--loop')
        .said(/Transmitting/);
      await eventually(async () =>
        expect((await team.get('helmet', 'status')).groups[0].transmitters).toHaveLength(1),
      );
      const camera = 'ffmpeg -v error -re -i clip.mp4 -c copy -f h264 -';
      const waiting = team.exec('helmet', [
        'sh',
        '-c',
        `${camera} | "$@" transmit ops --source - --queue`,
        'sh',
        ...MCV,
      ]);
      await waiting.said(/Waiting for a slot/);
      const { stream } = await eventually(async () => {
        const own = (await team.get('helmet', 'recordings')).find(
          (one) => one.own && one.reason === null,
        );
        expect(own.bytes).toBeGreaterThan(40_000);
        return own;
      });
      await team.mcv('post', 'stop', 'ops').done;
      expect(await waiting.done).toMatchObject({ status: 0 });
      expect(await expectAllAtPost(stream)).toEqual(clip);
    });
  },
);
