/** The released version, built from git history, for tests that mix it with today's code. */
import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';

const COMMIT = '1615f637eb4e9ed6c93a9429e256e2dd9e26f749';
const CHECKOUT = resolve('node_modules/.cache/mcv-released', COMMIT);

/** For the hook that awaits `releasedCheckout()`. The bound only ends a build that hangs. */
export const BUILD_TIMEOUT_MS = 900_000;

/** As `lacks()`. A shallow clone or a tarball does not have the commit. */
export function lacksRelease() {
  if (spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`]).status === 0) return false;
  const line = `tests that need the released commit ${COMMIT.slice(0, 7)}: not in this copy's git history`;
  if (process.env.MCV_REQUIRE_TOOLS) throw new Error(`Cannot run ${line}`);
  process.stderr.write(`Skipping ${line}\n`);
  return true;
}

const run = promisify(execFile);

/** Not in place, because tsc cannot write the declarations of a project inside node_modules. */
async function buildInto(destination) {
  const folder = mkdtempSync(join(tmpdir(), 'mcv-released-'));
  try {
    await run('git', ['archive', '--output', join(folder, 'source.tar'), COMMIT]);
    await run('tar', ['-xf', 'source.tar'], { cwd: folder });
    rmSync(join(folder, 'source.tar'));
    // Its own script installs what its own lockfile names, and builds.
    await run(process.execPath, ['scripts/setup.js'], { cwd: folder });
    await run('mv', ['-T', folder, destination]);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The folder with its `bin/mcv.js` and `dist/src/index.js`. The first call builds it. */
export async function releasedCheckout() {
  if (existsSync(CHECKOUT)) return CHECKOUT;
  mkdirSync(dirname(CHECKOUT), { recursive: true });
  // It gets its name only when whole: a build may be cut short, or run in two test files at once.
  const draft = mkdtempSync(`${CHECKOUT}-`);
  try {
    await buildInto(draft);
    renameSync(draft, CHECKOUT);
  } catch (error) {
    if (!existsSync(CHECKOUT)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return CHECKOUT;
}

/** The released `mcv`, to use in place of `MCV`. */
export const releasedMcv = async () => [
  process.execPath,
  join(await releasedCheckout(), 'bin/mcv.js'),
];
