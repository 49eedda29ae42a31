// Installs and builds whatever is out of date, so that npm's commands work on a fresh clone.
// With --prepare, npm itself is installing or packing, and the dependencies are left to it.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function npm(doing, ...args) {
  console.error(`${doing}...`);
  // The flags of the npm that runs us reach this one through the environment.
  const here = [
    '--global=false',
    '--location=project',
    '--dry-run=false',
    `--prefix=${process.cwd()}`,
  ];
  const { status } = spawnSync('npm', [...args, ...here], { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const sources = ['src', 'sim'].flatMap((folder) =>
  readdirSync(folder, { recursive: true }).map((file) => join(folder, file)),
);
const mustBuild = sources.some((file) => changedAt(file) > changedAt('dist/.tsbuildinfo'));
const mustInstall = process.argv.includes('--prepare')
  ? mustBuild && !existsSync('node_modules/typescript')
  : changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json');

if (mustInstall) {
  npm(
    'Installing dependencies',
    'ci',
    '--include=dev',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
  );
}
if (mustBuild) npm('Building', 'run', '--silent', 'build');
