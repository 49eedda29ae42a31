import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../../../sim/browser.js';
import { Daemons, eventually } from '../../support/commands.js';
import { Tab } from '../../support/console.js';
import { lacks } from '../../support/needs.js';
import { ENCODERS, makeClip, shapeOf } from '../../support/video.js';

/* global document, window */
const HEBREW = 'דנה';

describe.skipIf(lacks('chromium', 'ffmpeg'))('the console, in a group with H.265 on demand', () => {
  const team = new Daemons();
  const group = {
    codecs: ['h264', 'h265'],
    reception: 'on-demand',
    maxTransmitters: 3,
    maxTransmitSeconds: 0,
  };
  let browser, tab;

  const deliveries = (expected) =>
    eventually(async () => {
      const all = await Promise.all(['ana', 'dana'].map((name) => team.get(name, 'status')));
      expect(all.map(({ groups }) => groups[0].sending.delivery !== 'none')).toEqual(expected);
    });

  beforeAll(async () => {
    const source = makeClip(team.file('clip.mp4'), [
      ...ENCODERS.h265,
      '-s',
      '320x180',
      '-aspect',
      '16:9',
    ]);
    await Promise.all([
      team.start('base', { group }, { flags: ['--http', '0'] }),
      team.start('ana', { group, camera: { source, rotation: 90 }, transmitTo: 'ops' }),
      team.start('dana', { group, user: { name: HEBREW }, camera: 'sample', transmitTo: 'ops' }),
    ]);
    browser = await launchChromium();
    tab = await Tab.open(browser, (await team.mcv('base', 'console').done).stdout.trim());
  });
  afterAll(() => Promise.all([browser?.close(), team.stopAll()]));

  test('shows H.265 from a camera that is on its side, upright and within its tile', async () => {
    const tile = tab.tile('ana');
    await tab.framesAdvance(tile);
    const picture = tile.locator('.picture');
    const [shown, screen] = await Promise.all([picture, tile].map((one) => one.boundingBox()));
    expect(await picture.evaluate((one) => window.getComputedStyle(one).rotate)).toBe('90deg');
    for (const side of ['x', 'y', 'width', 'height'])
      expect(shown[side]).toBeCloseTo(screen[side], 0);
    await tab.press('Enlarge ana');
    const [download] = await Promise.all([
      tab.page.waitForEvent('download'),
      tab.press('Snapshot'),
    ]);
    await download.saveAs(team.file('snapshot.png'));
    expect(shapeOf(team.file('snapshot.png')).size).toBe('180x320');
  });

  test('asks for what is on screen, and for nothing else', async () => {
    await deliveries([true, false]);
    await tab.press('Back');
    await deliveries([true, true]);
    await tab.page.setViewportSize({ width: 390, height: 720 });
    await tab.press('Crew');
    await deliveries([false, false]);
    await tab.press('Video');
    await tab.framesAdvance(tab.tile(HEBREW));
  });

  test('a right-to-left name keeps its place in a line', async () => {
    await tab.press('Team');
    const line = tab.page.locator('dd', { hasText: /\(2 of 3\)/ });
    const [name, figure] = await line.evaluate((element, name) => {
      const text = element.firstChild;
      return [name, '2 of 3'].map((part) => {
        const range = document.createRange();
        range.setStart(text, text.data.indexOf(part));
        range.setEnd(text, text.data.indexOf(part) + 1);
        return range.getBoundingClientRect().x;
      });
    }, HEBREW);
    expect(name).toBeLessThan(figure);
    expect(tab.faults).toEqual([]);
  });

  test('counts down the time that a transmission has left', async () => {
    team.configure('base', { group: { ...group, maxTransmitSeconds: 20 } });
    await team.mcv('base', 'reload').done;
    await tab.press('Go on air', 'A test clip', 'Start');
    await tab.air(/ENDS IN 0:\d\d/);
  });
});

describe.skipIf(lacks('chromium', 'ffmpeg'))('the console, left open', () => {
  const team = new Daemons();
  let browser;
  afterAll(() => Promise.all([browser?.close(), team.stopAll()]));

  test('frees what it has played, unless later pictures still need it', async () => {
    const group = { maxTransmitters: 2, maxTransmitSeconds: 0 };
    const source = makeClip(
      team.file('long.mp4'),
      '-g 3000 -sc_threshold 0 -frames:v 3000'.split(' '),
    );
    await Promise.all([
      team.start('base', { group }, { flags: ['--http', '0'] }),
      team.start('often', { group, camera: 'sample', transmitTo: 'ops' }),
      team.start('once', { group, camera: { source } }),
    ]);
    browser = await launchChromium();
    const tab = await Tab.open(browser, (await team.mcv('base', 'console').done).stdout.trim());
    await tab.framesAdvance(tab.tile('often'));
    team.mcv('once', 'transmit', 'ops');
    const videoOf = (name) => tab.tile(name).locator('video');
    const held = (name) =>
      videoOf(name).evaluate(({ buffered, currentTime }) => ({
        from: buffered.start(0),
        at: currentTime,
      }));

    await eventually(async () => expect((await held('once')).at).toBeGreaterThan(15));
    await eventually(async () => expect((await held('often')).from).toBeGreaterThan(5));
    expect((await held('once')).from).toBeLessThan(1);
    for (const name of ['often', 'once']) await tab.framesAdvance(tab.tile(name));
  });
});
