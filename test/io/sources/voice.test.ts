import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { seededRandom } from '../../../src/index.js';
import { OggWriter } from '../../../src/io/containers/ogg.js';
import { readyPackets } from '../../../src/io/sources/ogg-voice.js';
import { SpeechDetector } from '../../../src/io/sources/speech-detector.js';
import { openVoice } from '../../../src/io/sources/voice.js';
import { scratchFolder } from '../../support/scratch.js';
import { SAMPLE, SAMPLE_FILE, hexOf, listenTo } from '../../support/sound.js';

const folder = scratchFolder();
afterEach(() => vi.unstubAllEnvs());

function oggOf(name, ...streams) {
  const bytes = streams.map((payloads, serial) => new OggWriter(serial).write(payloads, true));
  writeFileSync(join(folder, name), Buffer.concat(bytes));
  return join(folder, name);
}

describe('an announcement', () => {
  const start = SAMPLE.slice(0, 10);
  const payloads = start.map(({ payload }) => payload);

  test('the sample is a few seconds at 16 kbit/s, and needs no ffmpeg', async () => {
    vi.stubEnv('PATH', folder);
    const voice = await openVoice({ source: 'sample' });
    expect(voice.isLive).toBe(false);
    expect(await listenTo(voice, 3)).toEqual(SAMPLE.slice(0, 3));
    await voice.close();
    expect(SAMPLE.map(({ payload }) => payload.length)).toEqual(Array(188).fill(40));
  });

  test('in the right form is passed on whole, to each reader', async () => {
    const voice = await openVoice({ source: oggOf('short.ogg', payloads) });
    for (const packets of await Promise.all([listenTo(voice), listenTo(voice)])) {
      expect(hexOf(packets)).toEqual(hexOf(start));
      expect(packets.map(({ timestamp }) => timestamp)).toEqual(start.map((_, n) => 1800 * n));
    }
    await voice.close();
  });

  test('ends its reader when it is aborted', async () => {
    const stop = new AbortController();
    const voice = await openVoice({ source: 'sample', signal: stop.signal });
    const onAudio = vi.fn(() => stop.abort());
    expect(await new Promise((onEnd) => voice({ onAudio, onEnd }))).toBeUndefined();
    expect(onAudio).toHaveBeenCalledOnce();
  });

  test.each([
    ['a packet is too large', [[...payloads, Buffer.alloc(81, 0x08)]]],
    ['a packet is of 40 ms', [[...payloads, Buffer.alloc(40, 0x10)]]],
    ['a packet is stereo', [[...payloads, Buffer.alloc(40, 0x0c)]]],
    ['two files were joined', [payloads, payloads]],
  ])('needs ffmpeg if %s', async (_, streams) => {
    vi.stubEnv('PATH', folder);
    const source = oggOf('other.ogg', ...streams);
    await expect(openVoice({ source })).rejects.toThrow(/other.ogg: it needs ffmpeg/);
  });

  test.each([
    ['absent.wav', 'no such file or folder'],
    ['http://127.0.0.1:1/a.wav', 'no such file or folder'],
    [folder, 'it is a folder'],
    ['/dev/null', 'it is not a file'],
  ])('%s is refused', async (source, cause) => {
    const refusal = { kind: 'invalid', message: `cannot open ${source}: ${cause}` };
    await expect(openVoice({ source })).rejects.toMatchObject(refusal);
  });

  test('that is damaged gives only packets that can be sent, or is left to ffmpeg', async () => {
    const whole = readFileSync(SAMPLE_FILE);
    const place = fc.integer({ min: 1, max: whole.length });
    await fc.assert(
      fc.asyncProperty(place, fc.nat(200), fc.nat(255), async (length, at, byte) => {
        const bytes = Buffer.from(whole.subarray(0, length));
        bytes[at] = byte;
        writeFileSync(join(folder, 'damaged.ogg'), bytes);
        const packets = (await readyPackets(join(folder, 'damaged.ogg'))) ?? [];
        expect(packets.filter(({ payload }) => payload.length > 80)).toEqual([]);
      }),
    );
  });
});

describe('the speech detector', () => {
  /** Each stretch is a number of packets, and the peak of its noise. */
  function marks(...stretches) {
    const random = seededRandom(1);
    const packets = [];
    const detector = new SpeechDetector((packet) => packets.push(packet));
    for (const peak of stretches.flatMap(([count, peak]) => Array(count).fill(peak))) {
      const samples = Int16Array.from({ length: 320 }, () => peak * (2 * random() - 1));
      detector.pushPacket({ payload: Uint8Array.of(8), timestamp: 0 });
      detector.pushSamples(Buffer.from(samples.buffer));
    }
    return packets.map(({ isQuiet }) => (isQuiet ? '.' : 's')).join('');
  }

  test.each([0, 30, 400])('keeps both ends of speech, over noise of %d', (noise) => {
    expect(marks([50, noise], [10, 3 * noise + 100], [50, noise])).toMatch(
      /^s{11}\.{34}s{25,26}\.{39,40}$/,
    );
  });

  test('takes nothing loud for the floor, even from the start', () => {
    expect(marks([400, 5000])).toBe('s'.repeat(400));
  });

  test('follows noise that rises', () => {
    expect(marks([50, 20], [250, 400])).toMatch(/s{150}\.{80,}$/);
  });
});
