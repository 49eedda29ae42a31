import { expect, test } from 'vitest';
import { seededRandom } from '../../../src/index.js';
import { Recorders } from '../../daemon/recorders.js';
import { scratchFolder } from '../../support/scratch.js';

const scratch = scratchFolder();
const CAMERAS = ['ana', 'bo'];
const NAMES = [...CAMERAS, 'medic', 'post'];
const LAYOUTS = [
  'ana-bo-medic-post-ana-medic bo-post',
  'ana-bo-medic-post',
  'ana-medic bo-post',
  'medic-post',
  '',
];
const SEEDS = Array.from({ length: Number(process.env.MCV_SEEDS ?? 4) }, (_, index) => index + 1);

test.each(SEEDS)(
  "after kills and partitions, the post has every frame of the sources' disks: seed %i",
  async (seed) => {
    const random = seededRandom(seed);
    const pick = (all) => all[Math.floor(random() * all.length)];
    const crew = new Recorders(scratch, LAYOUTS[0], {
      seed,
      group: { maxTransmitters: pick([1, 2]) },
    });
    const settings = { maxHops: 3, record: { segmentSeconds: pick([3, 20, 300]) } };
    await crew.bootAll(Object.fromEntries(NAMES.map((name) => [name, settings])));
    crew.loss = pick([0, 0.05, 0.2]);
    const running = {};
    for (let step = 0; step < 14; step++) {
      for (const name of CAMERAS)
        if (!running[name] || running[name].transmission.outcome)
          running[name] = crew.shoot(name, { queue: true });
      await crew.pass(500 + 8000 * random());
      const [name, dice] = [pick(NAMES), random()];
      if (dice < 0.55) crew.ranges = pick(LAYOUTS);
      else if (dice < 0.65) running[name]?.transmission.stop();
      else {
        crew.crash(name);
        delete running[name];
        await crew.pass(3000 * random());
        crew.boot(name);
      }
    }
    for (const { transmission } of Object.values(running)) transmission.stop();
    crew.ranges = LAYOUTS[1];
    await crew.pass(2000);
    for (const name of CAMERAS) {
      const kept = await crew.framesAt(name, name);
      expect(Object.keys(kept).length).toBeGreaterThan(0);
      await crew.until(async () => {
        const parts = (await crew.list('post', name)).filter(({ stream }) => stream in kept);
        expect(parts.filter(({ complete }) => !complete)).toEqual([]);
        expect(new Set(parts.map(({ stream }) => stream))).toEqual(new Set(Object.keys(kept)));
      }, 300_000);
      await crew.pass(5000);
      const fetched = await crew.framesAt('post', name);
      for (const [stream, frames] of Object.entries(kept)) {
        expect(fetched[stream].slice(0, frames.length)).toEqual(frames);
        expect(new Set(fetched[stream]).size).toBe(fetched[stream].length);
      }
    }
  },
);
