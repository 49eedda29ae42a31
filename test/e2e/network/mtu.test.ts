import { afterAll, describe, expect, test } from 'vitest';
import { lacks } from '../../support/needs.js';
import { FIELD_NEEDS, Field, eventually } from './field.js';

const [ALICE, BOB] = ['a', 'b'].map((letter) => letter.repeat(64));
const DROP_FRAGMENTS = `table inet mtu {
  chain in {
    type filter hook prerouting priority -450;
    ip frag-off & 0x3fff != 0 counter drop
    exthdr frag exists counter drop
  }
}`;

/** Every name, ID, list and address is as long as a file may have it. */
function longestTeam(addressPrefix) {
  const groups = Array.from({ length: 32 }, (_, index) => ({
    name: `${index}`.padEnd(64, 'g'),
    id: `sip:${index}`.padEnd(96, 'g'),
    address: `${addressPrefix}${100 + index}`,
  }));
  const everyPeer = {
    organization: 'o'.repeat(64),
    discoveryGroup: 'd'.repeat(64),
    tags: Array(8).fill('t'.repeat(32)),
    capabilities: { features: Array(3).fill('f'.repeat(28)) },
    location: { latitude: 1, longitude: 1 },
  };
  const peers = [ALICE, BOB].map((name) => ({ name, id: `sip:${name}`.padEnd(96, 'x') }));
  return { groups, everyPeer, peers };
}

describe
  .skipIf(lacks(...FIELD_NEEDS))
  .each(['239.177.100.', 'ff12:1111:2222:3333:4444:5555:6666:7'])('at %s…', (prefix) => {
  const field = new Field();
  afterAll(() => field.close());

  test('everything crosses an MTU of 1,280 that drops fragments', async () => {
    const team = longestTeam(prefix);
    const group = team.groups[0].name;
    await field.open(team, ['-qp', '10']);
    for (const name of [ALICE, BOB]) {
      await field.network.configure(name, 'ip', 'link set radio0 mtu 1280');
      await field.exec(name, ['nft', DROP_FRAGMENTS]);
    }
    await field.start();

    await field.act(ALICE, 'call', { user: BOB });
    field.keepSending(ALICE, BOB);
    field.keepSending(ALICE, group);
    await Promise.all([field.expectVideo(BOB, ALICE), field.expectVideo(BOB, group)]);
    field.keepSending(BOB, group);
    await field.expectVideo(ALICE, group);
    await field.act(BOB, 'alert');
    await field.statusBecomes(ALICE, { alerts: [{ name: BOB }] });
    // The longest message of all: it has the SDP, and names who raised the call's type.
    await field.act(BOB, 'announce', { group, type: 'emergency' });
    await eventually(async () =>
      expect((await field.status(ALICE)).groups[0].call.type).toBe('emergency'),
    );
    await eventually(async () =>
      expect(await field.act(ALICE, 'query', { target: BOB })).toMatchObject([
        { capabilities: { tags: team.everyPeer.tags } },
      ]),
    );

    for (const name of [ALICE, BOB]) {
      const rules = await field.exec(name, ['nft', 'list table inet mtu']);
      expect(rules.match(/packets \d+/g)).toEqual(['packets 0', 'packets 0']);
      expect((await field.status(name)).link.sendErrors).toBe(0);
    }
  });
});
