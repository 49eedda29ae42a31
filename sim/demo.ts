import { createHash } from 'node:crypto';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { interruption } from '../src/cli/program.js';
import type { PeerConfig } from '../src/config/schema.js';
import { UdpLink } from '../src/link/udp-link.js';
import type { VideoFrame } from '../src/media/frame.js';
import { openSink } from '../src/media/sinks/open.js';
import { openSource } from '../src/media/sources/open.js';
import { describeEvent } from '../src/peer/describe.js';
import { Peer } from '../src/peer/peer.js';
import { McvError } from '../src/runtime/errors.js';
import { systemRandom } from '../src/runtime/random.js';
import { provisioned } from './keys.js';
import { parseScenario } from './scenario/load.js';

const NAMES = ['alice', 'bob', 'carol'] as const;

/** Counts frames and hashes their bytes, to compare what was sent with what arrived. */
class Tally {
  frames = 0;
  readonly hash = createHash('sha256');

  add({ nalUnits }: VideoFrame): void {
    this.frames++;
    for (const nal of nalUnits) this.hash.update(nal);
  }
}

/** A team with fresh keys, which no one keeps. */
function teamConfigs(): PeerConfig[] {
  // An address of its own keeps two demos on one machine apart.
  const address = `239.78.${(process.pid >> 8) & 255}.${process.pid & 255}`;
  const team = parseScenario({ version: 1, peers: NAMES, groups: [{ name: 'ops', address }] });
  return provisioned(team, systemRandom).peers.map(({ config }) => config);
}

function startPeer(config: PeerConfig, link: UdpLink): Peer {
  const { name } = config.user;
  const peer = new Peer({ config, link });
  const startedAt = performance.now();
  peer.on('event', (event) => {
    const seconds = ((performance.now() - startedAt) / 1000).toFixed(2).padStart(6);
    console.log(`${seconds} s  ${name.padEnd(6)} ${describeEvent(event)}`);
  });
  return peer;
}

/** Starts recording the next stream. The returned function waits for its end, if it began. */
async function record(peer: Peer, file: string): Promise<() => Promise<Tally>> {
  const sink = await openSink(file);
  const tally = new Tally();
  let written = Promise.resolve();
  const ended = new Promise<void>((onEnd) => {
    peer.watch('ops', {
      onFrame: (frame) => {
        tally.add(frame);
        written = written.then(() => sink.write(frame));
      },
      onEnd: () => onEnd(),
    });
  });
  return async () => {
    if (tally.frames > 0) await ended;
    await written;
    await sink.close();
    return tally;
  };
}

async function send(peer: Peer, seconds: number | undefined, stop: AbortSignal): Promise<Tally> {
  const source = await openSource('sample', { loop: seconds !== undefined, signal: stop });
  const transmission = peer.transmit('ops');
  await transmission.permission();
  const deadline = performance.now() + (seconds ?? Infinity) * 1000;
  const tally = new Tally();
  for await (const frame of source.frames) {
    if (performance.now() > deadline) break;
    tally.add(frame);
    transmission.write(frame);
  }
  await source.close();
  transmission.finish();
  await transmission.ended();
  return tally;
}

export async function demo({ seconds }: { seconds?: number }): Promise<void> {
  const stop = interruption();
  const folder = mkdtempSync(join(tmpdir(), 'mcv-demo-'));
  console.log(
    'Three peers, no server: real UDP multicast on loopback, encrypted. alice sends video.\n',
  );
  const links = NAMES.map(() => new UdpLink('lo'));
  const peers = teamConfigs().map((config, index) => startPeer(config, links[index]!));
  try {
    const files = NAMES.slice(1).map((name) => join(folder, `${name}.mp4`));
    const recordings = await Promise.all(
      files.map((file, index) => record(peers[index + 1]!, file)),
    );
    const sent = await send(peers[0]!, seconds, stop);
    const received = await Promise.all(recordings.map((finish) => finish()));
    await Promise.all(peers.map((peer) => peer.close()));

    const digest = sent.hash.digest('hex');
    const intact = received.map(({ hash }) => hash.digest('hex') === digest);
    console.log(`\nalice sent ${sent.frames} frames.`);
    received.forEach(({ frames }, index) => {
      const verdict = intact[index] ? 'identical to what was sent' : 'NOT what was sent';
      console.log(`${NAMES[index + 1]} recorded ${frames} frames, ${verdict}: ${files[index]}`);
    });
    if (intact.includes(false)) throw new McvError('failed', 'video was lost on loopback');
  } finally {
    await Promise.all(peers.map((peer) => peer.close()));
    for (const link of links) link.close();
  }
}
