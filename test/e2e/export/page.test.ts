import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../../../sim/browser.js';
import { writeExport } from '../../../src/export/export.js';
import { Daemons, eventually } from '../../support/commands.js';
import { at, entryOf, recordingOf, sourceOf } from '../../support/export.js';
import { lacks } from '../../support/needs.js';
import { frameHashes } from '../../support/video.js';
import { record, withoutFragments } from './recording.js';

const HOSTILE = '</script><img src=x onerror="document.title=`owned`">';
const COLOURS = ['red', 'lime', 'blue', 'yellow', 'white', 'cyan'];

describe.skipIf(lacks('chromium', 'ffmpeg'))("an export's page, in Chromium", () => {
  const team = new Daemons();
  const clip = team.file('colours.mp4');
  let browser;

  beforeAll(async () => {
    // Each second has a colour of its own, so the picture tells the time.
    const seconds = COLOURS.map(
      (colour, index) => `color=${colour}:s=160x120:r=30:d=1[s${index}];`,
    );
    const graph = `${seconds.join('')}${COLOURS.map((_, index) => `[s${index}]`).join('')}concat=n=6`;
    const output = '-t 6 -c:v libx264 -g 30 -sc_threshold 0 -bf 2 -pix_fmt yuv420p'.split(' ');
    const inputs = [graph, 'sine=440'].flatMap((input) => ['-f', 'lavfi', '-i', input]);
    execFileSync('ffmpeg', ['-v', 'error', ...inputs, ...output, clip]);
    browser = await launchChromium();
  });
  afterAll(async () => {
    await browser?.close();
    await team.stopAll();
  });

  async function open(folder) {
    const page = await browser.newPage({ offline: true });
    const faults = [];
    page.on(
      'request',
      (request) => request.url().startsWith('file:') || faults.push(request.url()),
    );
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
    const url = pathToFileURL(join(folder, 'index.html')).href;
    await page.goto(url);
    const goTo = (time) => page.goto(`${url}#${new Date(time).toJSON()}`);
    /** From a screenshot, since a script may not read the pixels of a video from file://. */
    const showsColour = (colour) =>
      eventually(async () => {
        const input = await page.locator('.screen').first().screenshot();
        const args = '-v error -i - -vf crop=2:2 -f rawvideo -pix_fmt rgb24 -'.split(' ');
        const bits = [...execFileSync('ffmpeg', args, { input }).subarray(0, 3)].map(
          (value) => value >> 7,
        );
        const names = {
          100: 'red',
          '010': 'lime',
          '001': 'blue',
          110: 'yellow',
          111: 'white',
          '011': 'cyan',
        };
        expect(names[bits.join('')]).toBe(colour);
      });
    return { page, faults, goTo, showsColour };
  }

  test('plays what real daemons recorded, at the time when it happened', async () => {
    await Promise.all([
      team.start('post', { record: true }),
      team.start('ana', { user: { name: HOSTILE }, location: { latitude: 46.5, longitude: 8.25 } }),
    ]);
    for (const line of [`transmit ops --source ${clip}`, 'alert', 'talk ops --source sample'])
      expect(await team.mcv('ana', ...line.split(' ')).done).toMatchObject({ status: 0 });
    const [talk, video] = await eventually(async () => {
      const all = await team.get('post', 'recordings');
      expect(all).toMatchObject([{ kind: 'voice', reason: 'released' }, { reason: 'released' }]);
      return all;
    });
    expect(await team.mcv('post', 'export', '--out', 'real').done).toMatchObject({ status: 0 });
    expect(frameHashes(team.file(`real/video/${video.file}`))).toEqual(frameHashes(clip));

    const { page, faults, goTo, showsColour } = await open(team.file('real'));
    const start = Date.parse(video.startedAt);
    for (const second of [4, 0, 2]) {
      await goTo(start + 1000 * second + 500);
      await showsColour(COLOURS[second]);
    }
    await page.getByRole('button', { name: 'Play' }).click();
    const lagMs = await page.waitForFunction((start) => {
      const { paused, seeking, currentTime } = document.querySelector('video');
      const clock = document.querySelector('#clock').textContent.replace(' UTC', 'Z');
      const lagMs = Date.parse(clock.replace(' ', 'T')) - start - 1000 * currentTime;
      return !paused && !seeking && currentTime > 3 && Math.abs(lagMs) < 500;
    }, start);
    expect(await lagMs.jsonValue()).toBe(true);
    await page.waitForFunction(() => document.querySelector('audio').played.length > 0);
    await page.getByRole('button', { name: 'Pause' }).click();
    await goTo(Date.parse(talk.startedAt) + 500);
    await page.getByText(`${HOSTILE} is talking`).waitFor();

    await page.getByRole('button', { name: 'EMERGENCY ALERT from </script>' }).click();
    await page.locator('#entries .now', { hasText: 'ops:' }).waitFor();
    await page.locator('#map').getByText(HOSTILE).waitFor();
    expect(await page.locator('img').count()).toBe(0);
    expect(await page.title()).toBe('Incident, as recorded by post');
    expect(faults).toEqual([]);
  });

  test('shows the picture of where a quick drag along the timeline ends', async () => {
    await writeExport(sourceOf([recordingOf(1, await record(clip))], []), team.file('drag'), {});
    const { page, goTo, showsColour } = await open(team.file('drag'));
    await goTo(at(5.5));
    await showsColour('cyan');
    for (let last = 1; last <= 30; last++) {
      const times = [last + 2, last + 1, last].map((second) => at((second % 6) + 0.1));
      await page.evaluate(async (times) => {
        const video = document.querySelector('video');
        for (const time of times) {
          location.hash = new Date(time).toJSON();
          await new Promise((resolve) => (video.onseeked = resolve));
        }
      }, times);
      await showsColour(COLOURS[last % 6]);
    }
  });

  test('shows gaps as gaps, the right picture after one, and skips an idle night', async () => {
    const whole = await record(clip, { withAudio: true });
    const gaps = [
      { startedAt: at(1.2), durationMs: 400 },
      { startedAt: at(6), durationMs: null },
    ];
    const held = [
      recordingOf(1, withoutFragments(whole, 2, 4), { complete: false, gaps }),
      recordingOf(2, whole, { startedAt: at(40_000), reason: null, endedAt: null }),
      recordingOf(3, Buffer.from('junk'), { startedAt: at(40_010), endedAt: at(40_015) }),
    ];
    const step = entryOf(1, 'daemon-started', { time: new Date(0).toJSON(), correctedTime: at(0) });
    await writeExport(sourceOf(held, [step]), team.file('gaps'), {});
    const { page, faults, goTo, showsColour } = await open(team.file('gaps'));
    const see = async (seconds, text) => {
      await goTo(at(seconds));
      await page.getByText(text).first().waitFor();
    };
    await see(0, 'Incomplete recordings: 3 of 3');
    await see(0, 'Recordings with no proof of who sent them: 3 of 3');
    await see(0, 'sender not proven');
    await see(0, "The gateway's clock stepped");
    await see(1.4, 'Frames are missing here');
    await showsColour('lime');
    await see(3, '2.0 s of video are missing here');
    await goTo(at(4.5));
    await showsColour('white');
    await see(7, 'Video is missing from here on, for an unknown time');
    await see(40_001.5, 'still recording when exported');
    await showsColour('lime');
    await see(40_012, 'This browser cannot play the file');
    expect(await page.locator('#lanes .skip').count()).toBe(1);
    await goTo(at(16.5));
    await page.getByRole('button', { name: 'Play' }).click();
    await page.locator('#clock', { hasText: '20:36:' }).waitFor();
    expect(readFileSync(team.file('gaps/index.html'), 'utf8')).not.toMatch(
      /https?:\/\/(?!www\.w3\.org)/,
    );
    expect(faults).toEqual([]);
  });
});
