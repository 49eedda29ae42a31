import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../../../sim/browser.js';
import { makeBeepingClip } from '../../support/audio.js';
import { Daemons, eventually } from '../../support/commands.js';
import { Tab } from '../../support/console.js';
import { lacks } from '../../support/needs.js';
import { makeClip, shapeOf } from '../../support/video.js';

/* global document, window */
const HOSTILE = '<img src=x onerror="document.title=`owned`">';
const PHONE = { width: 390, height: 720 };
const LAPTOP = { width: 1280, height: 800 };

describe.skipIf(lacks('chromium', 'ffmpeg'))('the console, in Chromium', () => {
  const team = new Daemons();
  const timers = { alertRepeatMs: 500, alertLifetimeMs: 5000 };
  const may = ['alert', 'emergency', 'private-call', 'pull', 'override', 'stop-others'];
  const base = { user: { priority: 9, may }, record: true, timers };
  let bo, browser, context, tab, page, url;

  const mcv = async (name, line) =>
    expect(await team.mcv(name, ...line.split(' ')).done).toMatchObject({ status: 0 });
  const statusBecomes = (name, part) =>
    eventually(async () => expect(await team.get(name, 'status')).toMatchObject(part));
  const onAir = (names) =>
    eventually(async () => {
      const { transmitters } = (await team.get('base', 'status')).groups[0];
      expect(transmitters.map(({ name }) => name).sort()).toEqual(names);
    });
  const notices = () => page.locator('.notice').allInnerTexts();
  const focused = () =>
    page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.tagName);
  const placesOf = (selector) =>
    page
      .locator(selector)
      .evaluateAll((all) => all.map((one) => JSON.stringify(one.getBoundingClientRect())));

  beforeAll(async () => {
    const clip = makeBeepingClip(team.file('beeps.mp4'), 2, ['-bf', '2', '-pix_fmt', 'yuv420p']);
    const location = { latitude: 46.5, longitude: 8.25 };
    await Promise.all([
      team.start('base', base, { flags: ['--http', '0'] }),
      team.start('ana', {
        user: { name: HOSTILE },
        tags: ['<b>bold</b>'],
        camera: makeClip(team.file('long.mp4'), ['-frames:v', '3000']),
        timers,
        location,
      }),
      team.start('bo', (bo = { camera: clip, timers, user: { priority: 5 } })),
    ]);
    url = (await team.mcv('base', 'console').done).stdout.trim();
    browser = await launchChromium();
    context = await browser.newContext();
    await context.addInitScript(() => {
      window.notes = 0;
      const { start } = window.OscillatorNode.prototype;
      window.OscillatorNode.prototype.start = function () {
        window.notes++;
        start.call(this);
      };
    });
    ({ page } = tab = await Tab.open(context, url.split('#')[0]));
  });
  afterAll(async () => {
    await browser?.close();
    await team.stopAll();
  });

  test('asks for the token, takes it out of the address, and keeps it against an old link', async () => {
    await tab.see('This page needs a token');
    await page.goto(url);
    await tab.see('No one is heard on air');
    expect(page.url()).not.toContain('token');
    for (const link of [url.replace(/.{4}$/, 'XXXX'), url.split('#')[0]]) {
      const other = await Tab.open(context, link);
      await other.see('No one is heard on air');
      await other.page.close();
    }
  });

  test('goes on air and off by the keyboard alone, and keeps the focus', async () => {
    const tabTo = async (name) => {
      for (
        let tabs = 0;
        tabs < 40 && !(await tab.button(name).evaluate((one) => one.matches(':focus')));
        tabs++
      )
        await page.keyboard.press('Tab');
      await page.locator(':focus:not([aria-disabled=true])').waitFor();
      await page.keyboard.press('Enter');
    };
    for (const name of ['Go on air', 'A test clip', 'Start']) await tabTo(name);
    await tab.air('ON AIR');
    expect([await focused(), await page.title()]).toEqual([
      'Go on air',
      'ON AIR · base · mcvideo-direct',
    ]);
    await tabTo('Stop');
    await tab.air('OFF AIR');
    expect(await page.locator(':focus').innerText()).toBe('Stop');
  });

  test('decodes two streams, and shows a hostile name and tag as text', async () => {
    await mcv('ana', 'transmit ops --loop --detach');
    await mcv('bo', 'transmit ops --loop --detach');
    await Promise.all([HOSTILE, 'bo'].map((name) => tab.framesAdvance(tab.tile(name))));
    expect(await tab.tile(HOSTILE).locator('h3').textContent()).toBe(HOSTILE);
    await tab
      .tile('bo')
      .getByRole('img', { name: /link: \d+% loss/ })
      .waitFor();
    await tab.member(HOSTILE);
    await tab.see('<b>bold</b>', page.getByRole('dialog'));
    expect(await page.locator('img[onerror], b:text("bold")').count()).toBe(0);
    await page.keyboard.press('Escape');
  });

  test('enlarges a tile, with audio on request, a snapshot, full screen and a way back', async () => {
    await tab.button('Enlarge bo').click();
    expect((await tab.tile('bo').boundingBox()).width).toBeGreaterThan(0.95 * LAPTOP.width);
    const audio = () =>
      tab
        .tile('bo')
        .locator('video')
        .evaluate((video) => [video.muted, video.webkitAudioDecodedByteCount > 1000]);
    expect(await audio()).toEqual([true, false]);
    await tab.press('Audio');
    await eventually(async () => expect(await audio()).toEqual([false, true]));
    await tab.press('Audio');
    await tab.framesAdvance(tab.tile('bo'));
    const [download] = await Promise.all([page.waitForEvent('download'), tab.press('Snapshot')]);
    await download.saveAs(team.file('snapshot.png'));
    expect(download.suggestedFilename()).toMatch(/^\d{8}T\d{6}Z_bo\.png$/);
    expect(shapeOf(team.file('snapshot.png')).size).toBe(shapeOf(team.file('beeps.mp4')).size);
    await tab.press('Full screen');
    await page.waitForFunction(() => document.fullscreenElement);
    expect([
      await tab.button('Stop').isVisible(),
      await tab.region('Needs attention').isVisible(),
      await tab.button('Raise a MAYDAY').isVisible(),
    ]).toEqual([true, true, true]);
    await tab.press('Back');
    await page.waitForFunction(() => !document.fullscreenElement);
    await tab.framesAdvance(tab.tile(HOSTILE));
  });

  test('queues, asks before it takes a slot, and a double click on Stop does nothing more', async () => {
    const places = await placesOf('footer button, header button');
    await tab.press('Go on air', 'A test clip', 'Wait for a slot');
    await tab.air('NUMBER 1 IN THE QUEUE');
    await tab.press('Stop');
    await tab.air('OFF AIR');
    await tab.press('Go on air', 'A test clip', 'Take a slot');
    await tab.see(`Take the slot of ${HOSTILE}?`);
    await onAir([HOSTILE, 'bo']);
    await tab.press('Take the slot');
    await onAir(['base', 'bo']);
    await tab.tile(HOSTILE).waitFor({ state: 'detached' });
    await tab.press('Emergency');
    await tab.air('ON AIR, EMERGENCY');
    expect(await placesOf('footer button, header button')).toEqual(places);
    await tab.button('Stop').dblclick();
    await tab.air('OFF AIR');
    await tab.press('Return ops to normal', 'Back to normal');
    await statusBecomes('base', {
      emergency: false,
      groups: [{ sending: null, call: { type: 'normal' } }],
    });
    expect(await notices()).toEqual([]);
  });

  test('where priority alone takes a slot, offers no wait that would cut someone off', async () => {
    team.configure('base', { ...base, group: { preemption: 'priority' } });
    await mcv('base', 'reload');
    await mcv('ana', 'transmit ops --loop --detach');
    await onAir([HOSTILE, 'bo']);
    await tab.press('Go on air');
    const isOff = (name) => tab.button(name).evaluate((one) => one.ariaDisabled === 'true');
    await eventually(async () =>
      expect([await isOff('Wait for a slot'), await isOff('Take a slot')]).toEqual([true, false]),
    );
    await page.keyboard.press('Escape');
    team.configure('base', base);
    await mcv('base', 'reload');
    await mcv('ana', 'stop ops');
    await onAir(['bo']);
  });

  test('puts an emergency first, and says that it took our slot', async () => {
    await tab.press('Go on air', 'A test clip', 'Start');
    await mcv('bo', 'transmit ops --emergency');
    await mcv('ana', 'transmit ops --loop --detach --emergency');
    await tab.see(`Your video to ops has ended: an emergency of ${HOSTILE} took your slot`);
    await tab.air(/took your slot/);
    await tab.press(/^OK/);
    expect(await tab.button('Return ops to normal').count()).toBe(0);
    await mcv('bo', 'downgrade ops');
    await tab.tile('bo').getByText('EMERGENCY').waitFor({ state: 'detached' });
    await tab.see('EMERGENCY', tab.tile(HOSTILE));
    const [urgent, routine] = await Promise.all(
      [HOSTILE, 'bo'].map((name) => tab.tile(name).boundingBox()),
    );
    expect(urgent.x + urgent.y).toBeLessThan(routine.x + routine.y);
    await mcv('ana', 'downgrade ops');
  });

  test("keeps a lost sender's last picture with its age, and goes on in the same tile", async () => {
    const { child } = team.processes.ana;
    const tile = tab.tile(HOSTILE);
    await tab.framesAdvance(tile);
    const video = await tile.locator('video').elementHandle();
    child.kill('SIGSTOP');
    try {
      await tab.see(/SIGNAL LOST · \d+\ss old/, tile);
      const colours = await tile
        .locator('canvas')
        .evaluate(
          (still) =>
            still.checkVisibility() &&
            new Set(still.getContext('2d').getImageData(0, 0, still.width, still.height).data).size,
        );
      expect(colours).toBeGreaterThan(100);
      await tab.see('OVERDUE', tab.region('Roll call'));
    } finally {
      child.kill('SIGCONT');
    }
    await tile.getByText(/LOST/).waitFor({ state: 'detached' });
    await tab.framesAdvance(tile);
    expect(await video.evaluate(({ isConnected }) => isConnected)).toBe(true);
    await team.mcv('ana', 'stop', 'ops').done;
  });

  test('says that we have left, and not that no one is on air; and stops another', async () => {
    await tab.press('Team', 'Leave the call in ops', 'Leave', 'Video');
    await tab.see('You are outside the call in ops');
    await tab.press('Join ops');
    await tab.framesAdvance(tab.tile('bo'));
    await tab.member('bo', 'Stop the video of bo', 'Stop the video');
    await onAir([]);
  });

  test('shows a stream with intra refresh that was running before the page opened', async () => {
    const clip = makeClip(team.file('refresh.mp4'), ['-intra-refresh', '1', '-frames:v', '3000']);
    await mcv('bo', `transmit ops --source ${clip} --detach`);
    await tab.framesAdvance(tab.tile('bo'));
    await page.reload();
    await tab.framesAdvance(tab.tile('bo'));
    await mcv('bo', 'stop ops');
  });

  test('offers nothing that the user has no right to', async () => {
    await tab.member('bo');
    expect(await page.getByRole('dialog').getByRole('button').allInnerTexts()).toEqual([
      '',
      'Show on map',
      'Call',
      'View camera',
      'Stop video',
    ]);
    await tab.press('Close');
  });

  test('hangs up a pull and leaves the call, starts no second pull, and calls none of that an error', async () => {
    await tab.member(HOSTILE, `Call ${HOSTILE}`);
    await statusBecomes('ana', { privateCalls: [{ state: 'active' }] });
    await tab.member(HOSTILE, `View the camera of ${HOSTILE}`);
    await tab.see('private', tab.tile(HOSTILE));
    await tab.member(HOSTILE);
    expect(
      await tab.button(`View the camera of ${HOSTILE}`).getAttribute('data-off'),
    ).not.toBeNull();
    await tab.press(`Hang up the video from ${HOSTILE}`);
    await statusBecomes('ana', { privateCalls: [{ purpose: 'call' }] });
    await tab.press(`Send video to ${HOSTILE}`);
    await mcv('ana', 'hangup');
    await tab.see('That call has ended');
    expect(await tab.button('Start').count()).toBe(0);
    expect(await notices()).toEqual([]);
    expect(await focused()).not.toBe('BODY');
    await tab.press('Video');
  });

  test('a call rings with a sound and a title, also over a recording, and a missed one is told', async () => {
    await tab.press('Timeline', /Video of bo.*Play/);
    await tab.framesAdvance(page.getByRole('dialog'));
    const notes = await page.evaluate('notes');
    let call = team.mcv('bo', 'call', 'base', '--manual');
    await tab.button('Reject the call of bo').click({ trial: true });
    expect(await page.title()).toMatch(/^bo is calling/);
    expect(await page.evaluate('notes')).toBeGreaterThan(notes);
    await tab.press('Reject the call of bo');
    expect((await call.done).status).toBe(3);

    call = team.mcv('bo', 'call', 'base', '--manual');
    await tab.button('Accept the call of bo').dblclick();
    expect((await call.done).status).toBe(0);
    await tab.press('Hang up the call with bo');
    await statusBecomes('bo', { privateCalls: [] });
    expect(await notices()).toEqual([]);

    call = team.mcv('bo', 'call', 'base', '--manual');
    await tab.see('bo is calling');
    await mcv('bo', 'hangup');
    expect((await call.done).status).toBe(3);
    await tab.see(/Missed call from bo at \d\d:/);
    await tab.press(/^OK/, 'Video');
  });

  test('a button that appears under a finger takes no tap for a moment', async () => {
    const taps = page.evaluate(
      () =>
        new Promise((resolve) => {
          new window.MutationObserver((_, observer) => {
            const button = document.querySelector('[aria-label="Accept the call of bo"]');
            if (!button) return;
            observer.disconnect();
            button.click();
            queueMicrotask(() => resolve(button.ariaBusy));
          }).observe(document.body, { childList: true, subtree: true });
        }),
    );
    const call = team.mcv('bo', 'call', 'base', '--manual');
    expect(await taps).toBe('false');
    await tab.press('Reject the call of bo');
    expect((await call.done).status).toBe(3);
  });

  test('a mayday that the gateway does not confirm says so, and can be tried again', async () => {
    await page.route('**/v1/alert', (route) => route.abort(), { times: 1 });
    await tab.press('Raise a MAYDAY');
    await tab.see('Your MAYDAY may NOT have gone out');
    await tab.press('Try again');
    await tab.button(/^MAYDAY ON/).waitFor();
    await mcv('base', 'alert --cancel');
    await mcv('base', 'downgrade ops');
    await tab.see('No alerts');
  });

  test("a second alert leaves the first one's buttons where they are", async () => {
    await mcv('ana', 'alert');
    const acknowledge = tab.button(`Acknowledge the alert of ${HOSTILE}`);
    const place = await acknowledge.boundingBox();
    await mcv('base', 'alert');
    await tab.see('YOUR MAYDAY is on');
    expect(await acknowledge.boundingBox()).toEqual(place);
    for (const name of ['ana', 'base']) await mcv(name, 'alert --cancel');
    await tab.button('Raise a MAYDAY').waitFor();
  });

  test('seven tabs, each with video, leave a mayday its connection', async () => {
    await mcv('bo', 'transmit ops --loop --detach');
    const others = [];
    while (others.length < 6) others.push(await Tab.open(context, url, PHONE));
    await others.at(-1).framesAdvance(others.at(-1).tile('bo'));
    await eventually(() =>
      expect(others.map(({ sockets }) => sockets.size)).toEqual(Array(6).fill(2)),
    );
    await others[0].press('Raise a MAYDAY');
    await statusBecomes('bo', { alerts: [{ name: 'base' }] });
    await Promise.all(others.map((other) => other.page.close()));
    await tab.see(/received by .*bo/);
  });

  test('on a phone, counts the alerts that do not fit, and keeps Stop in view', async () => {
    await page.setViewportSize(PHONE);
    await tab.see('YOUR MAYDAY is on');
    const places = await placesOf('footer button, header button, main');
    await mcv('ana', 'alert');
    await mcv('bo', 'alert');
    await tab.press(/^\+2 more/);
    await tab.see(/Not acknowledged · 46.50000,8.25000/, page.getByRole('dialog'));
    expect(await page.getByRole('dialog').getByRole('alert').count()).toBe(3);
    expect(await placesOf('footer button, header button, main')).toEqual(places);
    const stop = await tab.button('Stop').boundingBox();
    expect(stop.y + stop.height).toBeLessThan(PHONE.height);
    expect(await tab.button(/^Cancel the alert/).count()).toBe(0);
    await tab.press('Close');
  });

  test.each([
    [PHONE, ['Video', 'Map', 'Crew', 'Timeline', 'Team', 'Go on air', /more/]],
    [{ width: 740, height: 360 }, ['Video']],
    [{ width: 820, height: 1180 }, ['Video']],
    [LAPTOP, ['Daylight', 'Timeline', 'Team', 'Video', 'Enlarge bo', 'Member bo']],
  ])(
    'at %j, everything fits, a glove can hit it, and axe finds nothing serious',
    async (size, steps) => {
      await page.setViewportSize(size);
      for (const step of steps) {
        await tab.press(step);
        if (step === 'Timeline') await page.locator('.chart').waitFor();
        const { sides, width } = await page.evaluate(() => ({
          width: document.documentElement.scrollWidth,
          sides: [...document.querySelectorAll('button:not(.imap-label)')]
            .filter((one) => one.checkVisibility())
            .map((one) => [one.textContent, Math.min(one.offsetWidth, one.offsetHeight)]),
        }));
        expect([width, sides.filter(([, side]) => side < 48)], String(step)).toEqual([
          size.width,
          [],
        ]);
        expect(await tab.barriers(), String(step)).toEqual([]);
      }
      await tab.press('Video');
    },
  );

  test('cancels and acknowledges alerts, and keeps one in sight when its sender falls silent', async () => {
    await mcv('bo', 'alert --cancel');
    await tab.press(
      /show all/,
      'Cancel my alert',
      'Cancel the alert',
      `Acknowledge the alert of ${HOSTILE}`,
    );
    await statusBecomes('ana', { alerts: [{ acknowledgedByPerson: [{ name: 'base' }] }] });
    await team.kill('ana', 'SIGKILL');
    await tab.see(`LOST MAYDAY: ${HOSTILE}`);
    await tab.press(`Dismiss the lost alert of ${HOSTILE}`, 'Dismiss the alert');
    await statusBecomes('base', { alerts: [], lostAlerts: [] });
  });

  test('says why a pull failed, in plain words', async () => {
    team.configure('bo', { ...bo, privateCalls: { max: 0 } });
    await mcv('bo', 'reload');
    await tab.member('bo', 'View the camera of bo');
    await tab.see('View the camera of bo failed: bo is busy');
    await tab.press(/^OK/);
  });

  test('exports the period as a download', async () => {
    await tab.press('Timeline');
    await tab.see(/EMERGENCY ALERT from bo/);
    // bo's video ran before and after the mayday, which alone is red.
    const lane = page.locator('.chart > span:text-is("bo") + .lane');
    await eventually(async () => {
      const [red, whole] = await Promise.all(
        [lane.locator('.mayday'), lane].map((one) => one.boundingBox()),
      );
      expect(red.width).toBeGreaterThan(3);
      expect(red.x + red.width).toBeLessThan(whole.x + whole.width - 3);
    });
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      tab.press('Export this period'),
    ]);
    expect([download.suggestedFilename(), await download.failure()]).toEqual([
      expect.stringMatching(/\.zip$/),
      null,
    ]);
  });

  test('after a restart of the daemon, says that our video ended, and leaves a paused recording paused', async () => {
    await tab.press('Go on air', 'A test clip', 'Start');
    await tab.air('ON AIR');
    await tab.press(/Video of bo.*Play/);
    const player = page.getByRole('dialog').locator('video');
    await tab.framesAdvance(page.getByRole('dialog'));
    const at = await player.evaluate((video) => (video.pause(), video.currentTime));
    await team.kill('base', 'SIGKILL');
    await tab.see('The gateway does not answer');
    await tab.air('NOT KNOWN');
    await tab.see(/NOT LIVE · \d+\ss old/, page.locator('.wall'));
    await team.start('base', base, { flags: ['--http', new URL(url).host] });
    await tab.see('Your video to ops has ended: the gateway restarted');
    expect(await player.evaluate((video) => [video.paused, video.currentTime])).toEqual([
      true,
      expect.closeTo(at, 0),
    ]);
    await tab.press('Video');
    await tab.framesAdvance(tab.tile('bo'));
  });

  test('a wall screen shows video and offers no action', async () => {
    const link = (await team.mcv('base', 'console', '--view-only').done).stdout.trim();
    const wall = await Tab.open(browser, link);
    await wall.framesAdvance(wall.tile('bo'));
    expect(
      await wall.page.locator('header button, footer button, [data-meaning]').allInnerTexts(),
    ).toEqual(['Daylight']);
    expect(wall.faults).toEqual([]);
  });

  test('asked nothing of any other host, and met no fault', () => expect(tab.faults).toEqual([]));
});
