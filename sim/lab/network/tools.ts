/** Where the programs are that the lab is made with. */
import { McvError } from '../../../src/runtime/errors.js';
import { findTool } from '../../../src/runtime/find-program.js';
import { packageFile } from '../../../src/runtime/package-file.js';

const DEBIAN_PACKAGES = {
  unshare: 'util-linux',
  nsenter: 'util-linux',
  ip: 'iproute2',
  bridge: 'iproute2',
  tc: 'iproute2',
  nft: 'nftables',
  ethtool: 'ethtool',
  dumpcap: 'wireshark-common',
};

type Tool = keyof typeof DEBIAN_PACKAGES;

function missing(names: Tool[]): McvError {
  const packages = new Set(names.map((name) => DEBIAN_PACKAGES[name]));
  return new McvError(
    'failed',
    `the lab needs ${names.join(', ')}, which this user cannot run: apt install ${[...packages].join(' ')}`,
  );
}

/** Names every missing tool at once, so that one install is enough. */
export function requireTools(...names: Tool[]): void {
  const absent = names.filter((name) => !findTool(name));
  if (absent.length > 0) throw missing(absent);
}

export function tool(name: Tool): string {
  const path = findTool(name);
  if (!path) throw missing([name]);
  return path;
}

/** The command line of one of this folder's own programs. */
export function ownProgram(name: 'keeper-main' | 'relay-main'): string[] {
  return [process.execPath, packageFile(`dist/sim/lab/network/${name}.js`)];
}
