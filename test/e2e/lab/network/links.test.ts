import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { NetemPlan } from '../../../../sim/lab/network/netem.js';
import { LabNetwork } from '../../../../sim/lab/network/network.js';
import { tool } from '../../../../sim/lab/network/tools.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import {
  everyLink,
  GROUP,
  LAB_NEEDS,
  link,
  outputOf,
  startStation,
} from '../../../sim/lab/network/stations.js';

const HOSTS = ['a', 'b', 'c'];

describe.skipIf(lacks(...LAB_NEEDS))('links on other kernels', () => {
  const folder = scratchFolder();

  /** A lab whose tool `name` gets its input, "$input", as the shell `script` prints it. */
  async function labWith(name, script) {
    const path = join(folder, name);
    const wrapper = `#!/bin/sh\ninput=$(cat)\ninput=$(${script}) && echo "$input" | ${tool(name)} "$@"`;
    writeFileSync(path, wrapper, { mode: 0o755 });
    vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
    const network = await LabNetwork.create({ hosts: HOSTS });
    onTestFinished(async () => {
      await network.close();
      vi.unstubAllEnvs();
      rmSync(path);
    });
    return network;
  }

  it('gives delay alone to netem, and takes it back when the relay is needed', async () => {
    const log = join(folder, 'tc.log');
    const network = await labWith('tc', `echo "$input" | tee ${log} | sed 's/netem .*/pfifo/'`);
    const [a, b] = await Promise.all(['a', 'b'].map((host) => startStation(network, host)));
    await network.setLinks([link('a', 'b', { delayMs: 20 })]);
    expect(readFileSync(log, 'utf8')).toMatch(/port2 parent 1:1 netem .* delay 20000us 0us/);
    await a.send(GROUP, ['once']);
    await network.setLinks([link('a', 'b', { delayMs: 20, duplicate: 1 })]);
    expect(readFileSync(log, 'utf8')).toMatch(/port2 parent 1:1 netem .* delay 0us 0us/);
    await a.send(GROUP, ['twice']);
    expect((await b.take(3)).map(({ label }) => label)).toEqual(['once', 'twice', 'twice']);
  });

  it("puts one link's packets through its netem, and no other's", async () => {
    // Not every kernel has netem. In its place, a queue with no room stands for a delay.
    const queues = 's/netem .* delay 0us.*/pfifo limit 100/; s/netem .*/pfifo limit 0/';
    const network = await labWith('tc', `echo "$input" | sed '${queues}'`);
    const [a, b, c] = await Promise.all(HOSTS.map((host) => startStation(network, host)));
    await network.setLinks([link('a', 'b', { delayMs: 20 })]);
    await a.send(GROUP, ['held']);
    expect(await c.take(1)).toMatchObject([{ label: 'held' }]);
    await c.send(network.address('b'), ['from c']);
    expect(await b.takeBefore('from c')).toEqual([]);
    await network.setLinks([link('a', 'b')]);
    await a.send(GROUP, ['healed']);
    expect(await b.takeBefore('healed')).toEqual([]);
  });

  it('splits a change that is too long for one transaction', async () => {
    const refuse = '{ echo "netlink: Error: Message too long" >&2; exit 1; }';
    const network = await labWith(
      'nft',
      `echo "$input" | grep -q 'element.*,.*,' && ${refuse}; echo "$input"`,
    );
    const [a, c] = await Promise.all(['a', 'c'].map((host) => startStation(network, host)));
    await network.setLinks(everyLink(HOSTS, { duplicate: 1 }));
    await a.send(GROUP, ['from a']);
    await c.send(GROUP, ['from c']);
    expect(await c.take(2)).toMatchObject([{ label: 'from a' }, { label: 'from a' }]);
    expect(await a.take(2)).toMatchObject([{ label: 'from c' }, { label: 'from c' }]);
  });

  it('names the missing module when a condition cannot be applied, and stays usable', async () => {
    const network = await labWith('ip', `echo "$input" | sed 's/type vxlan.*/type absent/'`);
    await expect(network.setLinks([link('a', 'b', { rateKbps: 64 })])).rejects.toThrow(
      'cannot delay, double or limit packets (kernel module vxlan)',
    );
    await expect(network.setLinks([link('a', 'b', { loss: 0.1 })])).resolves.toBeUndefined();
  });
});

it.skipIf(lacks('namespaces')).each([4, 6])(
  'builds a tree for IPv%i that tc accepts, with plain queues as leaves',
  (version) => {
    const plan = new NetemPlan(() => 'lo', version);
    const lines = [1, 3, 1]
      .flatMap((from) => plan.commands(link(from, 2, { delayMs: 5 })))
      .map((line) => line.replace(/netem .*/, 'pfifo'));
    const tree = outputOf(['unshare', '--user', '--map-root-user', '--net', 'tc', '-batch', '-'], {
      input: [...lines, 'qdisc show dev lo', ''].join('\n'),
    });
    expect(tree.match(/parent \S+/g).sort()).toEqual(['parent 1:1', 'parent 1:3']);
  },
);
