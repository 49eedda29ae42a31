// npm runs this when it installs in a checkout, packs it, or installs it from a git URL.
import { copyFileSync, existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { build, isBuilt } from './build.js';
import { installLocked } from './npm.js';

const { env } = process;
const isGlobal = env.npm_config_global === 'true' || env.npm_config_location === 'global';
const inTemporaryClone = basename(process.cwd()).startsWith('git-clone');

/**
 * For a git URL, npm starts a second npm to install the clone's dependencies. That one inherits
 * --global, so instead it replaces the folder being installed with a link to the clone, which is
 * then deleted. This puts the folder back, for the first npm to unpack into, and returns it.
 */
function undoLinkToClone() {
  const folder = join(env.npm_config_global_prefix, 'lib/node_modules', env.npm_package_name);
  if (!existsSync(folder) || realpathSync(folder) !== process.cwd()) return undefined;
  unlinkSync(folder);
  mkdirSync(folder, { recursive: true });
  return folder;
}

/** What the first npm had unpacked there was lost to the link. */
function installAgain(folder) {
  for (const file of ['package.json', 'package-lock.json']) copyFileSync(file, join(folder, file));
  installLocked('--omit=dev', folder);
}

// The second npm runs this twice at once, and the first runs it again afterwards.
if (isGlobal && env._PACOTE_NO_PREPARE_) process.exit();

// Before all else: the first npm may still be unpacking through the link, into our node_modules.
const restored = isGlobal && inTemporaryClone ? undoLinkToClone() : undefined;
if (!isBuilt()) {
  if (!existsSync('node_modules/typescript')) installLocked('--include=dev');
  build();
}
if (restored) installAgain(restored);
