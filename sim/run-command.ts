/** `mcv-sim run`. */
import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { interruption } from '../src/cli/program.js';
import { checked } from '../src/config/document.js';
import type { Wire } from '../src/protocol/presence/shared-settings.js';
import { McvError, causeOf } from '../src/runtime/errors.js';
import { printable, shellWord } from '../src/runtime/text.js';
import type { Engine } from './engine.js';
import { prepareKeyFolder, saveKeyFiles } from './results/key-files.js';
import { pcapOf } from './results/pcap.js';
import type { RunRecord } from './results/record.js';
import { resultOf } from './results/result.js';
import { Sweep } from './results/sweep.js';
import { resultLines, sweepLines } from './results/text.js';
import { runScenario } from './run.js';
import { withAddedLoss } from './scenario/added-loss.js';
import { loadScenario } from './scenario/load.js';
import { share, timeText } from './scenario/quantities.js';
import { withWire } from './scenario/wire.js';
import { virtualEngine } from './virtual/engine.js';

const REDRAW_MS = 200;
const LOGGED_EVERY_MS = 2000;

export interface RunFlags {
  engine: Engine['name'];
  seed: number;
  seeds?: number;
  loss?: string;
  wire?: Wire;
  report?: string;
  pcap?: string;
  keys?: string;
  json?: boolean;
}

/** A live line on a terminal, and a line now and then in a log. */
class StatusLine {
  readonly #live = process.stderr.isTTY;
  #shownAt = performance.now();

  show(text: string): void {
    if (performance.now() - this.#shownAt < (this.#live ? REDRAW_MS : LOGGED_EVERY_MS)) return;
    this.#shownAt = performance.now();
    process.stderr.write(this.#live ? `\r\x1b[K${text}` : `${text}\n`);
  }

  clear(): void {
    if (this.#live) process.stderr.write('\r\x1b[K');
  }
}

/** Before the run, so that a long one is not lost to a mistyped folder. */
function checkOutputs(source: string, { report, pcap, keys, seeds }: RunFlags): void {
  const files = [report, pcap].filter((file) => file !== undefined);
  if (seeds !== undefined && (files.length > 0 || keys !== undefined)) {
    throw new McvError(
      'invalid',
      '--report, --pcap and --keys are of one run: use --seed, not --seeds',
    );
  }
  if (new Set([source, ...files].map((file) => resolve(file))).size <= files.length) {
    throw new McvError('invalid', 'the scenario, --report and --pcap each need their own file');
  }
  for (const file of files) {
    try {
      const existing = statSync(resolve(file), { throwIfNoEntry: false });
      if (existing?.isDirectory()) throw new Error('it is a folder');
      accessSync(existing ? file : dirname(file), constants.W_OK);
    } catch (error) {
      throw new McvError('invalid', `cannot write ${file}: ${causeOf(error)}`);
    }
  }
}

function save(file: string, content: string | Buffer): void {
  try {
    writeFileSync(file, content);
  } catch (error) {
    throw new McvError('failed', `cannot write ${file}: ${causeOf(error)}`);
  }
}

async function saveOutputs(record: RunRecord, { report, pcap, keys }: RunFlags): Promise<void> {
  if (keys !== undefined) saveKeyFiles(keys, record.scenario);
  if (pcap !== undefined) {
    save(pcap, pcapOf(record));
    const sent = Object.values(record.traffic).reduce((sum, { packets }) => sum + packets, 0);
    const leftOut = sent - record.packets.length;
    if (leftOut > 0) console.error(`${pcap} is at its limit and lacks ${leftOut} later packets`);
    if (keys === undefined && record.scenario.peers.some(({ config }) => config.keys))
      console.error(`${pcap} is sealed; --keys DIR writes the files that open it`);
  }
  if (report !== undefined) save(report, (await import('./report/report.js')).htmlReport(record));
}

function print<Result extends { passed: boolean }>(
  result: Result,
  linesOf: (result: Result) => string[],
  { json }: RunFlags,
): void {
  console.log(json ? JSON.stringify(result) : linesOf(result).map(printable).join('\n'));
  if (!result.passed) process.exitCode = 1;
}

export async function runCommand(source: string, flags: RunFlags): Promise<void> {
  const written = loadScenario(source);
  const addedLoss = checked(share, flags.loss ?? '0%', () => '--loss');
  const scenario = withWire(withAddedLoss(written, addedLoss), flags.wire);
  const unjudged = written.expectations.length - scenario.expectations.length;
  if (unjudged > 0) console.error(`Expectations on video that --loss leaves out: ${unjudged}`);
  checkOutputs(source, flags);
  if (flags.keys !== undefined) prepareKeyFolder(flags.keys, scenario);
  const engine =
    flags.engine === 'lab' ? (await import('./lab/engine.js')).labEngine : virtualEngine;
  const signal = interruption();
  const status = new StatusLine();
  const run = (seed: number, label: string): Promise<RunRecord> => {
    const onProgress = (atMs: number): void =>
      status.show(
        `${printable(label)}: at ${timeText(atMs)} of its ${timeText(scenario.durationMs)}`,
      );
    return runScenario(scenario, { engine, seed, signal, onProgress });
  };

  if (flags.seeds === undefined) {
    const record = await run(flags.seed, scenario.name).finally(() => status.clear());
    print(resultOf(record), resultLines, flags);
    return saveOutputs(record, flags);
  }
  const onEngine = engine === virtualEngine ? '' : ` --engine ${engine.name}`;
  const withLoss = flags.loss === undefined ? '' : ` --loss ${shellWord(flags.loss)}`;
  const onWire = flags.wire === undefined ? '' : ` --wire ${flags.wire}`;
  const sweep = new Sweep(
    (seed) => `mcv-sim run ${shellWord(source)} --seed ${seed}${withLoss}${onWire}${onEngine}`,
  );
  try {
    for (let done = 0; done < flags.seeds; done++) {
      const label = `${scenario.name}, run ${done + 1} of ${flags.seeds}, ${sweep.failed} failed`;
      sweep.add(await run(flags.seed + done, label));
    }
  } finally {
    status.clear();
  }
  print(sweep.result(), sweepLines, flags);
}
