import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { interruption } from '../../src/cli/program.js';
import { number, section } from '../../src/config/fields.js';
import type { PeerConfig } from '../../src/config/schema.js';
import { parametersOf } from '../../src/daemon/api/exchange.js';
import type { Daemon, DaemonOptions } from '../../src/daemon/daemon.js';
import type { Gateway } from '../../src/daemon/gateway.js';
import type { Archive } from '../../src/daemon/recordings/archive.js';
import type { Peer } from '../../src/peer/peer.js';
import { McvError } from '../../src/runtime/errors.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { startOnLoopback } from '../loopback.js';
import { Air, RangedLink } from './air.js';
import { narrate } from './narration.js';
import { openInBrowser } from './open-browser.js';
import { type Name, ROUND_MS, fixOf, placeOf } from './places.js';
import { playRound } from './story.js';
import { COMMANDER, clipOf, teamConfigs } from './team.js';
import { describeVerdict, verdictOn } from './verdict.js';

export interface DemoOptions {
  seconds?: number;
  open: boolean;
}

const STEP_MS = 250;
const FIRST_PICTURE_MS = 60_000;
/** How long the post gets, at the end, to fetch what it lacks. */
const BACKFILL_MS = 20_000;

/** The console, which can add loss to the post's link. */
function consoleOptions(link: () => RangedLink): Partial<DaemonOptions> {
  return {
    web: { address: { host: '127.0.0.1', port: 0 }, map: packageFile('assets/demo.pmtiles') },
    routes: {
      'GET /v1/status': ({ gateway }) => ({
        ...gateway.status(),
        demo: { loss: link().addedLoss },
      }),
      'POST /v1/demo': async (exchange) => {
        link().addedLoss = (await parametersOf(exchange, section({ loss: number(0, 1) }))).loss;
        return {};
      },
    },
  };
}

async function waitFor(
  isDone: () => boolean | Promise<boolean>,
  longestMs: number,
  signal: AbortSignal,
): Promise<void> {
  const deadline = performance.now() + longestMs;
  do await sleep(STEP_MS);
  while (!signal.aborted && performance.now() < deadline && !(await isDone()));
}

/** Turns the cameras off, and waits until the post's recordings lack nothing. */
async function finishRecordings(
  gateways: Gateway[],
  archive: Archive,
  interrupted: AbortSignal,
): Promise<void> {
  await Promise.all(gateways.flatMap(({ roles }) => roles.transmitter?.stop() ?? []));
  const isWhole = async (): Promise<boolean> =>
    (await archive.list()).every(({ own, complete }) => own || complete !== false);
  await waitFor(isWhole, BACKFILL_MS, interrupted);
}

/** At a terminal it runs until Ctrl-C; otherwise for one round. `seconds` replaces either. */
export async function demo({ seconds, open }: DemoOptions): Promise<void> {
  const stopping = new AbortController();
  const stop = stopping.signal;
  const interrupted = interruption();
  interrupted.addEventListener('abort', () => stopping.abort());
  const folder = mkdtempSync(join(tmpdir(), 'mcv-demo-'));
  const air = new Air();
  const links = new Map<Name, RangedLink>();
  const daemons = new Map<Name, Daemon>();
  /** The story begins with the first picture, however long the daemons take to start. */
  let startedAt: number | undefined;
  const elapsedMs = (): number => (startedAt === undefined ? 0 : performance.now() - startedAt);
  const walking = setInterval(() => {
    for (const [name, link] of links) link.place = placeOf(name, elapsedMs());
    for (const [name, { gateway }] of daemons) gateway.peer.noteFix(fixOf(name, elapsedMs()));
  }, STEP_MS);
  const start = async (config: PeerConfig): Promise<Daemon> => {
    const name = config.user.name as Name;
    const daemon = await startOnLoopback(config, join(folder, name), {
      ...(name === 'post' && consoleOptions(() => links.get(name)!)),
      openLink: (on) => links.set(name, new RangedLink(on, air, placeOf(name, 0))).get(name)!,
    });
    daemons.set(name, daemon);
    return daemon;
  };
  /** A camera that the user has limited is encoded anew, and no longer sends its clip's frames. */
  const limited = new Set<string>();
  let archive: Archive;
  try {
    const [postConfig, ...others] = teamConfigs();
    const post = await start(postConfig!);
    const { url } = post.console();
    archive = post.gateway.roles.recorder!.archive;
    post.gateway.peer.takeAlias(COMMANDER);
    post.gateway.peer.on('event', (event) => {
      if (event.type === 'camera-limited') limited.add(event.name);
      if (event.type === 'reception-started') startedAt ??= performance.now();
    });
    narrate(post.gateway, url, elapsedMs, stop);
    for (const config of others) await start(config);
    if (open && process.stdout.isTTY) await openInBrowser(url);

    const gateways = [...daemons.values()].map(({ gateway }) => gateway);
    const peers = gateways.map(({ config, peer }) => [config.user.name, peer]);
    const team = Object.fromEntries(peers) as Record<Name, Peer>;
    const isEndless = seconds === undefined && process.stdout.isTTY;
    await waitFor(() => startedAt !== undefined, FIRST_PICTURE_MS, stop);
    if (seconds !== undefined) setTimeout(() => stopping.abort(), 1000 * seconds).unref();
    for (let round = 0; startedAt !== undefined && !stop.aborted; round++) {
      if (round > 0 && isEndless) console.log(`\nAgain, until Ctrl-C. The console: ${url}\n`);
      await playRound(team, () => elapsedMs() - round * ROUND_MS, stop);
      if (!isEndless && seconds === undefined) break;
    }
    stopping.abort();
    await finishRecordings(gateways, archive, interrupted);
  } finally {
    clearInterval(walking);
    await Promise.all([...daemons.values()].map((daemon) => daemon.stop()));
  }
  const verdict = await verdictOn(archive, (name) =>
    limited.has(name) ? undefined : clipOf(name),
  );
  if (verdict.frames > 0)
    console.log(`\npost recorded ${describeVerdict(verdict)}: ${archive.folder}`);
  if (verdict.wrong > 0) throw new McvError('failed', 'video was damaged on loopback');
  if (startedAt === undefined && !interrupted.aborted)
    throw new McvError('failed', 'no video crossed loopback');
}
