import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { LabNetwork } from '../../sim/lab/network/network.js';
import { Daemons } from '../support/commands.js';
import { REAL_CLIPS, lacks } from '../support/needs.js';
import { frameHashes, makeClip } from '../support/video.js';

describe.skipIf(lacks('namespaces', 'nft', 'ethtool', 'ffmpeg', 'forensics-samples-files'))(
  'three daemons in namespaces with no default route',
  () => {
    const hosts = ['alice', 'bob', 'carol'];
    const team = new Daemons();
    const ffmpeg = (name, args) =>
      team.exec(name, ['ffmpeg', '-nostdin', '-y', ...args.split(' ')]);
    beforeAll(async () => {
      makeClip(team.file('b-frames.mp4'), ['-bf', '3', '-frames:v', '60']);
      team.network = await LabNetwork.create({ hosts });
      await Promise.all(hosts.map((name) => team.start(name)));
    });
    afterAll(() => team.stopAll());

    async function watch(name, output) {
      const watching = team.mcv(name, 'watch', 'ops', '--output', output);
      await watching.said(/Waiting/);
      return { done: watching.done, hashes: () => frameHashes(team.file(output)) };
    }

    test.each([...REAL_CLIPS, team.file('b-frames.mp4')])(
      '%s decodes alike at both receivers',
      async (clip) => {
        const watchers = await Promise.all(
          ['bob', 'carol'].flatMap((name) =>
            ['h264', 'mp4'].map((kind) => watch(name, `${name}.${kind}`)),
          ),
        );
        expect(await team.mcv('alice', 'transmit', 'ops', '--source', clip).done).toMatchObject({
          status: 0,
        });
        const sent = frameHashes(clip);
        expect(sent.length).toBeGreaterThan(30);
        for (const watcher of watchers) {
          expect(await watcher.done).toMatchObject({ status: 0 });
          expect(watcher.hashes()).toEqual(sent);
        }
      },
    );

    test('ffmpeg plays the group from its SDP alone', async () => {
      await team.mcv('bob', 'announce', 'ops').done;
      writeFileSync(team.file('ops.sdp'), (await team.mcv('bob', 'sdp', 'ops').done).stdout);
      // With no route at all, ffmpeg has to be told on which interface to join.
      const input = `-protocol_whitelist file,udp,rtp -localaddr ${team.network.address('bob')} -i ops.sdp`;
      const player = ffmpeg('bob', `-v debug ${input} -map 0:v -c copy played.h264`);
      await player.said(/setting jitter buffer size/);
      await team.mcv('alice', 'transmit', 'ops', '--source', 'b-frames.mp4').done;
      await player.done;
      expect(frameHashes(team.file('played.h264'))).toEqual(frameHashes(team.file('b-frames.mp4')));
    });

    test("ffmpeg's own RTP works as a source", async () => {
      const watcher = await watch('bob', 'from-rtp.h264');
      const transmit = team.mcv('alice', 'transmit', 'ops', '--source', 'rtp://127.0.0.1:5004');
      await transmit.said(/Transmitting/);
      const output =
        '-c copy -bsf:v h264_mp4toannexb -rtpflags send_bye -f rtp rtp://127.0.0.1:5004';
      await ffmpeg('alice', `-re -i b-frames.mp4 ${output}`).done;
      await watcher.done;
      expect(watcher.hashes()).toEqual(frameHashes(team.file('b-frames.mp4')));
    });

    test('a 300 KB keyframe survives a receiver that stalls', async () => {
      const noise = ['-vf', 'scale=640:480,noise=alls=100:allf=t', '-qp', '20', '-frames:v', '1'];
      const clip = makeClip(team.file('noise.h264'), noise);
      expect(readFileSync(clip).length).toBeGreaterThan(300_000);
      const watcher = await watch('bob', 'stalled.h264');
      team.processes.bob.child.kill('SIGSTOP');
      await team.mcv('alice', 'transmit', 'ops', '--source', clip).done;
      team.processes.bob.child.kill('SIGCONT');
      await watcher.done;
      expect(watcher.hashes()).toEqual(frameHashes(clip));
    });
  },
);
