/** Honest members pass footage among themselves, on lossy links that come and go. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SILENCE } from '../../../src/codec/opus.js';
import { seededRandom, verifyExport } from '../../../src/index.js';
import { Lenders, soundAt } from '../../daemon/proofs.js';
import { numbered } from '../../daemon/recorders.js';
import { scratchFolder } from '../../support/scratch.js';

const scratch = scratchFolder();
const MEMBERS = ['medic', 'truck', 'post'];
const RANGES = [
  'medic-helmet-truck',
  'helmet-medic-post',
  'post-helmet truck-medic',
  'helmet-truck-post',
  'medic-post',
];

/** Its sound has silences, and a clock that jitters and drifts. */
function restless(camera, random, drift) {
  const filmed = (reader) =>
    camera({
      ...reader,
      onAudio({ payload, timestamp }) {
        const jitter = Math.round(600 * random() + drift * timestamp);
        if (random() > 0.01) reader.onAudio({ payload, timestamp: timestamp + jitter });
      },
    });
  return Object.assign(filmed, camera);
}

test.each([1, 2, 3])(
  'none is taken for a liar, and their exports verify: seed %i',
  async (seed) => {
    const random = seededRandom(seed);
    const crew = new Lenders(scratch, RANGES[0], { seed });
    const record = { segmentSeconds: 12 };
    await crew.bootAll({
      helmet: { record: seed % 2 ? false : record },
      ...Object.fromEntries(MEMBERS.map((name) => [name, { record }])),
    });
    crew.loss = 0.1;
    const audioAt = (index) => (index % 90 < 20 ? SILENCE : soundAt(index));
    const camera = crew.film('helmet', {
      count: 1200,
      frameAt: (index) => numbered(index, 900),
      audioAt,
    });
    crew.peers.helmet
      .transmit('ops', { audio: true })
      .feed(restless(camera, random, seed > 2 ? 0.002 : -0.002));
    await crew.say('helmet');
    for (let step = 0; step < 10; step++) {
      crew.ranges = RANGES[Math.floor(random() * RANGES.length)];
      await crew.pass(2000 + 4000 * random());
    }
    crew.crash('helmet');
    crew.ranges = 'medic-truck-post-medic';
    await crew.pass(90_000);
    const { length } = crew.lent;
    await crew.pass(40_000);
    expect(crew.lent).toHaveLength(length);
    expect(crew.warnings.filter((line) => /it lent/.test(line))).toEqual([]);

    const held = await Promise.all(MEMBERS.map((name) => crew.frames(name)));
    const heard = new Set(held.flat());
    for (const [place, name] of MEMBERS.entries()) {
      const own = new Set(held[place]);
      expect(held[place]).toEqual(camera.given.filter((frame) => own.has(frame)));
      // A hole of under a second is filled only by a holder that has it whole.
      expect(own.size).toBeGreaterThan(heard.size - 60);
      await crew.export(name, join(scratch, `${seed}-${name}`));
      const { differences, senders } = await verifyExport(join(scratch, `${seed}-${name}`));
      expect(differences).toEqual([]);
      expect(senders[0].footage.filter(({ track }) => track === 'video')).toMatchObject([
        { standing: 'proven' },
      ]);
    }
  },
);
