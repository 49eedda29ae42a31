import { afterAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../../../sim/browser.js';
import { Daemons, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { ENCODERS, makeClip } from '../../support/video.js';

describe.skipIf(lacks('chromium', 'ffmpeg'))('the console', () => {
  const team = new Daemons();
  let browser;
  afterAll(() => Promise.all([browser?.close(), team.stopAll()]));

  test('shows H.265 from a camera that is on its side, upright and within its tile', async () => {
    const group = { codecs: ['h264', 'h265'] };
    const source = makeClip(team.file('clip.mp4'), [...ENCODERS.h265, '-s', '320x180']);
    await team.start('base', { group }, { flags: ['--http', '0'] });
    await team.start('ana', { group, camera: { source, rotation: 90 }, transmitTo: 'ops' });
    browser = await launchChromium();
    const page = await browser.newPage();
    await page.goto((await team.mcv('base', 'console').done).stdout.trim());
    const video = page.getByRole('article', { name: 'Video from ana' }).locator('video');
    const decoded = () => video.evaluate((one) => one.getVideoPlaybackQuality().totalVideoFrames);
    await eventually(async () => expect(await decoded()).toBeGreaterThan(20));
    const [shown, screen] = await Promise.all(
      [video, page.locator('.screen')].map((one) => one.boundingBox()),
    );
    expect(await video.evaluate((one) => window.getComputedStyle(one).rotate)).toBe('90deg');
    expect(shown.height).toBeGreaterThan(0.98 * screen.height);
    expect(shown.height).toBeLessThan(1.02 * screen.height);
  });
});
