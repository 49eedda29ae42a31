import { cpSync, mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { Problems } from '../../src/daemon/problems.js';
import { groupsOf } from '../../src/daemon/recordings/groups.js';
import { Recorder } from '../../src/daemon/roles/recorder.js';
import { Crew } from '../support/crew.js';
import { frame } from '../support/team.js';

const RECORD = { quotaMegabytes: 1000, segmentSeconds: 300 };
const STEP_MS = 20;
const isDiskBusy = () =>
  process.getActiveResourcesInfo().some((kind) => /^FSReq|^CloseReq/.test(kind));

let crews = 0;

export const digestOf = ({ nalUnits }) => Buffer.concat(nalUnits).toString('base64');

/** A small frame, unlike any other of the same stream. */
export function numbered(index, bytes = 200) {
  const made = frame(index, { bytes, keyframe: index % 30 === 0 });
  made.nalUnits.at(-1).write(`${index}`, 2);
  return made;
}

/** Gateways that record to real folders, in virtual time. The disk takes no time. */
export class Recorders extends Crew {
  recorders = {};
  warnings = [];
  #folder;
  #homes = {};
  #lives = 0;
  #settings = {};
  #abandoned = [];

  constructor(scratch, ranges, options) {
    super(ranges, options);
    this.#folder = join(scratch, `${crews++}`);
    onTestFinished(async () => {
      for (const name of Object.keys(this.recorders)) this.crash(name);
      await Promise.all(this.#abandoned.map((archive) => archive.close()));
    });
  }

  /** Starts a gateway, or starts it again. With `record: false` it has no recorder. */
  boot(name, settings = this.#settings[name] ?? {}) {
    const { record = {}, ...rest } = (this.#settings[name] = settings);
    const peer = this.add(name, rest);
    if (!record) return peer;
    const home = (this.#homes[name] ??= join(this.#folder, name));
    mkdirSync(home, { recursive: true });
    const log = pino(
      { level: 'warn' },
      { write: (line) => this.warnings.push(`${name}: ${JSON.parse(line).msg}`) },
    );
    const context = { peer, log, problems: new Problems(log), clock: this.clocks[name] };
    this.recorders[name] = new Recorder(
      context,
      this.folderOf(name),
      { ...RECORD, ...record },
      home,
    );
    return peer;
  }

  async bootAll(settings) {
    for (const [name, own] of Object.entries(settings)) this.boot(name, own);
    await this.pass(3000);
  }

  /** Like kill -9: its next life finds the folder as it is at this moment. */
  crash(name) {
    this.kill(name);
    if (!this.recorders[name]) return;
    const copy = join(this.#folder, `${name}-${++this.#lives}`);
    cpSync(this.#homes[name], copy, {
      recursive: true,
      filter: (path) => !basename(path).startsWith('lock'),
    });
    this.#homes[name] = copy;
    this.#abandoned.push(this.recorders[name].archive);
    delete this.recorders[name];
  }

  folderOf(name) {
    return join(this.#homes[name], 'recordings');
  }

  async pass(durationMs) {
    for (let ms = 0; ms < durationMs; ms += STEP_MS) {
      this.run(STEP_MS);
      if (this.air.length > 50_000) this.air = [];
      do await new Promise(setImmediate);
      while (isDiskBusy());
    }
  }

  /** Resolves with how long it took. */
  async until(check, limitMs = 120_000) {
    const since = this.clock.now();
    for (;;) {
      try {
        await check();
        return this.clock.now() - since;
      } catch (error) {
        if (this.clock.now() - since > limitMs) throw error;
      }
      await this.pass(500);
    }
  }

  /** A live camera. `given` has each frame that it gave. */
  film(name, { count = Infinity, frameAt = numbered, audioAt } = {}) {
    const clock = this.clocks[name];
    const camera = ({ onFrame, onAudio, onEnd }) => {
      let [timer, packets] = [undefined, 0];
      const step = (index) => {
        if (index === count) return onEnd();
        timer = clock.setTimeout(() => step(index + 1), 1000 / 30);
        camera.given.push(digestOf(frameAt(index)));
        onFrame(frameAt(index));
        for (; audioAt && packets * 1800 <= index * 3000; packets++)
          onAudio({ payload: audioAt(packets), timestamp: packets * 1800 });
      };
      timer = clock.setTimeout(() => step(0), 0);
      return () => clock.clearTimeout(timer);
    };
    return Object.assign(camera, { given: [], isLive: true });
  }

  /** Transmits a new camera. */
  shoot(name, { target = 'ops', queue, emergency, ...options } = {}) {
    const camera = this.film(name, options);
    const audio = options.audioAt !== undefined;
    camera.transmission = this.peers[name]
      .transmit(target, { queue, emergency, audio })
      .feed(camera);
    return camera;
  }

  /** Oldest first. */
  async list(name, from) {
    const all = await this.recorders[name].archive.list();
    return all.filter((one) => !from || one.name === from).reverse();
  }

  /** The frames in that gateway's listed files, by stream. */
  async framesAt(name, from) {
    const { archive } = this.recorders[name];
    const streams = {};
    for (const { file, stream, kind } of await this.list(name, from)) {
      if (kind === 'voice') continue;
      const entry = () =>
        archive.holdings
          .changedSince(0)
          .flatMap((key) => archive.holdings.of(key).parts)
          .filter(({ stem }) => `${stem}.mp4` === file);
      await archive.reading(entry, async (files) => {
        for await (const { frames } of groupsOf(files, -Infinity))
          (streams[stream] ??= []).push(...frames.map(digestOf));
      });
    }
    return streams;
  }
}
