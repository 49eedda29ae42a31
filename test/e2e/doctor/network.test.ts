import { chmodSync } from 'node:fs';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { LAB_NEEDS, link } from '../../sim/lab/network/stations.js';
import { Daemons } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { doctor } from '../../doctor/support.js';

describe.skipIf(lacks(...LAB_NEEDS, 'setpriv', 'sysctl'))('doctor, in namespaces', () => {
  const team = new Daemons();
  const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 200 });
  const start = (name, settings) => team.start(name, { capabilitySeconds: 1, ...settings });
  const examine = (...args) => doctor(team, 'alice', args);
  const says = (words) => expect.stringContaining(words);
  const peersOf = async (name) => JSON.parse((await team.mcv(name, 'peers', '--json').done).stdout);
  const hearsBob = () =>
    eventually(async () => expect(await peersOf('alice')).toMatchObject([{ name: 'bob' }]));
  const withoutRights = { before: ['setpriv', '--bounding-set=-all', '--inh-caps=-all'] };

  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  const untilUp = (name) => `until ip link show ${name} | grep -q 'state UP'; do sleep 0.1; done`;

  async function sh(host, ...lines) {
    const { done } = team.exec(host, ['sh', '-ec', lines.join('\n')], { env });
    const { status, stdout, stderr } = await done;
    expect(status, stderr).toBe(0);
    return stdout;
  }

  const chain = (hook, rules) =>
    `nft 'add table inet guard; add chain inet guard ${hook} { type filter hook ${hook} priority 0; ${rules}; }'`;

  /** Moves a host's address to a bridge over its radio. */
  const bridge = (host, options) =>
    sh(
      host,
      `ip link add br0 type bridge ${options}`,
      'ip address flush dev radio0',
      'ip link set radio0 master br0',
      `ip address add ${team.network.address(host)}/24 dev br0`,
      'ip link set br0 up',
      untilUp('br0'),
    );

  /** The lab's own bridge passes no IGMP, so this joins the two radios directly. */
  async function cable() {
    const anchor = team.exec('bob', ['sh', '-c', 'ip link delete radio0; echo gone; exec cat'], {
      env,
    });
    await anchor.said(/gone/);
    const pair = `type veth peer name radio0 netns ${anchor.child.pid}`;
    await sh('alice', 'ip link delete radio0', `ip link add radio0 ${pair}`);
    anchor.child.stdin.end();
    for (const host of ['alice', 'bob'])
      await sh(
        host,
        `ip address add ${team.network.address(host)}/24 dev radio0`,
        'ip link set radio0 up',
      );
    await sh('alice', untilUp('radio0'));
  }

  beforeEach(async () => {
    team.network = await LabNetwork.create({ hosts: ['alice', 'bob'] });
    // A new namespace inherits the machine's setting.
    for (const host of ['alice', 'bob'])
      await sh(
        host,
        ...['all', 'default', 'radio0'].map(
          (scope) => `sysctl -w net.ipv4.conf.${scope}.rp_filter=0`,
        ),
      );
  });
  afterEach(() => team.stopAll());

  test('a sound pair passes, and no probe leaves the host or is counted', async () => {
    await sh('bob', chain('prerouting', 'udp length 20 counter'));
    await Promise.all([start('alice'), start('bob')]);
    await eventually(async () => expect(await peersOf('alice')).toMatchObject([{ hearsUs: true }]));
    const found = await examine();
    expect(found.failed).toEqual([]);
    for (const check of ['interface', 'multicast', 'mtu', 'rp-filter', 'firewall', 'mismatches'])
      expect(found[check].result, check).toBe('ok');
    expect(found['one-way'].message).toBe('we are heard by bob');
    expect(await sh('bob', 'nft list ruleset')).toContain('counter packets 0 ');
    expect(Object.values((await team.status('alice')).dropped).filter(Boolean)).toEqual([]);
  });

  test('what needs rights that the caller lacks does not pass', async () => {
    await start('alice');
    chmodSync(team.file('alice/peer.yaml'), 0);
    const found = await doctor(team, 'alice', [], withoutRights);
    chmodSync(team.file('alice/peer.yaml'), 0o600);
    expect(found).toMatchObject({
      failed: [],
      config: { result: 'unchecked', message: says('permission denied') },
      camera: { result: 'unchecked' },
      multicast: { result: 'ok', message: says(team.address) },
    });
    expect(found.report.findings).toContainEqual(
      expect.objectContaining({ check: 'firewall', result: 'unchecked', fix: 'sudo mcv doctor' }),
    );
  });

  test('the fixes bring up an interface that is down, with no address and a small MTU', async () => {
    await sh('alice', 'ip link set radio0 down mtu 1000', 'ip address flush dev radio0');
    const named = () => examine('--interface', 'radio0');
    const down = (await named()).interface;
    expect(down).toMatchObject({ result: 'problem', message: 'radio0 is down' });
    await sh('alice', down.fix, untilUp('radio0'));
    await sh('alice', 'ip -6 address flush dev radio0');
    const bare = (await named()).interface;
    expect(bare).toMatchObject({ result: 'problem', message: 'radio0 has no IPv4 address' });
    await sh('alice', bare.fix.replace('.N/', '.1/'));
    const small = await named();
    expect(small).toMatchObject({ failed: ['mtu'], mtu: { message: says('MTU of 1000') } });
    await sh('alice', small.mtu.fix);
    expect((await named()).failed).toEqual([]);
    await start('alice', { maxDatagramBytes: 1400 });
    expect((await examine()).mtu.fix).toContain('maxDatagramBytes: 1232');
  });

  test('IPv6 multicast loops, and a firewall that drops it is found', async () => {
    await sh('alice', 'ip address flush dev radio0', 'ip address add fe80::1/64 dev radio0 nodad');
    await sh('bob', chain('prerouting', 'udp length 20 counter'));
    expect(await examine('--interface', 'radio0')).toMatchObject({
      failed: [],
      interface: { message: 'radio0 is up, with fe80::1' },
      multicast: { result: 'ok', message: says('ff12::77:1') },
    });
    expect(await sh('bob', 'nft list ruleset')).toContain('counter packets 0 ');
    await sh('alice', chain('input', 'ip6 daddr ff12::/16 udp dport 8809 drop'));
    expect((await examine('--interface', 'radio0')).failed).toEqual(['firewall']);
  });

  test.each([
    ['input', 'udp dport 8814 drop', 'incoming UDP on radio0 is dropped for port 8814;'],
    ['output', 'udp dport 5353 drop', 'outgoing UDP on radio0 is dropped for port 5353;'],
    ['input', 'policy drop; udp dport { 5353, 8809-8816 } accept', 'for the ports of one-to-one'],
    ['input', 'policy drop; ct state established accept', 'port 5353, 8809, 8810'],
  ])('a firewall on %s with "%s" is found, and its fix opens it', async (hook, rules, words) => {
    await sh('alice', chain(hook, rules));
    await start('alice');
    const { firewall, multicast } = await examine();
    expect(firewall).toMatchObject({ result: 'problem', message: says(words) });
    expect(firewall.message).toContain(`inet guard ${hook}`);
    expect(multicast.result).toBe(rules.includes('ct state') ? 'problem' : 'ok');
    expect((await doctor(team, 'alice', [], withoutRights)).firewall).toMatchObject({
      result: 'problem',
      fix: says('allow UDP ports 5353, 8809, 8810-8816'),
    });
    await sh('alice', firewall.fix);
    expect((await examine()).failed).toEqual([]);
  });

  test('a chain that iptables made gets a fix for iptables', async () => {
    await sh(
      'alice',
      "nft 'add table ip filter; add chain ip filter INPUT { type filter hook input priority 0; policy drop; }'",
    );
    expect((await examine('--interface', 'radio0')).firewall.fix).toContain(
      'iptables -t filter -I INPUT -i radio0 -p udp --dport 8810:8816 -j ACCEPT',
    );
  });

  test('strict rp_filter with a peer on another subnet is named, with or without a daemon', async () => {
    await sh('alice', 'sysctl -w net.ipv4.conf.all.rp_filter=1');
    expect((await examine('--interface', 'radio0'))['rp-filter'].result).toBe('warning');
    const alice = await start('alice');
    expect((await examine())['rp-filter'].result).toBe('ok');

    await sh('bob', 'ip address flush dev radio0', 'ip address add 10.99.0.2/24 dev radio0');
    await start('bob');
    const named = {
      failed: ['rp-filter'],
      'rp-filter': {
        message: expect.stringMatching(
          /^strict rp_filter on radio0 drops peers on another subnet: the kernel has dropped [1-9]/,
        ),
        fix: 'sysctl -w net.ipv4.conf.all.rp_filter=0',
      },
    };
    await eventually(async () => expect(await examine()).toMatchObject(named));
    expect(await peersOf('alice')).toEqual([]);
    alice.child.kill();
    await alice.done;
    expect(await examine('--config', 'alice/peer.yaml')).toMatchObject(named);

    await sh('alice', named['rp-filter'].fix);
    await start('alice');
    await hearsBob();
    expect((await examine())['rp-filter'].result).toBe('ok');
  });

  test('a snooping bridge of our own with no querier is named', async () => {
    await bridge('alice', 'mcast_snooping 1');
    expect((await examine('--interface', 'radio0')).interface.message).toContain('a port of br0');
    await Promise.all([start('alice', { interface: 'br0' }), start('bob')]);
    const { failed, snooping } = await examine();
    expect(failed).toEqual(['snooping']);
    expect(snooping.message).toContain('the bridge br0 snoops on multicast and has no querier');
    await sh('alice', snooping.fix);
    expect((await examine()).failed).toEqual([]);
    await sh('alice', 'ip link set br0 type bridge mcast_snooping 1 mcast_querier 1');
    expect((await examine()).snooping.result).toBe('ok');
  });

  test('a bridge elsewhere that passes only discovery is suspected, until a querier is heard', async () => {
    await cable();
    await start('alice');
    expect((await examine()).snooping).toMatchObject({
      result: 'unchecked',
      message: says('no querier is heard on radio0'),
    });
    // A Linux bridge floods while it has no querier. The rule makes it prune, as a switch does.
    await bridge('bob', 'mcast_snooping 1');
    await sh(
      'bob',
      `nft 'add table bridge prune; add chain bridge prune out { type filter hook output priority 0; ip daddr ${team.address} drop; }'`,
    );
    await start('bob', { interface: 'br0' });
    await eventually(async () =>
      expect((await examine()).snooping).toMatchObject({
        result: 'warning',
        message: says('discovery hears bob but no group does'),
      }),
    );
    await sh('bob', 'nft delete table bridge prune', 'ip link set br0 type bridge mcast_querier 1');
    await eventually(async () =>
      expect((await examine()).snooping.message).toBe('a querier has been heard on radio0'),
    );
  });

  test('a snooping bridge of our own passes when it hears an IGMPv3 querier', async () => {
    await cable();
    await bridge('alice', 'mcast_snooping 1');
    await bridge(
      'bob',
      'mcast_snooping 1 mcast_igmp_version 3 mcast_query_use_ifaddr 1 mcast_startup_query_interval 100 mcast_query_interval 100',
    );
    await sh('bob', 'ip link set br0 type bridge mcast_querier 1');
    await eventually(async () =>
      expect((await examine('--interface', 'br0')).snooping.message).toBe(
        'the bridge br0 snoops, and hears a querier',
      ),
    );
  });

  test('a peer that does not hear us, and has other settings, is named for both', async () => {
    await team.network.setLinks([link('alice', 'bob', { loss: 1 })]);
    await Promise.all([start('alice'), start('bob', { group: { maxTransmitters: 4 } })]);
    await eventually(async () =>
      expect(await examine()).toMatchObject({
        failed: ['one-way', 'mismatches'],
        'one-way': { message: 'we hear bob at 10.88.0.2, but it does not hear us' },
        mismatches: { message: says('in ops, bob at 10.88.0.2 has "maxTransmitters: 4"') },
      }),
    );
  });
});
