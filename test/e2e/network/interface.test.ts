import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { lacks } from '../../support/needs.js';
import { FIELD_NEEDS, Field, OPS_BY_VERSION, eventually } from './field.js';

const NEW_ADDRESS = { 4: '10.88.0.77', 6: 'fe80::77' };

describe.skipIf(lacks(...FIELD_NEEDS)).each([4, 6])('an interface on IPv%i', (version) => {
  const field = new Field();
  const ip = (...lines) => field.network.configure('alice', 'ip', ...lines);
  const linkBecomes = (link) => field.statusBecomes('alice', { link });

  /** Through alice's interface, in both directions. */
  async function expectAllVideo() {
    await Promise.all([
      field.expectVideo('alice', 'ops'),
      field.expectVideo('bob', 'ops'),
      field.expectVideo('alice', 'bob'),
      field.expectVideo('bob', 'alice'),
    ]);
    for (const name of ['alice', 'bob']) {
      expect(field.eventsOf(name, 'private-call-ended')).toEqual([]);
      expect(field.eventsOf(name, 'transmit-ended')).toEqual([]);
    }
  }

  beforeAll(() =>
    field.open({
      peers: ['alice', 'bob'],
      groups: [OPS_BY_VERSION[version]],
      // A busy machine may stretch an outage.
      everyPeer: { timers: { privateSilenceMs: 24_000 } },
    }),
  );
  afterAll(() => field.close());

  test('appears after the daemon, which says why it waits and then joins the call', async () => {
    await field.network.removeRadio('alice');
    await field.start();
    field.keepSending('bob', 'ops');
    await linkBecomes({ up: false, reason: expect.stringMatching(/no interface radio0/) });
    await expect(field.act('alice', 'call', { user: 'bob' })).rejects.toThrow('the link is down');
    await field.network.addRadio('alice');
    await field.expectVideo('alice', 'ops');

    await field.act('alice', 'call', { user: 'bob' });
    field.keepSending('alice', 'ops');
    field.keepSending('alice', 'bob');
    field.keepSending('bob', 'alice');
    await expectAllVideo();
  });

  test('goes down and up', async () => {
    await ip('link set radio0 down');
    await linkBecomes({ up: false, reason: expect.stringMatching(/radio0 is down/) });
    await ip('link set radio0 up');
    await expectAllVideo();
  });

  test('goes down and up between two looks at it', async () => {
    await ip('link set radio0 down', 'link set radio0 up');
    await expectAllVideo();
  });

  test('is made again while the daemon is not looking', async () => {
    const { pid } = field.lab.daemon('alice');
    process.kill(pid, 'SIGSTOP');
    await field.network.removeRadio('alice');
    await field.network.addRadio('alice');
    process.kill(pid, 'SIGCONT');
    await expectAllVideo();
  });

  test('gets a new address', async () => {
    const address = NEW_ADDRESS[version];
    await ip(
      'address flush dev radio0',
      `address add ${address}/${version === 6 ? 64 : 24} dev radio0`,
    );
    await linkBecomes({ up: true, address });
    await expectAllVideo();
    await eventually(async () =>
      expect(await field.act('bob', 'peers')).toMatchObject([{ address }]),
    );
  });
});
