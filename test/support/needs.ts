import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

export const REAL_CLIPS = [
  '/usr/share/forensics-samples/original-files/movie1/VID_20191220_170832.mp4',
  '/usr/share/forensics-samples/original-files/movie2/movie-hello.mp4',
];

const succeeds = (command, ...args) => spawnSync(command, args, { stdio: 'ignore' }).status === 0;

const special = {
  namespaces: () =>
    succeeds('unshare', '--user', '--map-root-user', '--net', 'ip', 'link', 'add', 'type', 'veth'),
  'forensics-samples-files': () => REAL_CLIPS.every((clip) => existsSync(clip)),
  'libnorm-dev': () => existsSync('/usr/include/normApi.h'),
  'librist-dev': () => existsSync('/usr/include/librist/librist.h'),
};

const onPath = (tool) =>
  [...process.env.PATH.split(':'), '/usr/sbin', '/sbin'].some((dir) =>
    existsSync(`${dir}/${tool}`),
  );

/**
 * For `describe.skipIf(lacks('ffmpeg'))`: takes commands, and the names in
 * `special`. With MCV_REQUIRE_TOOLS set, as in CI, a missing one is a failure.
 */
export function lacks(...needs) {
  const missing = needs.filter((need) => !(special[need] ?? onPath)(need));
  if (missing.length === 0) return false;
  const line = `tests that need ${missing.join(', ')}: not available on this machine`;
  if (process.env.MCV_REQUIRE_TOOLS) throw new Error(`Cannot run ${line}`);
  process.stderr.write(`Skipping ${line}\n`);
  return true;
}
