import { spawn, spawnSync } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { join } from 'node:path';
import { PERFECT_LINK } from '../../../../sim/link-conditions.js';

export const GROUP = '239.1.2.3';
export const LAB_NEEDS = ['namespaces', 'nft', 'ethtool'];

export const link = (from, to, conditions = {}) => ({
  from,
  to,
  conditions: { ...PERFECT_LINK, ...conditions },
});

export const everyLink = (hosts, conditions = {}) =>
  hosts.flatMap((from) =>
    hosts.filter((to) => to !== from).map((to) => link(from, to, conditions)),
  );

export function outputOf([program, ...args], options = {}) {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  const result = spawnSync(program, args, { encoding: 'utf8', env, ...options });
  if (result.status !== 0) throw new Error(`${program} failed: ${result.stderr}`);
  return result.stdout;
}

/** A UDP program in a host, which has joined GROUP. */
export async function startStation(network, host) {
  const script = join(import.meta.dirname, 'station.js');
  const argv = network.command(host, [process.execPath, script, network.address(host), GROUP]);
  const child = spawn(argv[0], argv.slice(1), { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  const events = new EventEmitter();
  const heard = [];
  child.on('message', (message) => {
    if (message !== 'done') heard.push(message);
    events.emit(message === 'done' ? 'done' : 'heard');
  });
  await once(events, 'done');
  return {
    async send(to, labels, bytes = 0) {
      child.send({ to, labels, bytes });
      await once(events, 'done');
    },
    /** Waits for a label, and takes all that was heard before it. */
    async takeBefore(last) {
      const position = () => heard.findIndex(({ label }) => label === last);
      while (position() < 0) await once(events, 'heard');
      return heard.splice(0, position() + 1).slice(0, -1);
    },
    async take(count) {
      while (heard.length < count) await once(events, 'heard');
      return heard.splice(0, count);
    },
  };
}
