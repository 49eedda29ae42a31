import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { DatagramReader } from '../../../src/capture/network/datagrams.js';
import { readMdns } from '../../../src/net/mdns.js';
import { lacks } from '../../support/needs.js';
import { frameHashes } from '../../support/video.js';
import { FIELD_NEEDS, Field, eventually } from './field.js';

describe.skipIf(lacks(...FIELD_NEEDS, 'dumpcap'))('on link-local IPv6 addresses alone', () => {
  const field = new Field();
  const mcv = (name, line) => field.exec(name, ['mcv', ...line.split(' ')]);
  const groups = [
    { name: 'ops', address: 'FF12:0::0077:1' },
    { name: 'link', address: 'ff02::77:2', security: 'none' },
    { name: 'site', address: 'ff05::77:3' },
  ];

  async function captured(action) {
    const reader = new DatagramReader();
    const packets = [];
    const stop = await field.network.capture(({ from, ip }) => {
      const dscp = (Buffer.from(ip).readUInt16BE(0) >> 6) & 63;
      if (from === 'alice') packets.push({ ...reader.read(ip), dscp, hops: ip[7] });
    });
    await action();
    await stop();
    return packets;
  }

  beforeAll(async () => {
    const camera = join(field.folder, 'clip.mp4');
    const alice = { name: 'alice', may: ['pull', 'emergency', 'private-call'] };
    await field.open({ groups, peers: [alice, { name: 'bob', camera }] });
    // A second interface, which every route prefers. It has no address, so it is silent by itself.
    await field.network.configure(
      'alice',
      'ip',
      'link add uplink type veth peer name beyond',
      'link set uplink addrgenmode none',
      'link set uplink up',
      'link set beyond up',
      'route add default via fe80::1 dev uplink',
      'route add fe80::/64 dev uplink metric 1',
      'route add multicast ff00::/8 dev uplink table local metric 1',
    );
    await field.start('bob');
  });
  afterAll(() => field.close());

  test('peers find each other by mDNS, with AAAA records', async () => {
    const packets = await captured(async () => {
      await field.start('alice');
      await eventually(async () =>
        expect(await field.act('alice', 'peers')).toMatchObject([
          { name: 'bob', address: 'fe80::ff:fe00:2', hearsUs: true },
        ]),
      );
    });
    const advert = packets.find(({ destination }) => destination.address === 'ff02::fb');
    expect(advert).toMatchObject({ source: { port: 5353 }, hops: 255 });
    expect(readMdns(advert.datagram).additionals.at(-1)).toMatchObject({
      type: 'AAAA',
      data: 'fe80::ff:fe00:1',
    });
  });

  test.each(['ops', 'link', 'site'])('video reaches the group %s', async (group) => {
    field.keepSending('alice', group);
    await field.expectVideo('bob', group);
    await field.act('alice', 'stop', { target: group });
  });

  test('the SDP says IP6', async () => {
    expect(await mcv('bob', 'sdp link')).toContain('c=IN IP6 ff02::77:2\r\n');
  });

  test('pull', async () => {
    await mcv('alice', 'pull bob --output pulled.h264');
    expect(frameHashes(join(field.folder, 'pulled.h264'))).toEqual(field.pictures);
  });

  test('an emergency is marked in the traffic class', async () => {
    const packets = await captured(() =>
      mcv('alice', 'transmit ops --source clip.mp4 --emergency'),
    );
    const video = packets.filter(({ destination }) => destination.port === 8810);
    const kinds = video.map(
      ({ destination, dscp, hops }) => `${destination.address} ${dscp} ${hops}`,
    );
    expect(new Set(kinds)).toEqual(new Set(['ff12::77:1 46 255']));
  });

  test('an IPv4 multicast output needs an IPv4 address beside ours', async () => {
    const pull = () => mcv('alice', 'pull bob --output rtp://239.1.2.3:5004');
    await expect(pull()).rejects.toThrow('no interface with an IPv4 address');
    await field.network.configure('alice', 'ip', 'address add 10.88.0.1/24 dev radio0');
    await pull();
    await mcv('alice', 'pull bob --output rtp://127.0.0.1:5004');
  });

  test('nothing has left by the other interface', async () => {
    const [{ stats64 }] = JSON.parse(
      await field.exec('alice', 'ip -j -s link show uplink'.split(' ')),
    );
    expect(stats64.tx.packets).toBe(0);
  });

  test('an address that is still being checked, or is taken, is named', async () => {
    const reasonBecomes = (text) =>
      field.statusBecomes('bob', { link: { up: false, reason: expect.stringContaining(text) } });
    const readdress = (address, probeMs) =>
      field.network.configure(
        'bob',
        'ip',
        `ntable change name ndisc_cache dev radio0 retrans ${probeMs}`,
        'address flush dev radio0',
        `address add ${address}/64 dev radio0`,
      );
    await readdress('fe80::99', 600_000);
    await reasonBecomes('is checking that no other machine has fe80::99');
    await readdress(field.network.address('alice'), 600_000);
    await reasonBecomes('another machine on radio0 has our address fe80::ff:fe00:1');
    await readdress('fe80::99', 10);
    await field.statusBecomes('bob', { link: { up: true, address: 'fe80::99' } });
  });
});
