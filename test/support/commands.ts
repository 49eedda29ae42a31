import { spawn } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll, afterEach, expect, vi } from 'vitest';
import { stringify } from 'yaml';
import { Client } from '../../src/cli/client.js';
import { scratchFolder } from './scratch.js';
import { OPS, idOf } from './team.js';

export const MCV = [process.execPath, resolve('bin/mcv.js')];
export const MCV_SIM = [process.execPath, resolve('bin/mcv-sim.js')];

/** For a state that no event announces. The bound only ends a test that hangs. */
export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 100 });

/** Matches the whole of what `mcv` writes when it fails. */
export const oneLine = (pattern) => expect.stringMatching(new RegExp(`^mcv: .*${pattern}.*\\n$`));

const running = new Map();
afterAll(() => running.forEach((_, child) => child.kill('SIGKILL')));
// A test that hangs says nothing of what it was waiting for.
afterEach(({ task }) => {
  if (task.result?.state !== 'fail') return;
  for (const [{ spawnargs }, { stderr }] of running)
    console.error(`Still running: ${spawnargs.join(' ')}\n${stderr.slice(-3000)}`);
});

/** Runs a program. `done` gives its status and output; `said` waits for text on either stream. */
export function run([command, ...args], options = {}) {
  const child = spawn(command, args, options);
  const output = { stdout: '', stderr: '' };
  running.set(child, output);
  const waiters = new Set();
  for (const stream of ['stdout', 'stderr']) {
    child[stream]?.setEncoding('utf8').on('data', (text) => {
      output[stream] += text;
      waiters.forEach((check) => check());
    });
  }
  const done = new Promise((finish) =>
    child.on('close', (status) => {
      running.delete(child);
      finish({ status, ...output });
    }),
  );
  const said = (pattern) =>
    new Promise((heard, fail) => {
      const check = () => {
        const match = (output.stdout + output.stderr).match(pattern);
        if (match && waiters.delete(check)) heard(match);
      };
      waiters.add(check);
      check();
      done.then(({ stderr }) =>
        fail(new Error(`${args.join(' ')} ended without ${pattern}:\n${stderr}`)),
      );
    });
  return { child, done, said, output };
}

let groupsMade = 0;

/** A group address that no other test on this machine's loopback is using. */
export function unusedAddress() {
  return `239.${100 + (groupsMade++ % 100)}.${(process.pid >> 8) & 255}.${process.pid & 255}`;
}

/** Real daemons: on loopback, or each in its own namespace once `network` is set. */
export class Daemons {
  folder = scratchFolder();
  address = unusedAddress();
  network;
  processes = {};

  socket(name) {
    return join(this.folder, `${name}.sock`);
  }

  file(name) {
    return join(this.folder, name);
  }

  exec(name, argv, options = {}) {
    const env = { ...process.env, MCV_SOCKET: this.socket(name), ...options.env };
    return run(this.network?.command(name, argv) ?? argv, { cwd: this.folder, ...options, env });
  }

  mcv(name, ...args) {
    return this.exec(name, [...MCV, ...args]);
  }

  async status(name) {
    return JSON.parse((await this.mcv(name, 'status', '--json').done).stdout);
  }

  /** Asks the control API, with no command to start. */
  get(name, route) {
    return new Client(this.socket(name)).get(route);
  }

  async kill(name, signal = 'SIGTERM') {
    this.processes[name].child.kill(signal);
    return this.processes[name].done;
  }

  /** Writes a daemon's file, in a folder of its own. */
  configure(name, { user, group, ...rest } = {}) {
    const home = this.file(name);
    mkdirSync(home, { recursive: true });
    const config = {
      version: 1,
      interface: this.network ? 'radio0' : 'lo',
      user: { id: idOf(name), name, ...user },
      discoveryGroup: this.address,
      groups: [{ ...OPS, address: this.address, ...group }],
      ...rest,
    };
    writeFileSync(join(home, 'peer.yaml'), stringify(config));
  }

  /** Resolves once the daemon answers. It runs in another folder than the commands do. */
  async start(name, settings = {}, { flags = [], wrap = (argv) => argv } = {}) {
    this.configure(name, settings);
    const argv = [...MCV, 'daemon', '--config', 'peer.yaml', '--state-dir', 'state', ...flags];
    const daemon = this.exec(name, wrap(argv), { cwd: this.file(name) });
    await daemon.said(/daemon started/);
    return (this.processes[name] = daemon);
  }

  async stopAll() {
    for (const { child } of Object.values(this.processes)) child.kill();
    await Promise.all(Object.values(this.processes).map(({ done }) => done));
    await this.network?.close();
  }
}
