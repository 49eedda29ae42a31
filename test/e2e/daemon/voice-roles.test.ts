import { statSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { launchChromium } from '../../../sim/browser.js';
import { readyPackets } from '../../../src/io/sources/ogg-voice.js';
import { Daemons, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { SAMPLE, SAMPLE_FILE, decoded, hexOf, played } from '../../support/sound.js';
import { samplesOf, soundDevices } from '../../support/sound.js';

describe.skipIf(lacks('ffmpeg'))('a gateway with a speaker, which records', () => {
  const team = new Daemons();
  const startBase = () =>
    team.start('base', { record: true, speaker: 'horn' }, { flags: ['--http', '0'] });
  const talk = () => team.mcv('ana', 'talk', 'ops', '--source', 'sample');
  const newest = async () => (await team.get('base', 'recordings'))[0];
  const pathOf = ({ file }) => team.file(`base/state/recordings/${file}`);
  const consoleUrl = async () => (await team.mcv('base', 'console').done).stdout.trim();

  beforeAll(async () => {
    soundDevices(team.folder, { horn: team.file('horn.raw') });
    await Promise.all([startBase(), team.start('ana')]);
    expect(await talk().done).toMatchObject({ status: 0 });
    await eventually(async () => expect(await newest()).toMatchObject({ reason: 'released' }));
  });
  afterAll(() => team.stopAll().finally(() => vi.unstubAllEnvs()));

  test('plays a talk from its first syllable', async () => {
    const firstWord = (bytes) => {
      const samples = samplesOf(bytes);
      const start = samples.findIndex((sample) => Math.abs(sample) > 2000);
      return Math.hypot(...samples.slice(start, start + 9600));
    };
    // ALSA writes its file only once it holds nearly 3 s.
    await eventually(() => expect(statSync(team.file('horn.raw')).size).toBeGreaterThan(96_000));
    const said = firstWord(decoded(SAMPLE_FILE, '-c:a', 'libopus'));
    expect(firstWord(played(team.file('horn.raw'))) / said).toBeCloseTo(1, 2);
    expect((await team.get('base', 'status')).daemon.problems).toEqual([]);
  });

  test('lists it as voice, with every packet as it was sent', async () => {
    const recording = await newest();
    expect(recording).toMatchObject({ kind: 'voice', name: 'ana', group: 'ops' });
    expect(hexOf(await readyPackets(pathOf(recording)))).toEqual(hexOf(SAMPLE));
    expect((await team.mcv('base', 'recordings').done).stdout).toMatch(/_ops_ana\.ogg {2}voice, /);
  });

  test.skipIf(lacks('chromium'))('plays it in the console, and serves it as Ogg', async () => {
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(await consoleUrl());
    await page.getByRole('button', { name: 'Timeline' }).click();
    await page.getByRole('button', { name: /Voice of .*Play/ }).click();
    const audio = page.getByRole('dialog').locator('audio');
    await eventually(async () =>
      expect(await audio.evaluate(({ currentTime }) => currentTime)).toBeGreaterThan(0.2),
    );
    const response = await fetch(await audio.evaluate(({ src }) => src));
    expect(response.headers.get('content-type')).toBe('audio/ogg');
    writeFileSync(team.file('saved.ogg'), Buffer.from(await response.arrayBuffer()));
    expect(hexOf(await readyPackets(team.file('saved.ogg')))).toEqual(hexOf(SAMPLE));
  });

  test('keeps the start of a talk during which it is killed', async () => {
    const { file: before } = await newest();
    const talking = talk();
    await eventually(async () => {
      const recording = await newest();
      expect(recording.file).not.toBe(before);
      expect(statSync(pathOf(recording)).size).toBeGreaterThan(0);
    });
    await team.kill('base', 'SIGKILL');
    await talking.done;
    await startBase();
    const recording = await newest();
    expect(recording).toMatchObject({ kind: 'voice', reason: 'interrupted' });
    const left = decoded(pathOf(recording));
    expect(left.length).toBeGreaterThan(0);
    expect(left.equals(decoded(SAMPLE_FILE).subarray(0, left.length))).toBe(true);
  });
});
