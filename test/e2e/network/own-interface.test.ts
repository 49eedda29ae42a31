import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { doctor } from '../../doctor/support.js';
import { LAB_NEEDS } from '../../sim/lab/network/stations.js';
import { Daemons, eventually, run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { frameHashes, makeClip } from '../../support/video.js';

describe.skipIf(lacks('namespaces'))('while another program has joined on wire0', () => {
  const SETUP = ['radio0', 'wire0'].flatMap((name, index) => [
    `ip link add ${name} type veth peer name far${index}`,
    `ip address add 10.${index + 1}.0.1/24 dev ${name}`,
    `ip address add fe80::${index + 1}/64 dev ${name} nodad`,
    `ip link set ${name} addrgenmode none`,
    `ip link set ${name} up`,
    `ip link set far${index} up`,
    `until ip link show ${name} | grep -q 'state UP'; do sleep 0.05; done`,
  ]);

  async function listen(plan) {
    const script = join(import.meta.dirname, 'two-interfaces.js');
    const shell = ['sh', '-ec', [...SETUP, 'exec "$@"'].join('\n'), 'sh'];
    const argv = [...shell, process.execPath, script, JSON.stringify(plan)];
    const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
    const unshare = ['unshare', '--user', '--map-root-user', '--net'];
    const { status, stdout, stderr } = await run([...unshare, ...argv], { env }).done;
    expect(status, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  test.each([
    ['group', '239.77.0.1', 8809],
    ['group', 'ff12::77:1', 8809],
    ['group', 'ff15::77:1', 8809],
    ['mdns', '224.0.0.251', 5353],
    ['mdns', 'ff02::fb', 5353],
    ['doctor', '239.77.0.1', 8809],
    ['doctor', 'ff15::77:1', 8809],
    ['rtp', '239.77.0.9', 5004],
  ])('the %s socket of %s hears radio0 alone', async (listener, group, port) => {
    const { first, status } = await listen({ listener, group, port });
    expect(first).toBe('radio0');
    expect(status.unfiltered).toBeUndefined();
  });

  test.each(['239.77.0.1', 'ff15::77:1'])(
    'without koffi the link works on %s, and says that it hears both',
    async (group) => {
      expect(await listen({ listener: 'group', group, port: 8809, koffi: false })).toMatchObject({
        first: 'wire0',
        status: { up: true, unfiltered: expect.stringContaining('koffi') },
      });
    },
  );
});

describe.skipIf(lacks(...LAB_NEEDS, 'ffmpeg'))('an address with a label', () => {
  const team = new Daemons();
  const ip = (...lines) => team.network.configure('alice', 'ip', ...lines);
  const relabel = (label) =>
    ip(
      'address flush dev radio0',
      `address add ${team.network.address('alice')}/24 dev radio0 label ${label}`,
    );
  const linkOfAlice = async () => (await team.get('alice', 'status')).link;

  beforeEach(async () => {
    team.network = await LabNetwork.create({ hosts: ['alice', 'bob'] });
  });
  afterEach(() => team.stopAll());

  test.each(['radio0:avahi', 'local'])('%s carries video, and passes doctor', async (label) => {
    await relabel(label);
    await Promise.all([team.start('alice'), team.start('bob')]);
    const address = team.network.address('alice');
    expect(await linkOfAlice()).toMatchObject({ up: true, address });

    const clip = makeClip(team.file('clip.mp4'));
    const watch = team.mcv('bob', 'watch', 'ops', '--output', `${label}.mp4`.replace(':', '-'));
    await watch.said(/waiting/i);
    expect((await team.mcv('alice', 'transmit', 'ops', '--source', clip).done).status).toBe(0);
    await watch.done;
    expect(frameHashes(team.file(`${label}.mp4`.replace(':', '-')))).toEqual(frameHashes(clip));
    expect(await doctor(team, 'alice')).toMatchObject({
      interface: { result: 'ok', message: `radio0 is up, with ${address}` },
      multicast: { result: 'ok' },
    });
  });

  test('gives way to one without, and is not taken from another interface', async () => {
    await ip(
      'address flush dev radio0',
      'link add radio01 type veth peer name far0',
      'address add 10.3.0.1/24 dev radio01 label radio01:avahi',
      'address add 10.4.0.1/24 dev radio01 label radio01x',
      'link set radio01 up',
      'link set far0 up',
    );
    await team.start('alice');
    expect((await linkOfAlice()).up).toBe(false);
    await ip('address add 169.254.7.7/16 dev radio0 scope link label radio0:avahi');
    await eventually(async () => expect((await linkOfAlice()).address).toBe('169.254.7.7'));
    await ip('address add 10.5.0.1/24 dev radio0');
    await eventually(async () => expect((await linkOfAlice()).address).toBe('10.5.0.1'));
  });

  test('may itself be named as the interface', async () => {
    await relabel('radio0:avahi');
    await team.start('alice', { interface: 'radio0:avahi' });
    expect(await linkOfAlice()).toMatchObject({ up: true });
    expect((await linkOfAlice()).unfiltered).toBeUndefined();
    expect((await doctor(team, 'alice')).interface.result).toBe('ok');
  });

  test('pins a forwarded multicast stream', async () => {
    await relabel('radio0:avahi');
    const forward = [{ to: 'udp://239.9.9.9:1234', interface: 'radio0' }];
    await team.start('alice', { forward });
    await eventually(async () => expect((await linkOfAlice()).up).toBe(true));
    expect((await team.status('alice')).daemon.problems).toEqual([]);
  });
});
