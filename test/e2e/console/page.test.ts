import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../../../sim/browser.js';
import { Daemons, eventually } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { makeBeepingClip } from '../../support/audio.js';
import { makeClip } from '../../support/video.js';

const HOSTILE = '<img src=x onerror="document.title=`owned`">';

describe.skipIf(lacks('chromium', 'ffmpeg'))('the console, in Chromium', () => {
  const team = new Daemons();
  const timers = { alertRepeatMs: 500, alertLifetimeMs: 5000 };
  const base = {
    user: { priority: 9, may: ['alert', 'emergency', 'private-call', 'pull', 'override'] },
    record: true,
    timers,
  };
  const requests = [];
  const faults = [];
  let browser, page, url;

  const mcv = async (name, line) =>
    expect(await team.mcv(name, ...line.split(' ')).done).toMatchObject({ status: 0 });
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  const tileOf = (name) => page.getByRole('article', { name: `Video from ${name}` });
  const see = (text, within = page) => within.getByText(text).first().waitFor();
  const statusBecomes = (name, part) =>
    eventually(async () => expect(await team.get(name, 'status')).toMatchObject(part));

  async function framesAdvance(within) {
    const decoded = () =>
      within.locator('video').evaluate((video) => video.getVideoPlaybackQuality().totalVideoFrames);
    const before = await decoded();
    await eventually(async () => expect(await decoded()).toBeGreaterThan(before + 20));
  }

  beforeAll(async () => {
    const clip = makeBeepingClip(team.file('beeps.mp4'), 2, ['-bf', '2', '-pix_fmt', 'yuv420p']);
    await Promise.all([
      team.start('base', base, { flags: ['--http', '0'] }),
      team.start('ana', {
        user: { name: HOSTILE },
        tags: ['<b>bold</b>'],
        camera: 'sample',
        timers,
        location: { latitude: 46.5, longitude: 8.25 },
      }),
      team.start('bo', { camera: clip }),
    ]);
    url = (await team.mcv('base', 'console').done).stdout.trim();
    browser = await launchChromium();
    page = await browser.newPage();
    page.setDefaultTimeout(60_000);
    page.on('request', (request) => requests.push(request.url()));
    page.on('pageerror', (error) => faults.push(error.message));
    page.on(
      'console',
      (message) => /Content Security/.test(message.text()) && faults.push(message.text()),
    );
  });
  afterAll(async () => {
    await browser?.close();
    await team.stopAll();
  });

  test('asks for the token, and takes it out of the address once it has it', async () => {
    await page.goto(url.split('#')[0]);
    await see('This page needs a token');
    await page.goto(url);
    await see('No one is transmitting');
    expect(page.url()).not.toContain('token');
  });

  test('announces by the keyboard alone', async () => {
    const focused = () => page.evaluate(() => document.activeElement.textContent);
    for (let tabs = 0; tabs < 20 && (await focused()) !== 'Announce'; tabs++)
      await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await statusBecomes('bo', { groups: [{ call: { originator: { name: 'base' } } }] });
  });

  test('decodes two streams, and shows a hostile name and tag as text', async () => {
    await mcv('ana', 'transmit ops --loop --detach');
    await mcv('bo', 'transmit ops --loop --detach');
    await Promise.all([HOSTILE, 'bo'].map((name) => framesAdvance(tileOf(name))));
    expect(await tileOf(HOSTILE).locator('h3').textContent()).toBe(
      `${HOSTILE} in ops, normal call`,
    );
    await see(/link: \d+% loss/, tileOf('bo'));
    await see('<b>bold</b>', page.getByRole('region', { name: 'Peers in range' }));
    expect(await page.locator('img, b').count()).toBe(0);
    expect(await page.title()).toBe('base · mcvideo-direct');
  });

  test('decodes audio only on request', async () => {
    const audio = () =>
      tileOf('bo')
        .locator('video')
        .evaluate((video) => [video.muted, video.webkitAudioDecodedByteCount > 1000]);
    expect(await audio()).toEqual([true, false]);
    await press('Audio is off');
    await eventually(async () => expect(await audio()).toEqual([false, true]));
    await framesAdvance(tileOf('bo'));
    await press('Audio is on');
    await framesAdvance(tileOf('bo'));
  });

  test('gives the reason for a refusal, overrides, and stops', async () => {
    await press('Transmit sample (ops)');
    await see(/Transmit sample \(ops\): refused by .*the limit of transmitters is reached/);
    await press('Override (ops)');
    await statusBecomes('ana', {
      groups: [{ receiving: expect.arrayContaining([expect.objectContaining({ name: 'base' })]) }],
    });
    await tileOf('bo').waitFor({ state: 'detached' });
    await press('Stop (ops)');
    await statusBecomes('base', { groups: [{ sending: null }] });
  });

  test('puts an emergency first, and says so in words', async () => {
    await mcv('bo', 'transmit ops --loop --detach --emergency');
    await framesAdvance(tileOf('bo'));
    expect(await page.getByRole('article').first().innerText()).toMatch(
      /^EMERGENCY\s[^]*bo in ops, emergency call/,
    );
    await mcv('bo', 'downgrade ops');
    const label = tileOf('bo').getByText('EMERGENCY', { exact: true });
    await label.waitFor({ state: 'detached' });
    await mcv('bo', 'transmit ops --emergency');
    await label.waitFor();
    await framesAdvance(tileOf('bo'));
    await mcv('bo', 'stop ops');
    await mcv('bo', 'downgrade ops');
  });

  test('says that a stream has stalled and then that it is lost, and goes on in the same tile', async () => {
    const { child } = team.processes.ana;
    child.kill('SIGSTOP');
    const video = await tileOf(HOSTILE).locator('video').elementHandle();
    try {
      await see(/STALLED: no new picture/, tileOf(HOSTILE));
      await see(/LOST: the last picture is \d+ s old/, tileOf(HOSTILE));
    } finally {
      child.kill('SIGCONT');
    }
    await tileOf(HOSTILE).getByText(/LOST/).waitFor({ state: 'detached' });
    await framesAdvance(tileOf(HOSTILE));
    expect(await video.evaluate(({ isConnected }) => isConnected)).toBe(true);
    await team.mcv('ana', 'stop', 'ops').done;
  });

  test('shows a stream with intra refresh that was running before the page opened', async () => {
    const clip = makeClip(team.file('refresh.mp4'), ['-intra-refresh', '1', '-frames:v', '3000']);
    await mcv('bo', `transmit ops --source ${clip} --detach`);
    await framesAdvance(tileOf('bo'));
    await page.reload();
    await framesAdvance(tileOf('bo'));
    await mcv('bo', 'stop ops');
  });

  test('calls, accepts, rejects and pulls', async () => {
    await press('Call bo');
    await statusBecomes('bo', { privateCalls: [{ name: 'base', state: 'active' }] });
    await press('Hang up (bo)');
    await statusBecomes('bo', { privateCalls: [] });
    for (const [answer, status] of [
      ['Reject', 3],
      ['Accept', 0],
    ]) {
      const call = team.mcv('bo', 'call', 'base', '--manual');
      await press(`${answer} bo`);
      expect((await call.done).status).toBe(status);
    }
    await mcv('bo', 'hangup');
    await press(`Pull ${HOSTILE}`);
    await see('in a private call', tileOf(HOSTILE));
  });

  test('raises and cancels an alert, and shows where another is', async () => {
    await press('Raise alert');
    await statusBecomes('bo', { alerts: [{ name: 'base' }] });
    await press('Cancel alert of base');
    await statusBecomes('bo', { alerts: [] });
    await mcv('ana', 'alert');
    await see(/EMERGENCY ALERT from <img.* at 46.50000,8.25000/);
    await press(`Cancel alert of ${HOSTILE}`);
    await see(/Cancel alert of .*cancel-others/);
    await press('Dismiss');
  });

  test('acknowledges an alert, and keeps it in sight when its sender falls silent', async () => {
    await press(`Acknowledge alert of ${HOSTILE}`);
    await statusBecomes('ana', { alerts: [{ acknowledgedByPerson: [{ name: 'base' }] }] });
    await team.kill('ana', 'SIGKILL');
    await see(/OVERDUE, no longer heard: <img/);
    await see(/LOST ALERT from <img.* at 46.50000,8.25000/);
    await press(`Dismiss lost alert of ${HOSTILE}`);
    await page
      .getByText(/LOST ALERT from/)
      .first()
      .waitFor({ state: 'detached' });
    await statusBecomes('base', { alerts: [], lostAlerts: [] });
  });

  test('plays a recording', async () => {
    await page.getByRole('button', { name: /^Play 00000[12]_.*_bo/ }).click();
    await framesAdvance(page.getByRole('dialog'));
    await page.keyboard.press('Escape');
    await page.getByRole('dialog').waitFor({ state: 'detached' });
  });

  test('fits a phone, with targets that a glove can hit', async () => {
    await page.setViewportSize({ width: 360, height: 740 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    const sides = await page
      .getByRole('button')
      .evaluateAll((all) => all.flatMap((one) => [one.offsetWidth, one.offsetHeight]));
    expect(Math.min(...sides)).toBeGreaterThanOrEqual(48);
  });

  test('reconnects by itself after the daemon is killed', async () => {
    await mcv('bo', 'transmit ops --loop --detach');
    await team.kill('base', 'SIGKILL');
    await see('The gateway does not answer');
    expect(await page.locator('video').count()).toBe(0);
    await team.start('base', base, { flags: ['--http', new URL(url).host] });
    await framesAdvance(tileOf('bo'));
  });

  test('asked nothing of any other host, and met no fault', () => {
    expect(new Set(requests.map((request) => new URL(request).origin))).toEqual(
      new Set([new URL(url).origin]),
    );
    expect(faults).toEqual([]);
  });
});
