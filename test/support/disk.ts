import { execFileSync } from 'node:child_process';
import { closeSync, mkdirSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { run } from './commands.js';

/** A tmpfs at `path`, in a mount namespace that lasts as long as the test. */
export async function smallDisk(path, options) {
  mkdirSync(path, { recursive: true });
  const unshare = ['unshare', '--user', '--map-root-user', '--mount'];
  const holder = run([...unshare, 'sh', '-c', 'echo ready && exec cat']);
  onTestFinished(() => void holder.child.kill());
  await holder.said(/ready/);
  const { pid } = holder.child;
  const enter = ['--target', `${pid}`, '--user', '--mount', '--preserve-credentials'];
  const inside = (...argv) => execFileSync('nsenter', [...enter, ...argv]);
  const file = (...names) => join(`/proc/${pid}/root`, path, ...names);
  const untilFull = (step) => {
    try {
      for (let count = 0; ; count++) step(count);
    } catch (error) {
      if (error.code !== 'ENOSPC') throw error;
    }
  };
  const disk = {
    /** A path on it, as seen from outside. */
    file,
    /** For `Daemons.start`. */
    wrapIn: (folder) => (argv) => ['nsenter', ...enter, 'env', '-C', folder, ...argv],
    mount: () => inside('mount', '-t', 'tmpfs', '-o', options, 'none', path),
    unmount: () => inside('umount', '--lazy', path),
    /** A second mount on top, since the first cannot change while a file is open. */
    coverReadOnly: () => inside('mount', '--bind', '-o', 'ro', path, path),
    /** Each of these leaves what it made in `filler`. */
    fill() {
      const filler = openSync(file('filler'), 'a');
      untilFull(() => writeSync(filler, Buffer.alloc(4096)));
      closeSync(filler);
    },
    useUpInodes() {
      mkdirSync(file('filler'));
      untilFull((count) => mkdirSync(file('filler', `${count}`)));
    },
  };
  disk.mount();
  return disk;
}
