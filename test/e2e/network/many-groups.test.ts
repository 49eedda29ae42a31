import { afterAll, describe, expect, test } from 'vitest';
import { send } from '../../../sim/bench/video/rig.js';
import { lacks } from '../../support/needs.js';
import { FIELD_NEEDS, Field, eventually } from './field.js';

const [GROUPS, FRAMES_EACH] = [25, 4];

describe.skipIf(lacks(...FIELD_NEEDS)).each(['239.77.1.', 'ff12::77:'])('at %s…', (prefix) => {
  const field = new Field();
  afterAll(() => field.close());

  test('25 groups on the same ports each carry their own video at once', async () => {
    const groups = Array.from({ length: GROUPS }, (_, index) => ({
      name: `g${index}`,
      address: `${prefix}${index + 1}`,
      // Here nothing but the address keeps a group's packets from the others.
      ...(index % 2 === 0 && { security: 'none' }),
    }));
    const clipOptions = `-frames:v ${GROUPS * FRAMES_EACH} -g ${FRAMES_EACH} -sc_threshold 0`;
    await field.open({ peers: ['alice', 'bob'], groups }, clipOptions.split(' '));
    await field.start();
    await Promise.all(groups.map(({ name }) => field.act('alice', 'announce', { group: name })));
    await field.statusBecomes('bob', { groups: groups.map(() => ({ call: { type: 'normal' } })) });

    await Promise.all(
      groups.map(({ name }, index) => {
        const frames = field.clip.frames
          .slice(index * FRAMES_EACH, (index + 1) * FRAMES_EACH)
          .map(({ frame }, place) => ({ frame, sendAtMs: 250 * place }));
        const part = { frames, durationMs: 250 * FRAMES_EACH };
        return send(field.lab.daemon('alice'), part, { target: name });
      }),
    );
    const received = () => groups.flatMap(({ name }) => field.framesAt('bob', name));
    await eventually(() => expect(received()).toHaveLength(GROUPS * FRAMES_EACH));
    expect(field.decode(received())).toEqual(field.pictures);
    expect((await field.status('bob')).dropped).toMatchObject({ otherGroup: 0, sealed: 0 });
  });
});
