import { spawnSync } from 'node:child_process';

/** Runs npm on the project in `folder`, and exits if it fails. */
export function npm(doing, args, folder = process.cwd()) {
  console.error(`${doing}...`);
  // The flags of the npm that runs us reach this one through the environment.
  const here = ['--global=false', '--location=project', '--dry-run=false', `--prefix=${folder}`];
  const { status } = spawnSync('npm', [...args, ...here], { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

/** Installs what the lockfile in `folder` names. */
export function installLocked(devFlag, folder) {
  const args = ['ci', devFlag, '--ignore-scripts', '--no-audit', '--no-fund'];
  npm('Installing dependencies', args, folder);
}
