// Runs in a network namespace, because Firefox calls home. It prints what it saw at the console.
// Playwright drives only a Firefox of its own making.
import { launch } from 'puppeteer-core';

/* global document */
const [executablePath, url] = process.argv.slice(2);
const browser = await launch({ browser: 'firefox', executablePath, timeout: 90_000 });
try {
  const page = await browser.newPage();
  const faults = [];
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => faults.push(error.message));
  const press = (name) => page.locator(`[aria-label="${name}"]:not([aria-disabled=true])`).click();
  const see = (text) =>
    page.waitForFunction((text) => document.body.innerText.includes(text), {}, text);
  await page.setViewport({ width: 1280, height: 800 });
  await page.goto(url);
  await page.waitForFunction(() => {
    const videos = [...document.querySelectorAll('article[data-state=live] video')];
    return (
      videos.filter((video) => video.getVideoPlaybackQuality().totalVideoFrames > 30).length === 2
    );
  });
  const widths = await page.$$eval('article video', (all) => all.map((video) => video.videoWidth));
  await page.waitForSelector('.map .imap-label', { visible: true });
  await press('Acknowledge the alert of ana');
  await see('Acknowledged by base');
  await press('Enlarge bo');
  await see('Snapshot');
  console.log(JSON.stringify({ faults, widths, title: await page.title() }));
} finally {
  await browser.close();
}
