import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { send } from '../../../sim/bench/video/rig.js';
import { bytesOf } from '../../../sim/bench/video/pictures.js';
import { provisioned } from '../../../sim/keys.js';
import { Lab } from '../../../sim/lab/lab.js';
import { act, followReceptions } from '../../../sim/lab/requests.js';
import { digestOf } from '../../../sim/results/recorder.js';
import { parseScenario } from '../../../sim/scenario/load.js';
import { loadClip } from '../../../src/io/sources/clip.js';
import { systemRandom } from '../../../src/runtime/random.js';
import { MCV, eventually, run } from '../../support/commands.js';
import { scratchFolder } from '../../support/scratch.js';
import { frameHashes, makeClip } from '../../support/video.js';

export const FIELD_NEEDS = ['namespaces', 'nft', 'ethtool', 'ffmpeg'];
export const OPS_BY_VERSION = {
  4: { name: 'ops', address: '239.77.0.1' },
  6: { name: 'ops', address: 'ff12::77:1' },
};

export { eventually };

/** A provisioned team of real daemons in a lab, and a clip for them to send. */
export class Field {
  folder = scratchFolder();
  #labFolder = scratchFolder();
  /** By peer: its events, and its streams, each with all its frames. */
  events = {};
  streams = {};

  /** Takes the keys of a scenario, and ffmpeg's options for the clip. No daemon is started yet. */
  async open(keys, clipOptions) {
    this.file = makeClip(join(this.folder, 'clip.mp4'), clipOptions);
    this.clip = await loadClip(this.file);
    this.pictures = frameHashes(this.file);
    const scenario = provisioned(parseScenario({ version: 1, ...keys }), systemRandom);
    this.lab = await Lab.create({ scenario, links: [], folder: this.#labFolder });
    this.network = this.lab.network;
    for (const daemon of this.lab.daemons) {
      [this.events[daemon.name], this.streams[daemon.name]] = [[], []];
      daemon.on('event', (event) => this.events[daemon.name].push(event));
    }
  }

  start(...names) {
    const daemons =
      names.length > 0 ? names.map((name) => this.lab.daemon(name)) : this.lab.daemons;
    return Promise.all(
      daemons.map(async (daemon) => {
        await daemon.start();
        await followReceptions(daemon.client, ({ target }) => {
          const frames = [];
          this.streams[daemon.name].push({ target, frames });
          return (frame) => frames.push({ frame, atMs: performance.now() });
        });
      }),
    );
  }

  /** Runs a command as that peer, expects it to succeed, and gives its output. */
  async exec(name, [program, ...args]) {
    const env = { ...process.env, MCV_SOCKET: this.lab.daemon(name).socketPath };
    const argv = this.network.command(name, [...(program === 'mcv' ? MCV : [program]), ...args]);
    const { status, stdout, stderr } = await run(argv, { cwd: this.folder, env }).done;
    expect(status, stderr).toBe(0);
    return stdout;
  }

  act(name, action, parameters = {}) {
    return act(this.lab.daemon(name).client, action, parameters);
  }

  status(name) {
    return this.lab.daemon(name).client.get('status');
  }

  statusBecomes(name, part) {
    return eventually(async () => expect(await this.status(name)).toMatchObject(part));
  }

  eventsOf(name, type) {
    return this.events[name].filter((event) => event.type === type);
  }

  /** Sends the clip over and over, until something ends that. Gives the frames as they are sent. */
  keepSending(name, target) {
    const sent = [];
    const onFrame = (frame) => sent.push({ frame, atMs: performance.now() });
    send(this.lab.daemon(name), this.clip, { target, durationMs: Infinity, onFrame }).catch(
      () => {},
    );
    return sent;
  }

  framesAt(name, target) {
    return this.streams[name].flatMap((stream) => (stream.target === target ? stream.frames : []));
  }

  decode(frames) {
    const file = join(this.folder, 'received.h264');
    writeFileSync(file, bytesOf(frames));
    return frameHashes(file);
  }

  /** Waits until the whole clip has arrived once more, and decodes it. */
  async expectVideo(name, target) {
    const from = this.framesAt(name, target).length;
    const digests = this.clip.frames.map(({ frame }) => digestOf(frame));
    const pass = await eventually(() => {
      const frames = this.framesAt(name, target).slice(from);
      const got = frames.map(({ frame }) => digestOf(frame));
      const start = got.findIndex((_, at) => digests.every((one, step) => got[at + step] === one));
      expect(start, `the clip, in ${got.length} frames of ${target} at ${name}`).not.toBe(-1);
      return frames.slice(start, start + digests.length);
    });
    expect(this.decode(pass)).toEqual(this.pictures);
  }

  close() {
    return this.lab?.close();
  }
}
