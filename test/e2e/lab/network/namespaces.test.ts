import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, readFileSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { LabNetwork } from '../../../../sim/lab/network/network.js';
import { packageFile } from '../../../../src/runtime/package-file.js';
import { lacks } from '../../../support/needs.js';
import { scratchFolder } from '../../../support/scratch.js';
import { processesMarked } from '../../../sim/lab/support.js';
import { LAB_NEEDS, link, outputOf } from '../../../sim/lab/network/stations.js';

const NOBODY = 65534;
const OWNER = relative(packageFile('.'), join(import.meta.dirname, 'owner.js'));
const isRoot = process.getuid() === 0;

describe.skipIf(lacks(...LAB_NEEDS, 'dumpcap'))("a lab's namespaces", () => {
  // A copy of the built package, because another user may have no way into the checkout.
  const folder = scratchFolder();
  beforeAll(() => {
    for (const part of ['package.json', 'dist', OWNER]) {
      cpSync(packageFile(part), join(folder, part), { recursive: true });
    }
    chmodSync(folder, 0o777);
  });

  describe.each(isRoot ? [0, NOBODY] : [process.getuid()])('of user %i', (uid) => {
    const mark = `${folder}/${uid}`;
    const env = { PATH: '/usr/bin:/bin', LAB_MARK: mark };
    const options = { cwd: folder, env, ...(isRoot && { uid, gid: uid }) };
    const launch = ([program, ...args]) => spawn(program, args, { ...options, detached: true });

    async function startOwner() {
      const owner = launch([process.execPath, OWNER]);
      onTestFinished(() => owner.kill('SIGKILL'));
      owner.stderr.pipe(process.stderr);
      const [line] = await once(owner.stdout, 'data');
      return { owner, enter: JSON.parse(line) };
    }

    it("runs a program as the spawned process, with the caller's folder and user", async () => {
      const { enter } = await startOwner();
      const program = launch([...enter, 'sh', '-c', `echo $$ > pid-${uid}`]);
      await once(program, 'exit');
      const file = join(folder, `pid-${uid}`);
      expect(Number(readFileSync(file, 'utf8'))).toBe(program.pid);
      expect(statSync(file).uid).toBe(uid);
    });

    it.each([
      ['close()', (owner) => owner.stdin.end()],
      ['Ctrl-C', (owner) => process.kill(-owner.pid, 'SIGINT')],
      ['kill -9', (owner) => owner.kill('SIGKILL')],
    ])('leaves nothing after %s', async (_, end) => {
      const { owner, enter } = await startOwner();
      const stubborn = launch([...enter, 'sh', '-c', 'trap "" TERM; sleep 200 & echo; wait']);
      await once(stubborn.stdout, 'data');
      expect(processesMarked(mark)).toContain(`${stubborn.pid}`);
      end(owner);
      await vi.waitFor(() => expect(processesMarked(mark)).toEqual([]), { timeout: 60_000 });
      expect(spawnSync(enter[0], [...enter.slice(1), 'true'], options).status).not.toBe(0);
    });
  });

  it("leaves the machine's interfaces, routes and rules alone", async () => {
    const views = ['ip -brief address', 'ip route', 'ip netns', 'tc qdisc'];
    if (isRoot) views.push('nft --stateless list ruleset');
    const look = () => views.map((view) => outputOf(view.split(' ')));
    const before = look();
    const network = await LabNetwork.create({ hosts: ['a', 'b'], multicastRoute: true });
    onTestFinished(() => network.close());
    await network.setLinks([link('a', 'b', { loss: 0.5 }), link('b', 'a', { delayMs: 5 })]);
    expect(look()).toEqual(before);
    await network.close();
    expect(look()).toEqual(before);
    expect(() => network.command('a', ['true'])).toThrow('the lab is down');
  });

  it('names the sysctl when namespaces run out', () => {
    // The limit is that of a user namespace made for this test.
    const script = `echo 1 > /proc/sys/user/max_net_namespaces && exec "$0" ${OWNER}`;
    const argv = ['unshare', '--user', '--map-root-user', 'sh', '-c', script, process.execPath];
    expect(() => outputOf(argv, { cwd: folder })).toThrow('sysctls user.max_net_namespaces');
  });
});
