/** How soon the console shows a picture, and how far behind the daemon it stays. */
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Browser, Page } from 'playwright-core';
import { Client } from '../../src/cli/client.js';
import type { Daemon } from '../../src/daemon/daemon.js';
import type { Peer } from '../../src/peer/peer.js';
import { systemRandom } from '../../src/runtime/random.js';
import { launchChromium } from '../browser.js';
import { provisioned } from '../keys.js';
import { loopbackGroupAddress, startOnLoopback } from '../loopback.js';
import { digestOf } from '../results/recorder.js';
import { parseScenario } from '../scenario/load.js';
import type { BenchOptions } from './options.js';
import { printTable, timesText } from './table.js';
import { COUNTER, type Footage, footage } from './video/footage.js';
import { numbered, send } from './video/rig.js';

const OPENINGS = 10;
const OPENING_MS = 2000;
/** A new window keeps the browser busy for a while by itself. */
const SETTLE_MS = 1000;
const PERIODS = 6;
const SAMPLE_MS = 500;
/** What nine cameras on one channel can send. */
const SMALL = { sides: '640:360', kbps: 500 };
/** The size of the laptop's screen. */
const VIEWPORT = { width: 1440, height: 900 };

/** Runs in the page. Gives the time, and the number that each tile's picture shows now. */
const READ_TILES = `(() => {
  const canvas = (window.probe ??= new OffscreenCanvas(${COUNTER.bits}, 1).getContext('2d', { willReadFrequently: true }));
  const tiles = [...document.querySelectorAll('article[data-state=live]')].map((tile) => {
    const time = Date.now();
    canvas.drawImage(tile.querySelector('video'), 0, 0, ${COUNTER.bits * COUNTER.side}, ${COUNTER.side}, 0, 0, ${COUNTER.bits}, 1);
    const pixels = canvas.getImageData(0, 0, ${COUNTER.bits}, 1).data;
    let frame = 0;
    for (let bit = 0; bit < ${COUNTER.bits}; bit++) frame |= (pixels[4 * bit] > 128) << bit;
    return { group: /group\\d/.exec(tile.textContent)[0], time, frame };
  });
  return tiles;
})()`;

/** Runs in the page from its start. Notes when each tile first presents a frame. */
const NOTE_PICTURES = `window.pictures = [];
new MutationObserver(() => document.querySelectorAll('video').forEach((video) => {
  video.noted ??= video.requestVideoFrameCallback(() => pictures.push(performance.now()));
})).observe(document, { childList: true, subtree: true });`;

/** When each frame of the clip last came out of the daemon, by group and frame number. */
function noteArrivals(peer: Peer, clip: Footage): Map<string, number> {
  const numbers = new Map(clip.frames.map(({ frame }, index) => [digestOf(frame), index]));
  const arrivals = new Map<string, number>();
  peer.on('reception', (reception) =>
    reception.read({
      onFrame: (frame) =>
        void arrivals.set(`${reception.target} ${numbers.get(digestOf(frame))}`, Date.now()),
    }),
  );
  return arrivals;
}

/** Of all the browser's processes, with what they share counted once. */
async function browserMegabytes(browser: Browser): Promise<number> {
  const session = await browser.newBrowserCDPSession();
  const { processInfo } = await session.send('SystemInfo.getProcessInfo');
  await session.detach();
  const kilobytesOf = ({ id }: { id: number }): number =>
    Number(/^Pss: +(\d+)/m.exec(readFileSync(`/proc/${id}/smaps_rollup`, 'utf8'))![1]);
  return Math.round(processInfo.reduce((sum, one) => sum + kilobytesOf(one), 0) / 1000);
}

async function open(
  browser: Browser,
  url: string,
  groups: string[],
  settleMs: number,
): Promise<{ page: Page; picturesMs: number[] }> {
  const page = await browser.newPage({ viewport: VIEWPORT });
  await page.addInitScript(NOTE_PICTURES);
  await sleep(settleMs);
  await page.goto(url);
  await sleep(OPENING_MS);
  const picturesMs = await page.evaluate<number[]>('pictures');
  return { page, picturesMs: groups.map((_, index) => picturesMs[index] ?? Infinity) };
}

async function measure(
  browser: Browser,
  url: string,
  groups: string[],
  arrivals: Map<string, number>,
  durationMs: number,
): Promise<void> {
  const rows = [[`${groups.length} streams`, 'Median, p99, worst', 'Browser, daemons']];
  for (const [where, settleMs] of Object.entries({ 'an open tab': SETTLE_MS, 'a new window': 0 })) {
    const openings: number[][] = [];
    while (openings.length < OPENINGS) {
      const { page, picturesMs } = await open(browser, url, groups, settleMs);
      openings.push(picturesMs);
      await page.close();
    }
    rows.push(
      [`The first picture, in ${where}`, timesText(openings.map((times) => times[0]!)), ''],
      ['A picture in every tile', timesText(openings.map((times) => times.at(-1)!)), ''],
    );
  }
  const { page } = await open(browser, url, groups, SETTLE_MS);
  for (let period = 1; period <= PERIODS; period++) {
    const behindMs: number[] = [];
    for (
      const endMs = performance.now() + durationMs / PERIODS;
      performance.now() < endMs;
      await sleep(SAMPLE_MS)
    ) {
      const tiles =
        await page.evaluate<{ group: string; time: number; frame: number }[]>(READ_TILES);
      for (const name of groups) {
        const tile = tiles.find(({ group }) => group === name);
        behindMs.push(
          tile ? tile.time - (arrivals.get(`${name} ${tile.frame}`) ?? -Infinity) : Infinity,
        );
      }
    }
    rows.push([
      `Behind the daemon, up to minute ${((period * durationMs) / PERIODS / 60_000).toFixed(1)}`,
      timesText(behindMs),
      `${await browserMegabytes(browser)} MB, ${Math.round(process.memoryUsage.rss() / 1e6)} MB`,
    ]);
  }
  printTable(rows);
}

async function run(count: number, clip: Footage, durationMs: number): Promise<void> {
  const names = numbered('group', count);
  const groups = names.map((name, index) => ({ name, address: loopbackGroupAddress(index) }));
  const { peers } = provisioned(
    parseScenario({
      version: 1,
      peers: ['sender', 'viewer'],
      groups,
      everyPeer: { maxGroupCalls: count },
    }),
    systemRandom,
  );
  const folder = mkdtempSync(join(tmpdir(), 'mcv-bench-'));
  const browser = await launchChromium();
  const daemons: Daemon[] = [];
  try {
    const web = { address: { host: '127.0.0.1', port: 0 } };
    for (const { name, config } of peers)
      daemons.push(
        await startOnLoopback(config, join(folder, name), name === 'viewer' ? { web } : {}),
      );
    const viewer = daemons[1]!;
    const arrivals = noteArrivals(viewer.gateway.peer, clip);
    const client = new Client(join(folder, 'sender', 'mcv.sock'));
    // They end with the daemon. One that ends sooner shows as a tile that is missing.
    for (const target of names)
      send({ client }, clip, {
        target,
        durationMs: 2 * durationMs + 5 * OPENINGS * OPENING_MS,
      }).catch(() => {});
    await sleep(2 * OPENING_MS);
    await measure(browser, viewer.console().url, names, arrivals, durationMs);
  } finally {
    await browser.close();
    await Promise.all(daemons.map((daemon) => daemon.stop()));
    rmSync(folder, { recursive: true, force: true });
  }
}

export async function consoleDelay({ quick }: BenchOptions): Promise<void> {
  const clip = { seconds: 28, counter: true };
  await run(4, await footage(clip), quick ? 30_000 : 3 * 60_000);
  await run(9, await footage({ ...clip, ...SMALL }), quick ? 30_000 : 60 * 60_000);
}
