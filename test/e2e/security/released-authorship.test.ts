import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openVoiceOutput } from '../../../src/io/outputs/voice.js';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedCheckout } from '../../support/released.js';
import { scratchFolder } from '../../support/scratch.js';
import { SAMPLE, decoded } from '../../support/sound.js';
import { Team, frame } from '../../support/team.js';

const hexOf = ({ nalUnits }) => Buffer.concat(nalUnits).toString('hex');
const folder = scratchFolder();

async function soundOf(packets, name) {
  const output = await openVoiceOutput({ output: join(folder, name) });
  packets.forEach(({ payload }, index) => output.write({ payload, timestamp: 1800 * index }));
  await output.close();
  return decoded(join(folder, name));
}

test.skipIf(lacksRelease()).each([
  ['new', 'old', 0],
  ['new', 'old', 0.1],
  ['old', 'new', 0],
  ['old', 'new', 0.1],
])(
  'protected video and audio go from a %s gateway to a %s one at a loss of %d',
  async (from, to, loss) => {
    const { Peer: Release } = await import(join(await releasedCheckout(), 'dist/src/index.js'));
    const team = new Team({ keys: true });
    team.inCall({ new: {}, old: { Release } });
    const got = { video: [], audio: [], lateMs: [] };
    team.peers[to].watch('ops', {
      onFrame: (one) => got.video.push(one),
      onAudio: (packet) => {
        got.lateMs.push(team.clock.now() - startedAt - 20 * got.audio.length);
        got.audio.push(packet);
      },
    });
    // Of many sizes, so that some leave no room for a proof in their last packet.
    const frames = Array.from({ length: 120 }, (_, index) =>
      frame(index, { bytes: 2000 + 37 * index }),
    );
    const sound = Array.from({ length: 190 }, (_, index) => SAMPLE[index % SAMPLE.length]);
    const transmission = team.peers[from].transmit('ops', { audio: true });
    team.run(1000);
    const startedAt = team.clock.now();
    const after = (delayMs, task) => team.clock.setTimeout(task, delayMs);
    frames.forEach((one, index) => after((index * 100) / 3, () => transmission.write(one)));
    sound.forEach(({ payload }, index) =>
      after(20 * index, () => transmission.writeAudio({ payload, timestamp: 1800 * index })),
    );
    after(100, () => (team.loss = loss));
    team.run(3900);
    if (to === 'new') expect(team.ops(to).receiving).toMatchObject([{ signed: false }]);
    team.run(100);
    transmission.finish();
    team.run(3000);

    expect(got.video.map(hexOf)).toEqual(frames.map(hexOf));
    // The last proof may need a packet of its own, which the first release passes on as empty sound.
    expect([190, 191]).toContain(got.audio.length);
    const [heard, sent] = [
      await soundOf(got.audio.slice(0, 190), 'heard.ogg'),
      await soundOf(sound, 'sent.ogg'),
    ];
    expect(heard.equals(sent)).toBe(true);
    if (loss === 0) expect(Math.max(...got.lateMs.slice(0, 190))).toBeLessThan(10);
    expect(
      Object.entries(team.peers[to].status().dropped).filter(
        ([cause, count]) => count > 0 && cause !== 'unsupported',
      ),
    ).toEqual([]);
  },
  BUILD_TIMEOUT_MS,
);
