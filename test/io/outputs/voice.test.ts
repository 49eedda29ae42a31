import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { SILENCE } from '../../../src/codec/opus.js';
import { VirtualClock } from '../../../src/index.js';
import { OggWriter, pagesOf } from '../../../src/io/containers/ogg.js';
import { Cushion } from '../../../src/io/outputs/cushion.js';
import { FILE_PAGE_MS, OggOutput } from '../../../src/io/outputs/ogg.js';
import { openVoiceOutput } from '../../../src/io/outputs/voice.js';
import { readyPackets } from '../../../src/io/sources/ogg-voice.js';
import { scratchFolder } from '../../support/scratch.js';
import { SAMPLE, hexOf } from '../../support/sound.js';

const folder = scratchFolder();
const silence = (count) => Array(count).fill({ payload: SILENCE });

async function stored(packets) {
  const output = join(folder, 'stored.opus');
  const file = await openVoiceOutput({ output });
  for (const packet of packets) file.write(packet);
  await file.close();
  return hexOf(await readyPackets(output));
}

describe('a voice file', () => {
  test('has every packet as it was, and silence for each that was lost', async () => {
    const losses = fc.uniqueArray(fc.integer({ min: 1, max: SAMPLE.length - 2 }), {
      size: 'max',
      maxLength: 150,
    });
    await fc.assert(
      fc.asyncProperty(losses, async (lost) => {
        const expected = SAMPLE.map((packet, n) => (lost.includes(n) ? silence(1)[0] : packet));
        expect(await stored(SAMPLE.filter((_, n) => !lost.includes(n)))).toEqual(hexOf(expected));
      }),
      { numRuns: 20 },
    );
  });

  test('starts at its first packet, joins talks, bounds a gap and leaves out junk', async () => {
    const [a, b, c] = SAMPLE;
    const junk = { payload: new Uint8Array(), timestamp: 0 };
    expect(await stored([{ ...a, timestamp: 9e6 }, junk, b, { ...c, timestamp: 9e12 }])).toEqual(
      hexOf([a, b, ...silence(3000), c]),
    );
  });

  test('is written without waiting for more packets, or for its end', async () => {
    const [clock, path] = [new VirtualClock(), join(folder, 'open.ogg')];
    const written = new Promise((write) => {
      const output = new OggOutput({ write: async (bytes) => write(bytes) }, clock, FILE_PAGE_MS);
      for (const packet of SAMPLE.slice(0, 10)) output.write(packet);
      clock.advance(500);
    });
    writeFileSync(path, await written);
    expect(hexOf(await readyPackets(path))).toEqual(hexOf(SAMPLE.slice(0, 9)));
  });

  test('is neither made nor replaced if no one talks', async () => {
    writeFileSync(join(folder, 'old.ogg'), 'old');
    for (const name of ['old.ogg', 'new.ogg'])
      await (await openVoiceOutput({ output: join(folder, name) })).close();
    expect(readFileSync(join(folder, 'old.ogg'), 'utf8')).toBe('old');
    expect(existsSync(join(folder, 'new.ogg'))).toBe(false);
  });

  test.each([
    ['talk.mp3', 'the output is a .ogg or .opus file, or -'],
    ['absent/talk.ogg', 'no such file or folder'],
  ])('%s is refused at once', async (name, cause) => {
    await expect(openVoiceOutput({ output: join(folder, name) })).rejects.toThrow(cause);
  });

  test('says that the disk is full', async () => {
    const [output, onFailure] = [join(folder, 'full.ogg'), vi.fn()];
    symlinkSync('/dev/full', output);
    const file = await openVoiceOutput({ output, onFailure });
    file.write(SAMPLE[0]);
    await expect(file.close()).rejects.toThrow('full.ogg: the disk is full');
    expect(onFailure).toHaveBeenCalledOnce();
  });
});

test('of a damaged Ogg file, exactly the pages before the damage are read', () => {
  const payloads = fc.array(fc.uint8Array({ minLength: 1, maxLength: 600, size: 'max' }));
  fc.assert(
    fc.property(
      fc.array(payloads, { minLength: 1 }),
      fc.nat(),
      fc.nat(255),
      (batches, place, flip) => {
        const writer = new OggWriter(7);
        const file = Buffer.concat(batches.map((batch) => writer.write(batch)));
        const pages = [...pagesOf(file)];
        const bodies = Buffer.concat(pages.slice(2).map(({ body }) => body));
        expect(bodies.equals(Buffer.concat(batches.flat()))).toBe(true);
        const at = place % file.length;
        file[at] ^= flip;
        const left = [...pagesOf(flip ? file : file.subarray(0, at))];
        expect(left.length).toBe(
          pages.filter(({ start, bytes }) => start + bytes.length <= at).length,
        );
      },
    ),
  );
});

describe("a speaker's cushion", () => {
  test('never runs dry, and never grows, with packets up to 80 ms late', () => {
    fc.assert(
      fc.property(fc.array(fc.nat(80), { minLength: 50, maxLength: 150 }), (delays) => {
        const clock = new VirtualClock();
        const [cushion, startedAt] = [new Cushion(clock), clock.now()];
        expect(cushion.lay(SAMPLE[0])).toEqual([...Array(5).fill(SILENCE), SAMPLE[0].payload]);
        delays.forEach((delayMs, n) => {
          clock.advance(Math.max(0, startedAt + 20 * (n + 1) + delayMs - clock.now()));
          expect(cushion.aheadMs).toBeGreaterThanOrEqual(20);
          expect(cushion.lay(SAMPLE[n + 1])).toEqual([SAMPLE[n + 1].payload]);
        });
      }),
    );
  });

  test('has a short loss concealed, and does not play a long one twice', () => {
    const clock = new VirtualClock();
    const cushion = new Cushion(clock);
    const lost = Uint8Array.of(SAMPLE[0].payload[0] & 0xfc);
    cushion.lay(SAMPLE[0]);
    clock.advance(60);
    expect(cushion.lay(SAMPLE[3])).toEqual([lost, lost, SAMPLE[3].payload]);
    clock.advance(2000);
    cushion.lay(SAMPLE[103]);
    expect(cushion.aheadMs).toBe(120);
  });
});
