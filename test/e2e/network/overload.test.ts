import { afterAll, describe, expect, test } from 'vitest';
import { bytesOf } from '../../../sim/bench/video/pictures.js';
import { lacks } from '../../support/needs.js';
import { FIELD_NEEDS, Field, eventually } from './field.js';

const TWO_MEGABITS =
  '-vf noise=alls=60:allf=t -frames:v 60 -g 30 -b:v 2M -maxrate 2M -bufsize 500k';

describe.skipIf(lacks(...FIELD_NEEDS)).each([
  ['drops', '30ms'],
  ['queues', '1500ms'],
])('2 Mbit/s into a 1 Mbit/s link that %s what does not fit', (_, latency) => {
  const field = new Field();
  const sending = async () => (await field.status('alice')).groups[0].sending;
  afterAll(() => field.close());

  test('the sender reports overload, and then sends whole frames that fit', async () => {
    const keys = { peers: ['alice', 'bob'], groups: [{ name: 'ops', maxTransmitters: 1 }] };
    await field.open(keys, ['-s', '320x240', ...TWO_MEGABITS.split(' ')]);
    expect((8 * bytesOf(field.clip.frames).length) / field.clip.durationMs).toBeGreaterThan(1800);
    const tbf = `qdisc add dev radio0 root tbf rate 1mbit burst 4kb latency ${latency}`;
    await field.network.configure('alice', 'tc', tbf);
    await field.start();
    field.keepSending('alice', 'ops');

    await eventually(() =>
      expect(field.eventsOf('alice', 'transmit-overload').at(-1)?.limitKbps).toBeLessThan(1000),
    );
    const from = field.framesAt('bob', 'ops').length;
    const since = () => field.framesAt('bob', 'ops').slice(from);
    await eventually(() => expect(since().length).toBeGreaterThan(60));
    const frames = since().slice(since().findIndex(({ frame }) => frame.keyframe));
    const pictures = field.decode(frames);
    expect(pictures).toHaveLength(frames.length);
    expect(field.pictures).toEqual(expect.arrayContaining(pictures));
    expect((await sending()).droppedFrames).toBeGreaterThan(0);
    // Frames are dropped at the sender, so no backlog is left in the link.
    await eventually(async () =>
      expect((await sending()).receivers[0].roundTripMs).toBeLessThan(200),
    );
  });

  test('an emergency takes the only slot before its request runs out', async () => {
    await field.exec('bob', ['mcv', 'transmit', 'ops', '--emergency', '--source', 'clip.mp4']);
    expect(field.eventsOf('alice', 'transmit-ended')).toMatchObject([{ result: 'revoked' }]);
    await eventually(() => expect(field.eventsOf('alice', 'reception-ended')).toHaveLength(1));
    expect(field.decode(field.framesAt('alice', 'ops'))).toEqual(field.pictures);
  });
});
