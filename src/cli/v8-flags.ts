import { setFlagsFromString } from 'node:v8';

/** Each with the last major version of Node that is known to have it. An unknown flag is an error message. */
const FLAGS = {
  // V8 would answer video's garbage by growing its young generation to 32 MB, and the buffers that
  // wait to be collected would grow with it.
  '--semi-space-growth-factor=1': 26,
  // For a heap this small, waking other threads costs more than they do.
  '--no-parallel-scavenge': 26,
  '--no-concurrent-array-buffer-sweeping': 26,
  '--memory-reducer-single-gc': 20,
};

/** Call it before loading the code that handles video. */
export function tuneForVideo(): void {
  for (const [flag, lastVersion] of Object.entries(FLAGS))
    if (parseInt(process.versions.node) <= lastVersion) setFlagsFromString(flag);
}
