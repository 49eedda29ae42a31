import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { parse, stringify } from 'yaml';
import { Client } from '../../src/cli/client.js';
import type { PeerConfig } from '../../src/config/schema.js';
import type { PeerEvent } from '../../src/peer/events.js';
import { McvError, causeOf, attempt } from '../../src/runtime/errors.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { RADIO } from './network/layout.js';
import type { LabNetwork } from './network/network.js';
import type { StartGate } from './start-gate.js';

const START_DEADLINE_MS = 60_000;
const START_MS_PER_DAEMON = 2000;
const LAST_LINES = 12;

const preloading = (name: string): string[] => [
  '--import',
  pathToFileURL(packageFile(`dist/sim/lab/${name}-main.js`)).href,
];

interface DaemonEvents {
  line: [text: string];
  /** `timeMs` is on the machine's own clock, whatever the daemon's says. */
  event: [event: PeerEvent, timeMs: number];
  /** It ended though nobody here asked it to. */
  died: [error: McvError];
}

interface LogEntry {
  msg?: string;
  event?: PeerEvent;
  err?: unknown;
}

interface Spawned {
  child: ChildProcess;
  /** How it ended, in words. */
  end: Promise<string>;
}

interface Life {
  child: ChildProcess;
  ended: Promise<void>;
  endIsExpected: boolean;
}

function entryOf(line: string): LogEntry {
  try {
    return { ...(JSON.parse(line) as LogEntry) };
  } catch {
    return {};
  }
}

/** One peer's `mcv daemon` in its namespace. Its folder and its clock outlast a restart. */
export class LabDaemon extends EventEmitter<DaemonEvents> {
  readonly name: string;
  readonly folder: string;
  readonly socketPath: string;
  readonly client: Client;
  readonly #network: LabNetwork;
  /** The offset of the wall clock, and the one before it. */
  #offsetsMs: [number, number] = [0, 0];
  #life: Life | undefined;
  readonly #hasCamera: boolean;
  #spare: (Spawned & { loaded: Promise<unknown> }) | undefined;

  constructor(network: LabNetwork, name: string, config: PeerConfig, folder: string) {
    super();
    this.#network = network;
    this.#hasCamera = config.camera !== undefined;
    this.name = name;
    this.folder = folder;
    this.socketPath = join(folder, 'mcv.sock');
    this.client = new Client(this.socketPath);
    mkdirSync(folder);
    writeFileSync(join(folder, 'peer.yaml'), stringify({ ...config, interface: RADIO }), {
      mode: 0o600,
    });
  }

  get stored(): unknown {
    return attempt((): unknown =>
      JSON.parse(readFileSync(join(this.folder, 'state', 'state.json'), 'utf8')),
    );
  }

  get pid(): number | undefined {
    return this.#life?.child.pid;
  }

  /**
   * Loads the process that the next `start` will use. Loading takes seconds on a busy machine, which
   * would use up the time that a scenario allows after the start.
   */
  async loadSpare(): Promise<void> {
    const { child, end } = this.#spawn(true);
    const loaded = Promise.race([new Promise((resolve) => child.once('message', resolve)), end]);
    this.#spare = { child, end, loaded };
    await loaded;
  }

  /** Runs `mcv enrol`, and puts the keys that it gets in the daemon's file. Resolves with what it wrote. */
  async enrol(code: string): Promise<string> {
    const [written, own] = [join(this.folder, `${code}.yaml`), join(this.folder, 'peer.yaml')];
    const mcv = [process.execPath, packageFile('bin/mcv.js'), 'enrol', code];
    const [program, ...args] = this.#network.command(this.name, [
      ...mcv,
      '--interface',
      RADIO,
      '--out',
      written,
    ]);
    await promisify(execFile)(program!, args).catch(({ stderr }: { stderr: string }) => {
      throw new McvError('failed', `${this.name} could not enrol: ${stderr.trim()}`);
    });
    const [config, guest] = [own, written].map(
      (file) => parse(readFileSync(file, 'utf8')) as PeerConfig,
    );
    writeFileSync(own, stringify({ ...config, keys: guest!.keys }));
    return stringify(guest);
  }

  /** Resolves once the daemon answers. */
  start(gate?: StartGate): Promise<void> {
    const deadlineMs = START_DEADLINE_MS + (gate?.size ?? 0) * START_MS_PER_DAEMON;
    const { child, end } = this.#releaseSpare() ?? this.#spawn(gate !== undefined);
    if (gate) child.once('message', () => gate.arrive(() => child.stdin!.end()));
    const lastLines: string[] = [];
    const failure = (what: string): McvError =>
      new McvError('failed', [`the daemon of ${this.name} ${what}`, ...lastLines].join('\n'));

    return new Promise((resolve, reject) => {
      const deadline = setTimeout(
        () => reject(failure(`did not start within ${deadlineMs / 1000} s`)),
        deadlineMs,
      ).unref();
      const ended = end.then((how) => {
        if (this.#life === life) this.#life = undefined;
        reject(failure(how));
        if (!life.endIsExpected) this.emit('died', failure(how));
      });
      const life: Life = (this.#life = { child, ended, endIsExpected: false });

      // A peer joins a running call before any client can connect, so only the log has every event.
      createInterface({ input: child.stderr! }).on('line', (line) => {
        const { msg, event, err } = entryOf(line);
        if (lastLines.push(`  ${err ? line : (msg ?? line)}`) > LAST_LINES) lastLines.shift();
        this.emit('line', line);
        if (event) this.emit('event', event, this.#trueTimeOf(event));
        if (msg !== 'daemon started') return;
        clearTimeout(deadline);
        resolve();
      });
    });
  }

  /** Resolves once the daemon has ended and its log is read. Something else has to end it. */
  async expectEnd(): Promise<void> {
    if (this.#life) this.#life.endIsExpected = true;
    await this.#life?.ended;
  }

  kill(graceful = false): Promise<void> {
    this.#life?.child.kill(graceful ? 'SIGTERM' : 'SIGKILL');
    return this.expectEnd();
  }

  async stepClock(byMs: number): Promise<void> {
    const [offsetMs] = this.#offsetsMs;
    this.#offsetsMs = [offsetMs + Math.round(byMs), offsetMs];
    if (!this.#life) return;
    const { child, ended } = this.#life;
    child.send(this.#offsetsMs[0], () => {});
    await Promise.race([once(child, 'message'), ended]);
  }

  #releaseSpare(): Spawned | undefined {
    const spare = this.#spare;
    this.#spare = undefined;
    void spare?.loaded.then(() => {
      // The clock may have been stepped since the spare was made.
      spare.child.send(this.#offsetsMs[0], () => {});
      spare.child.once('message', () => spare.child.stdin!.end());
    });
    return spare;
  }

  #spawn(isGated: boolean): Spawned {
    const node = [
      process.execPath,
      ...preloading('wall-clock'),
      ...(isGated && this.#hasCamera ? preloading('camera') : []),
      ...(isGated ? preloading('start-gate') : []),
    ];
    const mcv = [
      packageFile('bin/mcv.js'),
      'daemon',
      '--config',
      'peer.yaml',
      '--state-dir',
      'state',
      '--log-all',
    ];
    const [program, ...args] = this.#network.command(this.name, [...node, ...mcv]);
    const child = spawn(program!, args, {
      cwd: this.folder,
      // Out of reach of Ctrl-C, which is for the lab's owner.
      detached: true,
      stdio: [isGated ? 'pipe' : 'ignore', 'ignore', 'pipe', 'ipc'],
      env: {
        ...process.env,
        HOME: this.folder,
        MCV_SOCKET: this.socketPath,
        MCV_LAB_CLOCK_OFFSET_MS: `${this.#offsetsMs[0]}`,
        // Reading certificates slows each start, and a lab has no way out.
        NODE_EXTRA_CA_CERTS: undefined,
      },
    });
    // It may have died at the gate, which `end` reports.
    child.stdin?.on('error', () => {});
    const end = once(child, 'close').then(
      ([status, signal]) => (signal ? `was ended by ${signal}` : `ended with status ${status}`),
      (error) => `could not start: ${causeOf(error)}`,
    );
    return { child, end };
  }

  /** Around a step either offset may have held. The right one puts the event closest to now. */
  #trueTimeOf({ time }: PeerEvent): number {
    const distanceMs = (timeMs: number): number => Math.abs(Date.now() - timeMs);
    const [current = 0, former = 0] = this.#offsetsMs.map((ms) => Date.parse(time) - ms);
    return distanceMs(current) <= distanceMs(former) ? current : former;
  }
}
