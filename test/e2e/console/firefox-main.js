// Runs in a network namespace, because Firefox calls home. It prints what it saw at the console.
import { firefox } from 'playwright-core';

/* global document */
const [executablePath, url] = process.argv.slice(2);
const browser = await firefox.launch({ channel: 'moz-firefox', executablePath });
try {
  const page = await browser.newPage();
  const faults = [];
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => faults.push(error.message));
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  await page.goto(url);
  await page.waitForFunction(() => {
    const videos = [...document.querySelectorAll('article[data-state=live] video')];
    return (
      videos.filter((video) => video.getVideoPlaybackQuality().totalVideoFrames > 30).length === 2
    );
  });
  await page.getByRole('region', { name: 'Map' }).getByText('ana').first().waitFor();
  await press('Acknowledge the alert of ana');
  await page.getByText('Acknowledged by base').waitFor();
  await press('Enlarge bo');
  const widths = await page
    .locator('article video')
    .evaluateAll((all) => all.map((video) => video.videoWidth));
  console.log(JSON.stringify({ faults, widths, title: await page.title() }));
} finally {
  await browser.close();
}
