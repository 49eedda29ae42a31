import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Crew, framesUpTo } from '../../support/crew.js';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedCheckout } from '../../support/released.js';
import { Managed } from '../../support/managed.js';
import { idOf } from '../../support/team.js';

test.skipIf(lacksRelease())(
  'video keeps its key for a released member, and status says so',
  async () => {
    const { Peer: Release } = await import(join(await releasedCheckout(), 'dist/src/index.js'));
    const crew = new Crew('old-alice-laggard-old alice-gone');
    crew.gather({ old: { Release } }, { maxHops: 1 });
    crew.members.delete(idOf('gone'));
    crew.kill('gone');
    const keys = crew.issue();
    const update = (name) => {
      const config = { ...crew.provision(crew.configOf(name)), keys: keys.get(idOf(name)) };
      return crew.settle(crew.peers[name].reconfigure({ config, link: crew.links[name] }));
    };
    for (const name of ['alice', 'old']) await update(name);
    crew.run(20_000);
    const seen = crew.watch('old');
    crew.send('alice', 450);
    crew.run(3000);
    await update('laggard');
    crew.run(5000);
    expect(crew.peers.alice.status().security).toMatchObject({
      oldKeys: false,
      heldUpBy: [{ name: 'old', reason: 'first-release' }],
    });
    crew.run(10_000);
    expect(seen).toEqual(framesUpTo(450));
    expect(crew.peers.alice.status().security.heldUpBy).toEqual([]);
  },
  BUILD_TIMEOUT_MS,
);

test.skipIf(lacksRelease())(
  'a released member is warned of before a removal, and afterwards is still heard and gets alerts',
  async () => {
    const { Peer: Release } = await import(join(await releasedCheckout(), 'dist/src/index.js'));
    const settings = { old: { Release }, thief: { Release } };
    const crew = new Managed(['chief', 'alice', 'old', 'thief'], { settings });
    expect(() => crew.peers.chief.revoke('thief')).toThrow('so old would get nothing but alerts');
    const [seen, stolen] = ['chief', 'thief'].map((name) => crew.watch(name));
    crew.send('alice', 300);
    crew.run(1000);
    crew.peers.chief.revoke('thief', { force: true });
    crew.run(70_000);
    expect(seen).toEqual(framesUpTo(300));
    expect(stolen.length).toBeLessThan(30 + 5 * 30);
    expect(crew.membership('chief').lacking).toMatchObject([{ name: 'old', firstRelease: true }]);
    expect(crew.audienceOf('old')).toEqual(expect.arrayContaining(['alice', 'chief']));
    for (const name of ['old', 'alice']) crew.peers[name].alert();
    crew.run(1000);
    for (const name of ['old', 'chief']) expect(crew.peers[name].status().alerts).toHaveLength(2);
  },
  BUILD_TIMEOUT_MS,
);
