import { afterAll, describe, expect, test } from 'vitest';
import { DatagramReader } from '../../../src/capture/network/datagrams.js';
import { lacks } from '../../support/needs.js';
import { FIELD_NEEDS, Field, eventually } from './field.js';

const YEAR_MS = 365 * 24 * 3_600_000;
const SEND_AGAIN = `
  const [from, ...datagrams] = process.argv.slice(1);
  const socket = require('node:dgram').createSocket('udp4').bind(0, from, async () => {
    socket.setMulticastInterface(from);
    for (const hex of datagrams)
      await new Promise((sent) => socket.send(Buffer.from(hex, 'hex'), 8809, '239.77.0.1', sent));
    socket.close();
  });`;

describe.skipIf(lacks(...FIELD_NEEDS, 'dumpcap'))('with clocks at 1970 and a year ahead', () => {
  const field = new Field();
  afterAll(() => field.close());

  test('after both reboot, an old alert is refused and a new one is taken', async () => {
    await field.open({ peers: ['alice', 'bob', 'other'] });
    const [alice, bob] = field.lab.daemons;
    await Promise.all([alice.stepClock(YEAR_MS), bob.stepClock(-Date.now())]);
    await field.start('alice', 'bob');

    const reader = new DatagramReader();
    const recorded = [];
    const stop = await field.network.capture(({ from, ip }) => {
      const { destination, datagram } = reader.read(ip);
      if (from === 'alice' && destination.port === 8809) recorded.push(datagram.toString('hex'));
    });
    await field.act('alice', 'alert');
    await field.statusBecomes('bob', { alerts: [{ name: 'alice' }] });
    await stop();
    await field.act('alice', 'alert', { cancel: true });
    await field.statusBecomes('bob', { alerts: [] });
    expect(field.eventsOf('bob', 'alert-raised')[0].time).toMatch(/^1970-/);

    // They swap clocks, so that by the wall clock the old messages are the newer ones.
    await Promise.all([alice.kill(), bob.kill()]);
    await Promise.all([
      alice.stepClock(-YEAR_MS - Date.now()),
      bob.stepClock(YEAR_MS + Date.now()),
    ]);
    await field.start('bob');
    const from = field.network.address('other');
    await field.exec('other', [process.execPath, '-e', SEND_AGAIN, from, ...recorded]);
    await field.statusBecomes('bob', { dropped: { replayed: recorded.length }, alerts: [] });

    await field.start('alice');
    await field.act('alice', 'alert');
    await eventually(() => expect(field.eventsOf('bob', 'alert-raised')).toHaveLength(2));
  });
});
