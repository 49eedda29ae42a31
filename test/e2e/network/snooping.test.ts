import { afterAll, describe, expect, test } from 'vitest';
import { REPORT_INTERVAL_MS } from '../../../src/net/udp/udp-link.js';
import { lacks } from '../../support/needs.js';
import { FIELD_NEEDS, Field, OPS_BY_VERSION } from './field.js';

/** Joins once, as most programs do, and ends when the group's video has come and then stopped. */
const ORDINARY_MEMBER = `
  const [group, on] = process.argv.slice(1);
  const socket = require('node:dgram').createSocket(group.includes(':') ? 'udp6' : 'udp4');
  let silence;
  socket.bind(8810, () => socket.addMembership(group, on));
  socket.on('message', () => (silence ??= setTimeout(() => process.exit(), 3000)).refresh());`;

describe.skipIf(lacks(...FIELD_NEEDS)).concurrent.each([4, 6])('on IPv%i', (version) => {
  const field = new Field();
  afterAll(() => field.close());

  test('video outlasts the memory of a snooping bridge with no querier, and loses nothing', async () => {
    const group = OPS_BY_VERSION[version];
    await field.open({ peers: ['alice', 'bob', 'other'], groups: [group] });
    await field.network.snoopWithNoQuerier(REPORT_INTERVAL_MS + 5000);
    await field.start('alice', 'bob');
    field.keepSending('alice', 'ops');
    await field.expectVideo('bob', 'ops');
    const receiving = async () => (await field.status('bob')).groups[0].receiving;
    const [{ repairedPackets }] = await receiving();

    // It joins after bob, so the bridge would have forgotten him first.
    const on = version === 6 ? '::%radio0' : field.network.address('other');
    await field.exec('other', [process.execPath, '-e', ORDINARY_MEMBER, group.address, on]);

    await field.expectVideo('bob', 'ops');
    expect(await receiving()).toMatchObject([{ lostPackets: 0, repairedPackets }]);
    expect(field.eventsOf('bob', 'reception-ended')).toEqual([]);
  });
});
