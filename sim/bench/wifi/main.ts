/** Compares the Wi-Fi model with ns-3, and writes ns-3's figures where the quick tests read them. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { causeOf } from '../../../src/runtime/errors.js';
import { packageFile } from '../../../src/runtime/package-file.js';
import { percentText, printTable } from '../table.js';
import { type Load, saturation } from './saturation.js';

const SECONDS = 20;
const MODULES = ['core', 'network', 'mobility', 'propagation', 'wifi'];

const LOADS = [false, true].flatMap((unicast): Load[] => {
  const usual: Load = { preset: '802.11a', stations: 1, bytes: 1200, unicast, hidden: false };
  return [
    ...(['802.11a', '802.11g', '802.11n', 'halow'] as const).flatMap((preset) =>
      [1, 2, 5, 10, 20].map((stations) => ({ ...usual, preset, stations })),
    ),
    ...[1, 10].map((stations) => ({ ...usual, stations, bytes: 100 })),
    { ...usual, stations: 2, hidden: true },
  ];
});

function compare(program: string): void {
  const source = packageFile('sim/bench/wifi/saturation.cc');
  const libraries = MODULES.map((name) => `-lns3-${name}`);
  execFileSync('g++', ['-std=c++17', source, '-o', program, ...libraries]);
  const figures = LOADS.map((load) => {
    const options = Object.entries({ ...load, seconds: SECONDS });
    const flags = options.map(([key, value]) => `--${key}=${value}`);
    return { ...load, mbps: Number(execFileSync(program, flags, { encoding: 'utf8' })) };
  });
  const lines = figures.map((figure) => JSON.stringify(figure)).join('\n');
  writeFileSync(packageFile('sim/bench/wifi/ns-3.jsonl'), `${lines}\n`);
  printTable([
    ['Preset', 'Frames', 'Bytes', 'Senders', 'ns-3, Mbit/s', 'Model, Mbit/s', 'Difference'],
    ...figures.map(({ mbps, ...load }) => {
      // The stand-in for HaLow runs ten times as fast, and both should count as many frames.
      const ours = saturation(load, load.preset === 'halow' ? 10 * SECONDS : SECONDS);
      return [
        load.preset,
        load.unicast ? 'unicast' : 'multicast',
        load.bytes,
        `${load.stations}${load.hidden ? ', hidden' : ''}`,
        mbps.toFixed(2),
        ours.toFixed(2),
        percentText(ours === mbps ? 0 : ours / mbps - 1),
      ];
    }),
  ]);
}

const folder = mkdtempSync(join(tmpdir(), 'mcv-ns3-'));
try {
  compare(join(folder, 'saturation'));
} catch (error) {
  console.error(`cannot compare with ns-3, which needs g++ and libns3-dev: ${causeOf(error)}`);
  process.exitCode = 1;
} finally {
  rmSync(folder, { recursive: true });
}
