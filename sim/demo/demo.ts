import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { interruption } from '../../src/cli/program.js';
import { number, section } from '../../src/config/fields.js';
import { parametersOf } from '../../src/daemon/api/exchange.js';
import type { Daemon, DaemonOptions } from '../../src/daemon/daemon.js';
import type { Archive } from '../../src/daemon/recordings/archive.js';
import { describeEvent } from '../../src/peer/describe.js';
import type { PeerEvent } from '../../src/peer/events.js';
import type { Peer } from '../../src/peer/peer.js';
import { McvError } from '../../src/runtime/errors.js';
import { startOnLoopback } from '../loopback.js';
import { LossyLink } from './lossy-link.js';
import { playRound } from './story.js';
import { teamConfigs } from './team.js';
import { verdictOn } from './verdict.js';

/** Enough to follow the story, without each peer saying the same. */
const TOLD = /^(transmit-|private-call-(started|ended))/;
const TOLD_AT_CONSOLE = /^(call-|reception-|alert-)/;
/** For the last frames to reach the recordings. */
const DRAIN_MS = 300;

/** The console, with a link whose loss it can set. */
function consoleOptions(): Partial<DaemonOptions> {
  let link: LossyLink;
  return {
    web: { address: { host: '127.0.0.1', port: 0 } },
    openLink: (name) => (link = new LossyLink(name)),
    routes: {
      'GET /v1/status': ({ gateway }) => ({ ...gateway.status(), demo: { loss: link.loss } }),
      'POST /v1/demo': async (exchange) => {
        link.loss = (await parametersOf(exchange, section({ loss: number(0, 1) }))).loss;
        return {};
      },
    },
  };
}

function narrate(peers: Peer[], url: string): void {
  const startedAt = performance.now();
  for (const peer of peers) {
    const { name } = peer.status();
    const isTold = ({ type }: PeerEvent): boolean =>
      TOLD.test(type) || (peer === peers.at(-1) && TOLD_AT_CONSOLE.test(type));
    peer.on('event', (event) => {
      const seconds = ((performance.now() - startedAt) / 1000).toFixed(2).padStart(6);
      if (isTold(event)) console.log(`${seconds} s  ${name.padEnd(6)} ${describeEvent(event)}`);
    });
  }
  console.log('Four peers, no server: real UDP multicast on loopback, encrypted.');
  console.log('Two may transmit at once. In each round alice sends her helmet camera and a drone');
  console.log(
    'joins her. bob queues with a thermal camera, and alice overrides him in an emergency.',
  );
  console.log(`\nWatch it at carol's console: ${url}\n`);
}

async function judge(archives: Map<string, Archive>): Promise<void> {
  let isDamaged = false;
  console.log();
  for (const [name, archive] of archives) {
    const { frames, gaps, wrong } = await verdictOn(archive);
    isDamaged ||= wrong > 0;
    const how =
      wrong > 0
        ? 'NOT what was sent'
        : gaps > 0
          ? `each as it was sent (gaps: ${gaps})`
          : 'identical to what was sent';
    if (frames > 0) console.log(`${name} recorded ${frames} frames, ${how}: ${archive.folder}`);
  }
  if (isDamaged) throw new McvError('failed', 'video was damaged on loopback');
}

/** At a terminal it runs until Ctrl-C; otherwise for one round. `seconds` replaces either. */
export async function demo({ seconds }: { seconds?: number }): Promise<void> {
  const stopping = new AbortController();
  const stop = stopping.signal;
  const interrupted = interruption();
  interrupted.addEventListener('abort', () => stopping.abort());
  const folder = mkdtempSync(join(tmpdir(), 'mcv-demo-'));
  const daemons: Daemon[] = [];
  const archives = new Map<string, Archive>();
  let received = 0;
  try {
    for (const config of teamConfigs()) {
      const { name } = config.user;
      const daemon = await startOnLoopback(
        config,
        join(folder, name),
        name === 'carol' ? consoleOptions() : {},
      );
      daemons.push(daemon);
      const { recorder } = daemon.gateway.roles;
      if (recorder) archives.set(name, recorder.archive);
    }
    const peers = daemons.map(({ gateway }) => gateway.peer);
    const [alice, bob, drone] = peers as [Peer, Peer, Peer];
    const { url } = daemons.at(-1)!.console();
    const isEndless = seconds === undefined && process.stdout.isTTY;
    narrate(peers, url);
    bob.on('reception', () => {
      if (received++ === 0 && seconds !== undefined)
        setTimeout(() => stopping.abort(), 1000 * seconds).unref();
    });
    do {
      await playRound({ alice, bob, drone }, stop);
      if (isEndless && !stop.aborted) console.log(`\nAgain, until Ctrl-C. The console: ${url}\n`);
    } while (!stop.aborted && received > 0 && (isEndless || seconds !== undefined));
    await sleep(DRAIN_MS);
  } finally {
    await Promise.all(daemons.map((daemon) => daemon.stop()));
  }
  await judge(archives);
  if (received === 0 && !interrupted.aborted)
    throw new McvError('failed', 'no video crossed loopback');
}
