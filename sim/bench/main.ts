import { Argument } from 'commander';
import { newProgram, runProgram } from '../../src/cli/program.js';
import { arbitration, arbitrationInLab, arbitrationProtected } from './arbitration.js';
import { archive } from './archive.js';
import { authorship } from './authorship.js';
import { backfill } from './backfill.js';
import { consoleDelay } from './console.js';
import { control } from './control.js';
import { exportCost } from './export.js';
import { footprint } from './footprint.js';
import { fuzz } from './fuzz.js';
import { junk } from './junk.js';
import { labScale } from './lab-scale.js';
import { linkReturn } from './link-return.js';
import { machine } from './machine.js';
import type { BenchOptions } from './options.js';
import { presence } from './presence.js';
import { relays, relaysInLab } from './relays/reach.js';
import { removal, removalInLab } from './removal.js';
import { soak } from './soak.js';
import { sweep } from './sweep.js';
import { videoOnChannel } from './video/channel.js';
import { relayCost, videoCost } from './video/cost.js';
import { videoEntry, videoEntryInLab } from './video/entry.js';
import { videoUnderLoss } from './video/loss.js';
import { videoMemory } from './video/memory.js';
import { virtualScale } from './virtual-scale.js';
import { voice, voiceInLab } from './voice.js';

const BENCHMARKS: Record<string, (options: BenchOptions) => Promise<void>> = {
  footprint,
  'virtual-scale': virtualScale,
  'lab-scale': labScale,
  'link-return': linkReturn,
  presence,
  control,
  relays,
  'relays-lab': relaysInLab,
  'relays-cost': relayCost,
  voice,
  'voice-lab': voiceInLab,
  removal,
  'removal-lab': removalInLab,
  sweep,
  arbitration,
  'arbitration-protected': arbitrationProtected,
  'arbitration-lab': arbitrationInLab,
  junk,
  fuzz,
  soak,
  backfill,
  archive,
  video: videoUnderLoss,
  'video-channel': videoOnChannel,
  'video-cost': videoCost,
  'video-entry': videoEntry,
  'video-entry-lab': videoEntryInLab,
  'video-memory': videoMemory,
  authorship,
  console: consoleDelay,
  export: exportCost,
};

await runProgram(
  newProgram('bench', 'Measure the figures of docs/reference/performance.md.')
    .addArgument(new Argument('[names...]', 'default: all').choices(Object.keys(BENCHMARKS)))
    .option('--quick', 'shorten the long benchmarks, and write no document')
    .option('--no-rivals', 'leave the rivals out of video and video-channel, and write no document')
    .option('--parsers <text>', 'fuzz only the parsers whose name contains this')
    .action(async (names: string[], options: BenchOptions) => {
      console.log(`${machine()}\n`);
      for (const name of names.length > 0 ? names : Object.keys(BENCHMARKS)) {
        console.log(`## ${name}\n`);
        await BENCHMARKS[name]!(options);
      }
    }),
);
