import { copyFileSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../../../sim/browser.js';
import { Daemons, eventually } from '../../support/commands.js';
import { mapData, mapFile, party, peerAt, spot } from '../../support/map.js';
import { lacks } from '../../support/needs.js';
import { idOf } from '../../support/team.js';

const HOSTILE = '<img src=x onerror=alert(1)>';
const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
const VARIABLES = 'page panel raised line text quiet accent good caution danger on-danger';
const THEMES = {
  dark: '#0b0e13 #151a22 #1f2631 #323c4b #f2f5f8 #a7b3c2 #6cb6ff #4fd18b #ffc533 #d61f2c #fff',
  day: '#e9edf2 #fff #f1f4f8 #b4bfcc #0c1218 #46525f #0a58b8 #0b7a43 #8a5a00 #c4101c #fff',
};
const FILES = {
  raster: 'png.pmtiles',
  protomaps: 'protomaps.pmtiles',
  openmaptiles: 'openmaptiles.mbtiles',
};

const INCIDENT = mapData(
  [
    peerAt('ana', spot(150, 90, { accuracyMetres: 25, courseDegrees: 60 }), {
      aliases: ['attack-1'],
    }),
    peerAt('bo', spot(152, 91)),
    peerAt(HOSTILE, spot(150, 88)),
    peerAt('ليلى', spot(-180, -60, { stale: true, ageMs: 200_000 })),
    peerAt('box-1', spot(80, 30), { onlyRelays: true }),
    peerAt('eve', null),
  ],
  {
    alerts: [party('bo', { location: null })],
    lostAlerts: [party('cy', { location: spot(240, -90), lastHeardMs: 75_000 })],
    overdue: [party('di', { location: spot(-150, 110), lastHeardMs: 42_000 })],
    radioLinks: [
      { between: ['base', 'box-1'], loss: 0.01 },
      { between: ['box-1', 'ana'], loss: 0.2 },
      { between: ['base', 'ليلى'], loss: 0.5 },
      { between: ['base', 'eve'], loss: null },
    ],
  },
);

describe.skipIf(lacks('chromium'))('the map, in Chromium', () => {
  const team = new Daemons();
  const urls = {};
  let browser, page, faults, requests;

  const label = (name) => page.locator('.imap-label', { hasText: name });
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  const update = (data) => page.evaluate((data) => window.map.update(data), data);
  const resize = (style) =>
    page.evaluate((style) => void Object.assign(window.host.style, style), style);
  const boxes = (selector) =>
    page
      .locator(selector)
      .evaluateAll((all) => all.map((one) => one.getBoundingClientRect().toJSON()));
  const middleOf = ({ x, y, width, height }) => [x + width / 2, y + height / 2];
  const markOf = async (name) =>
    middleOf(
      await page.locator('.imap-pin', { hasText: name }).locator('.imap-mark').boundingBox(),
    );
  const isInView = async ([x, y]) => {
    const [view] = await boxes('.imap-view');
    return x > view.left && x < view.right && y > view.top && y < view.bottom;
  };

  const setTheme = (theme) =>
    page.evaluate(
      ([theme, names, colours]) => {
        names.forEach((name, index) => window.host.style.setProperty(`--${name}`, colours[index]));
        window.map.setTheme(theme);
      },
      [theme, VARIABLES.split(' '), THEMES[theme].split(' ')],
    );

  /** The console's page with its policy, and nothing in it but a map. */
  async function open(name, { style = {}, prepare } = {}) {
    page = await browser.newPage({ viewport: { width: 1000, height: 700 } });
    page.setDefaultTimeout(60_000);
    [faults, requests] = [[], []];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => /Content Security/.test(line.text()) && faults.push(line.text()));
    page.on('request', (request) => requests.push(request.url()));
    await page.route('**/console/main.js', (route) =>
      route.fulfill({ contentType: 'text/javascript', body: '' }),
    );
    await prepare?.();
    await page.goto(urls[name]);
    await page.evaluate(
      `import('/console/incident-map.js').then((all) => void (window.openMap = all.openMap))`,
    );
    await page.evaluate(async (style) => {
      window.host = document.body.appendChild(document.createElement('main'));
      Object.assign(
        window.host.style,
        { position: 'fixed', top: 0, left: 0, width: '100%', height: '100%' },
        style,
      );
      window.selected = [];
      window.map = await window.openMap(window.host, {
        onSelect: (user) => window.selected.push(user),
      });
    }, style);
    await setTheme('dark');
    await update(INCIDENT);
  }

  /** The colour of the background at a point of the page. */
  const colourAt = ([x, y]) =>
    page.locator('.leaflet-tile-loaded').evaluateAll(
      (tiles, [x, y]) => {
        const context = new OffscreenCanvas(1, 1).getContext('2d');
        for (const tile of tiles) {
          const box = tile.getBoundingClientRect();
          context.drawImage(tile, box.x - x, box.y - y, box.width, box.height);
        }
        return `#${[...context.getImageData(0, 0, 1, 1).data.slice(0, 3)].map((value) => value.toString(16).padStart(2, '0')).join('')}`;
      },
      [x, y],
    );

  async function groundAt(east, north) {
    await update(mapData([], { location: spot(east, north) }));
    await page.evaluate((user) => window.map.focus(user), idOf('base'));
    return colourAt(await markOf('base'));
  }

  beforeAll(async () => {
    const flags = {
      plain: [],
      missing: ['--map', team.file('late.map')],
      ...Object.fromEntries(
        Object.entries(FILES).map(([name, file]) => [name, ['--map', mapFile(file)]]),
      ),
    };
    await Promise.all(
      Object.entries(flags).map(async ([name, more]) => {
        await team.start(name, { location: spot(0, 0) }, { flags: ['--http', '0', ...more] });
        [urls[name]] = (await team.get(name, 'console')).urls;
      }),
    );
    browser = await launchChromium();
  });
  afterEach(async () => {
    await page?.close();
    expect(faults).toEqual([]);
    expect(requests.filter((url) => !/^(blob:)?http:\/\/127\.0\.0\.1:/.test(url))).toEqual([]);
  });
  afterAll(async () => {
    await browser?.close();
    await team.stopAll();
  });

  test('calls a box a relay, unless its name already does', async () => {
    await open('plain');
    const names = ['relay', 'Relay-2', 'relayed'];
    await update(
      mapData(names.map((name, index) => peerAt(name, spot(80 * index, 60), { onlyRelays: true }))),
    );
    await label('relayed').waitFor();
    expect(await label('relay').allTextContents()).toEqual(['relay', 'Relay-2', 'relayed relay']);
  });

  test('says in words who needs help, on a grid, and shows names as text', async () => {
    await open('plain');
    await page.locator('.imap-key', { hasText: 'good link' }).waitFor();
    expect(await page.locator('.imap-label').allTextContents()).toEqual([
      'base you',
      'ana attack-1',
      'bo MAYDAY',
      HOSTILE,
      'ليلى Position 3:20 old',
      'box-1 relay',
      'di OVERDUE 0:42',
      'cy LOST MAYDAY 1:15',
    ]);
    expect(await page.locator('.imap img').count()).toBe(0);
    expect(await page.locator('.imap-footer p').allTextContents()).toEqual([
      'No position: eve',
      '',
      'good linkfairpoor',
    ]);
    const dashes = await page
      .locator('.imap-link')
      .evaluateAll((all) => all.map((line) => getComputedStyle(line).strokeDasharray));
    expect(new Set(dashes).size).toBe(3);
    expect(await page.locator('.imap-heading:visible').count()).toBe(1);
    expect(await page.locator('.imap-grid-size').textContent()).toBe('Grid 50 m');
    // The squares are as wide as the key says: di is 150 m west of us.
    const [first, second] = (await page.locator('.imap-grid').getAttribute('d')).match(
      /(?<=M)-?\d+/g,
    );
    const pixels = (await markOf('base'))[0] - (await markOf('OVERDUE'))[0];
    expect(Math.abs(second - first - pixels / 3)).toBeLessThan(2);
    expect(requests.join()).not.toMatch(/protomaps|v1\/map\/tile/);
  });

  test('appears from display: none at the smallest size, with no label on another', async () => {
    await open('plain', { style: { display: 'none', width: '360px', height: '300px' } });
    await resize({ display: 'block' });
    await label(/(?<!LOST )MAYDAY/).waitFor();
    const all = await boxes('.imap-label:not(.imap-unplaced), .imap-button');
    expect(
      await page.locator(':is(.imap-alert, .imap-lost, .imap-overdue) .imap-unplaced').count(),
    ).toBe(0);
    for (const [index, a] of all.entries()) {
      expect([a.left >= 0, a.top >= 0, a.right <= 360, a.bottom <= 300]).not.toContain(false);
      for (const b of all.slice(index + 1))
        expect(
          a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top,
        ).toBe(true);
    }
    for (const { width, height } of await boxes('.imap-button'))
      expect(Math.min(width, height)).toBe(48);
    await resize({ width: '100%', height: '100%' });
    await eventually(async () => expect((await markOf('LOST MAYDAY'))[0]).toBeGreaterThan(700));
    expect(await page.locator('.imap-unplaced').count()).toBe(0);
  });

  test('has nothing serious for axe in either theme, and works by keyboard', async () => {
    await open('protomaps');
    await page.locator('.leaflet-tile-loaded').first().waitFor();
    await page.evaluate(AXE);
    for (const theme of Object.keys(THEMES)) {
      await setTheme(theme);
      const { violations } = await page.evaluate(() => window.axe.run(window.host));
      expect(violations.filter(({ impact }) => /serious|critical/.test(impact))).toEqual([]);
    }
    await page.getByRole('button', { name: 'Zoom in' }).focus();
    for (const key of ['Tab', 'Tab', 'Tab']) await page.keyboard.press(key);
    await update(mapData([peerAt('ana', spot(10, 10), { aliases: ['attack-2'] })]));
    await page.keyboard.press('Enter');
    await label('ana').click();
    const [x, y] = await markOf('base');
    await page.mouse.click(x, y + 22);
    expect(await page.evaluate(() => window.selected)).toEqual(['ana', 'ana', 'base'].map(idOf));
    expect(await page.locator('[aria-current=true]').textContent()).toBe('base you');
  });

  test('keeps everyone in view until the user moves it, and then names an alert that is out of view', async () => {
    const anaAt = (east) => mapData([peerAt('ana', spot(east, 0))], { alerts: [party('ana')] });
    await open('plain');
    await update(anaAt(2000));
    expect(await isInView(await markOf('ana'))).toBe(true);
    await page.mouse.move(500, 500);
    await page.mouse.down();
    await page.mouse.move(480, 480, { steps: 3 });
    await page.mouse.up();
    await update(anaAt(9000));
    await page.getByText('Out of view: ana MAYDAY').waitFor();
    await press('Show all');
    await eventually(async () => expect(await isInView(await markOf('ana'))).toBe(true));
    await page.locator('.imap-view').press('+');
    await update(anaAt(9001));
    expect(await isInView(await markOf('ana'))).toBe(false);
    await press('Zoom out');
    expect(await isInView(await markOf('ana'))).toBe(true);
  });

  test('centres on a member who is known only by a lost alert, and leaves nothing when closed', async () => {
    await open('plain');
    await page.evaluate((user) => window.map.focus(user), idOf('cy'));
    const [[x, y], [view]] = [await markOf('LOST MAYDAY'), await boxes('.imap-view')];
    expect(Math.hypot(x - middleOf(view)[0], y - middleOf(view)[1])).toBeLessThan(3);
    expect(await label('LOST MAYDAY').getAttribute('aria-current')).toBe('true');
    await page.evaluate(() => window.map.close());
    expect(await page.locator('main *').count()).toBe(0);
  });

  test('draws the way that a member came before the page was opened', async () => {
    const walk = async (east) => {
      team.configure('plain', { location: spot(east, 0) });
      await team.mcv('plain', 'reload').done;
      const [origin, token] = urls.plain.split('#token=');
      await eventually(async () => {
        const answer = await fetch(`${origin}v1/map/tracks`, {
          headers: { authorization: `Bearer ${token}` },
        });
        const { points } = (await answer.json()).members.find(({ user }) => user === idOf('plain'));
        expect(points.at(-1)[1]).toBeCloseTo(spot(east, 0).longitude, 5);
      });
    };
    await walk(40);
    await open('plain');
    await update({
      status: await team.get('plain', 'status'),
      peers: [peerAt('ana', spot(-50, 0))],
    });
    await page.locator('.imap-track').waitFor({ state: 'attached' });
    await eventually(async () => {
      const [[track], [us], [ana]] = [
        await boxes('.imap-track'),
        await markOf('plain'),
        await markOf('ana'),
      ];
      expect(Math.abs(track.right - us)).toBeLessThan(3);
      expect(track.width / (us - ana)).toBeCloseTo(40 / 90, 1);
    });
  });

  test('puts raster tiles in their place, with the attribution as text', async () => {
    await open('raster');
    await eventually(async () => expect(await groundAt(-300, 200)).toBe('#c80000'));
    await eventually(async () => expect(await groundAt(300, -500)).toBe('#c8c800'));
    expect(await page.locator('.imap-attribution').innerHTML()).toBe('© Test town');
    expect(await page.locator('.imap-grid-size').isVisible()).toBe(false);
    await groundAt(5000, 0);
    expect(await page.locator('.imap-grid-size').isVisible()).toBe(true);
    expect(requests.join()).not.toContain('protomaps');
  });

  test.each(['protomaps', 'openmaptiles'])(
    'draws vector tiles of the %s schema in both themes',
    async (name) => {
      await open(name);
      await eventually(async () => expect(await groundAt(0, -240)).toBe('#12304a'));
      await eventually(async () => expect(await groundAt(32, 32)).toBe('#28313e'));
      await setTheme('day');
      await eventually(async () => expect(await groundAt(-250, 40)).toBe('#d3e5c8'));
      await eventually(async () => expect(await groundAt(107, 70)).toBe('#ffffff'));
    },
  );

  test('has at most two tiles in flight, and drops those that have left the view', async () => {
    const held = [];
    const aborted = [];
    await open('raster', {
      prepare: () => page.route('**/map/tile?*', (route) => held.push(route)),
    });
    page.on('requestfailed', (request) => aborted.push(request.url()));
    await eventually(() => expect(held.length).toBeGreaterThanOrEqual(2));
    await page.evaluate(() => fetch('/icon.svg'));
    expect(held.length - aborted.length).toBe(2);
    await groundAt(50_000, 0);
    await eventually(() => expect(aborted.length).toBe(held.length));
    expect(held.length).toBe(2);
    expect(await page.locator('.imap-problem').textContent()).toBe('');
  });

  test('says why it has no background, and draws a file of an unknown schema once it is there', async () => {
    const problems = async () => (await team.get('missing', 'status')).daemon.problems;
    await open('missing', { prepare: () => page.clock.install() });
    const message = `cannot read the map ${team.file('late.map')}: no such file or folder`;
    await page.getByText(`No background: ${message}`).waitFor();
    expect(await problems()).toEqual([{ subject: 'map', message }]);
    copyFileSync(mapFile('survey.mbtiles'), team.file('late.map'));
    await page.clock.fastForward(15_000);
    await eventually(async () => expect(await groundAt(0, 65)).toBe('#141a22'));
    await eventually(async () => expect(await groundAt(0, -240)).toMatch(/^#1[a-c]2[1-3]2[b-d]$/));
    expect(await problems()).toEqual([]);
  });

  test('serves tiles only with the token, and names what is wrong with a request', async () => {
    const ask = async (name, query, isKnown = true) => {
      const [origin, token] = urls[name].split('#token=');
      const headers = isKnown ? { authorization: `Bearer ${token}` } : {};
      const answer = await fetch(`${origin}v1/map/tile?${query}`, { headers });
      return [
        answer.status,
        answer.ok ? answer.headers.get('content-type') : (await answer.json()).error.message,
      ];
    };
    expect(await ask('raster', 'z=15&x=17134&y=11591')).toEqual([200, 'image/png']);
    expect((await ask('raster', 'z=15&x=17134&y=11591', false))[0]).toBe(401);
    expect(await ask('raster', 'z=15&x=1&y=1')).toEqual([204, null]);
    expect(await ask('raster', 'z=2&x=4&y=0')).toEqual([
      400,
      'x and y: expected at most 3 at zoom 2',
    ]);
    expect(await ask('raster', 'z=25&x=0&y=0')).toEqual([400, 'z: expected at most 24']);
    expect(await ask('raster', 'z=1&x=-1&y=0')).toEqual([
      400,
      expect.stringMatching(/^x: expected a whole number/),
    ]);
    expect(await ask('plain', 'z=0&x=0&y=0')).toEqual([409, expect.stringContaining('--map FILE')]);
  });
});
