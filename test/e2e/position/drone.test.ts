import { writeFileSync } from 'node:fs';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { codecOf } from '../../../src/codec/registry.js';
import { MpegTsMuxer } from '../../../src/io/containers/mpeg-ts.js';
import { droneAt } from '../../io/position/support.js';
import { framesOf, freePorts } from '../../io/sources/support.js';
import { START, northBy } from '../../peer/walking.js';
import { Daemons, eventually, run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { makeClip } from '../../support/video.js';

describe.skipIf(lacks('ffmpeg'))("a drone's KLV", () => {
  const team = new Daemons();
  const flight = team.file('flight.ts');
  const droneAtPost = async () => (await team.get('post', 'peers'))[0]?.location;
  const isAloft = () =>
    eventually(async () =>
      expect(await droneAtPost()).toMatchObject({
        ...{ measured: true, stale: false, bearingDegrees: 0 },
        distanceMetres: expect.closeTo(2000, -2),
      }),
    );

  beforeAll(async () => {
    const frames = await framesOf(makeClip(team.file('plain.mp4')));
    const muxer = new MpegTsMuxer();
    const packets = frames.map((frame, index) =>
      muxer.frame(codecOf(frame).withKlv(frame, droneAt(northBy(2000 + index / 4), index))),
    );
    writeFileSync(flight, Buffer.concat(packets));
  });
  afterEach(() => team.stopAll());

  test('places it while no one watches, and its port serves a pull as well', async () => {
    const camera = `udp://127.0.0.1:${await freePorts()}`;
    await team.start('drone', { camera, gps: 'camera' });
    await team.start('post', { location: START, user: { may: ['pull'] } });
    const input = ['-nostdin', '-v', 'error', '-re', '-stream_loop', '-1', '-i', flight];
    const radio = run(['ffmpeg', ...input, '-map', '0', '-c', 'copy', '-f', 'mpegts', camera]);
    await isAloft();

    // The port could not be opened a second time.
    const pull = team.mcv('post', 'pull', 'drone', '--output', 'pulled.mp4');
    await pull.said(/Receiving/);
    pull.child.kill('SIGINT');
    await pull.done;
    await eventually(async () =>
      expect((await team.get('drone', 'status')).cameraUses).toMatchObject([{ active: false }]),
    );
    await eventually(async () =>
      expect((await team.get('drone', 'status')).location.ageMs).toBeLessThan(100),
    );

    radio.child.kill('SIGKILL');
    await eventually(async () => {
      expect(await droneAtPost()).toMatchObject({ stale: true });
      expect((await team.get('drone', 'status')).daemon.problems).toEqual([
        { subject: 'gps', message: expect.stringContaining('the video stopped') },
      ]);
    });
  });

  test('is read from a file too, beside its transmission', async () => {
    await team.start('drone', { camera: flight, gps: 'camera', transmitTo: 'ops' });
    await team.start('post', { location: START });
    await isAloft();
    await eventually(async () =>
      expect((await team.get('post', 'status')).groups[0].transmitters).toHaveLength(1),
    );
  });
});
