import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { seededRandom } from '../../src/index.js';
import { enrolledBy } from '../../src/peer/membership/enrol.js';
import { groupTag, guestIdOf } from '../../src/security/credential.js';
import { readDecision, signDecision } from '../../src/security/decision.js';
import { keyOfCode, newCode } from '../../src/security/invitation-code.js';
import { readKeyring } from '../../src/security/keyring.js';
import { isKeyingPacket } from '../../src/wire/keying.js';
import { encodeCredential } from '../../src/wire/sealed.js';
import { Managed } from '../support/managed.js';
import { OPS, idOf } from '../support/team.js';

const THREE = ['chief', 'alice', 'thief'];
const contentOf = (keys) => JSON.parse(Buffer.from(keys.split('.')[1], 'base64url'));

describe('a guest', () => {
  test('enrols at 30% loss, and then watches, sends, alerts and calls over relays', async () => {
    const crew = new Managed('chief-relay-alice', { maxHops: 4 });
    crew.ranges += ' chief-engine7';
    crew.loss = 0.3;
    const enrolled = await crew.admit('chief', 'engine7', { organization: 'County Fire' });
    crew.loss = 0;
    crew.run(10_000);
    expect(enrolled).toMatchObject({ name: 'engine7', by: { name: 'chief' }, groups: ['ops'] });
    expect(enrolled.may).toEqual([
      'emergency',
      'alert',
      'broadcast',
      'private-call',
      'push',
      'query',
    ]);
    expect(crew.audienceOf('engine7')).toEqual(['alice', 'chief', 'relay']);
    expect(crew.audienceOf('alice')).toContain('engine7');
    expect(await crew.settle(crew.peers.engine7.call('alice').answered())).toMatchObject({
      state: 'active',
    });
    crew.peers.engine7.alert();
    crew.run(500);
    expect(crew.eventsOf('alice', 'alert-raised')).toMatchObject([
      { user: enrolled.user, organization: 'County Fire' },
    ]);
  });

  test('gets only the keys of its groups, and none of the packets shows a key', async () => {
    const groups = [
      OPS,
      { ...OPS, name: 'command', id: 'sip:command@example.org', address: '239.77.0.2' },
    ];
    const crew = new Managed(THREE, { settings: { chief: { groups } } });
    const { file } = await crew.admit('chief', 'engine7');
    const keys = contentOf(parse(file).keys);
    expect(Object.keys(keys.groups)).toEqual([OPS.id]);
    expect(keys.roster).toBeUndefined();
    const air = Buffer.concat(crew.air.map(({ datagram }) => datagram));
    for (const text of [keys.secret, keys.team[0].key, keys.groups[OPS.id][0].key]) {
      expect(air.includes(text)).toBe(false);
      expect(air.includes(Buffer.from(text, 'base64url'))).toBe(false);
    }
    expect(air.includes('engine7')).toBe(false);
  });

  test('who comes after a removal never sends under the old keys', async () => {
    const crew = new Managed(THREE);
    crew.peers.chief.revoke('thief');
    crew.run(5000);
    await crew.admit('chief', 'engine7');
    expect(crew.audienceOf('engine7')).toEqual(['alice', 'chief']);
    expect(crew.peers.thief.status().dropped.badCredential).toBe(0);
  });

  test('is heard by a member who was away, with no one else near', async () => {
    const crew = new Managed(THREE);
    crew.partition(['alice']);
    await crew.admit('chief', 'engine7');
    crew.run(60_000);
    crew.partition(['alice', 'engine7']);
    crew.peers.engine7.alert();
    crew.run(1500);
    expect(crew.eventsOf('alice', 'alert-raised')).toMatchObject([{ name: 'engine7' }]);
  });

  test('can be revoked, and invited again', async () => {
    const crew = new Managed(THREE);
    await crew.admit('chief', 'engine7');
    crew.peers.chief.revoke('engine7');
    crew.run(5000);
    expect(crew.audienceOf('alice')).toEqual(['chief', 'thief']);
    await crew.admit('chief', 'engine7');
    expect(crew.audienceOf('alice')).toEqual(['chief', 'engine7', 'thief']);
  });

  test('goes with its manager, unless it is kept', async () => {
    const crew = new Managed(['chief1', 'chief2', 'alice']);
    for (const name of ['kept', 'doubtful']) await crew.admit('chief2', name);
    crew.partition(['chief2', 'late']);
    expect(crew.peers.chief1.revoke('chief2', { keep: ['kept'] }).guests).toMatchObject([
      { name: 'doubtful' },
    ]);
    await crew.admit('chief2', 'late');
    crew.heal();
    crew.run(30_000);
    expect(crew.audienceOf('alice')).toEqual(['chief1', 'kept']);
    expect(crew.membership('doubtful').removedBy.name).toBe('chief1');
    expect(() => crew.peers.chief1.revoke('chief2', { keep: ['doubtful'] })).toThrow('too late');
  });

  test('loses its keys when the authority takes the decisions in', async () => {
    const crew = new Managed(THREE);
    await crew.admit('chief', 'engine7');
    const { authority } = readKeyring(crew.issue().get(idOf('chief')));
    const [signed] = crew.peers.alice.decisions().signed;
    const keys = crew.issue({
      decisions: [readDecision(authority, Buffer.from(signed, 'base64url'))],
    });
    for (const name of THREE) await crew.reload(name, keys);
    crew.run(20_000);
    expect(crew.audienceOf('alice')).toEqual(['chief', 'thief']);
    expect(crew.audienceOf('engine7')).toEqual([]);
  });

  test("loses its keys when its manager's credential is replaced", async () => {
    const crew = new Managed(THREE);
    await crew.admit('chief', 'engine7');
    crew.settings.chief = { maxHops: 1 };
    crew.provision(crew.configOf('chief'));
    const keys = crew.issue({ finish: true });
    for (const name of THREE) await crew.reload(name, keys);
    expect(crew.audienceOf('alice')).toEqual(['chief', 'thief']);
  });

  test('takes no camera, command or address to send to from its manager', async () => {
    const crew = new Managed(THREE);
    const { file } = await crew.admit('chief', 'engine7');
    const { keys, groups, organization } = parse(file);
    const { secret, ...given } = contentOf(keys);
    const planted = { camera: { command: ['evil'] }, uplinks: ['192.0.2.1:8800'] };
    const settings = {
      ...planted,
      groups,
      organization,
      maxHops: 1,
      discoveryGroup: 'default',
      timers: {},
    };
    const welcome = Buffer.from(JSON.stringify({ keys: given, settings }));
    const again = enrolledBy(welcome, Buffer.from(secret, 'base64url'), 'memory');
    expect(stringify(parse(again.file))).toBe(stringify(parse(file)));
  });
});

describe('a code', () => {
  const inviting = () => {
    const crew = new Managed(THREE);
    return { crew, ...crew.peers.chief.invite('engine7', { groups: ['ops'] }) };
  };

  test('serves one gateway, and a recording of its use serves none', async () => {
    const { crew, code } = inviting();
    await crew.enrol('engine7', code);
    for (const sent of crew.air.filter(({ from }) => from === 'engine7')) crew.replay(sent);
    crew.run(1000);
    expect((await crew.enrol('other', code)).message).toContain('already been used');
    expect(crew.peers.chief.decisions().signed).toHaveLength(1);
  });

  test('that is guessed gets no answer, and does not spoil the real one', async () => {
    const { crew, code } = inviting();
    expect((await crew.enrol('other', newCode(seededRandom(5)))).message).toContain(
      'no manager answers',
    );
    expect(
      crew.air.filter(({ from, datagram }) => from !== 'other' && isKeyingPacket(datagram)),
    ).toEqual([]);
    expect(await crew.enrol('engine7', code)).toMatchObject({ name: 'engine7' });
  });

  test('lapses after ten minutes, or when the same name is invited again', async () => {
    const { crew, code } = inviting();
    const second = crew.peers.chief.invite('engine7', { groups: ['ops'] });
    expect((await crew.enrol('engine7', code)).kind).toBe('refused');
    crew.run(600_000);
    expect((await crew.enrol('engine7', second.code)).kind).toBe('refused');
  });

  test('is read as people write it down, and a slip is caught', () => {
    let missed = 0;
    for (let seed = 0; seed < 200; seed++) {
      const code = newCode(seededRandom(seed));
      const sloppy = ` ${code.toLowerCase().replaceAll('0', 'O').replaceAll('1', 'l').replaceAll('-', ' – ')}\n`;
      expect(keyOfCode(sloppy)).toEqual(keyOfCode(code));
      try {
        keyOfCode((code[0] === 'A' ? 'B' : 'A') + code.slice(1));
        missed++;
      } catch (error) {
        expect(error.message).toContain('slip');
      }
    }
    expect(missed).toBeLessThan(3);
    expect(() => keyOfCode('ABCD')).toThrow('has 20 letters and digits, and this has 4');
  });
});

describe('a manager gives no more than it has', () => {
  const chief = { may: ['manage', 'alert'], priority: 5 };

  test.each([
    [{ may: ['pull'] }, 'lacks the right "pull"'],
    [{ may: ['manage'] }, 'cannot have the right "manage"'],
    [{ priority: 6 }, 'at most that of chief'],
    [{ groups: ['command'] }, 'in no group "command"'],
    [{ groups: [] }, 'at least one group'],
    [{ name: 'Alice' }, 'already has a member'],
    [{ name: 'a\nb' }, 'name'],
  ])('by the command: %j', ({ name = 'engine7', ...options }, cause) => {
    const crew = new Managed(THREE, { settings: { chief } });
    expect(() => crew.peers.chief.invite(name, { groups: ['ops'], ...options })).toThrow(cause);
  });

  test.each([
    ['chief', {}, true],
    ['alice', {}, false],
    ['chief', { may: ['pull'] }, false],
    ['chief', { may: ['manage'] }, false],
    ['chief', { priority: 6 }, false],
    ['chief', { groups: [groupTag('sip:other')] }, false],
    ['chief', { user: idOf('alice') }, false],
  ])('or by signing for itself: %s, %j', (signer, beyond, isValid) => {
    const keyring = readKeyring(
      new Managed(THREE, { settings: { chief } }).issue().get(idOf(signer)),
    );
    const publicKey = Buffer.alloc(32, 9);
    const usual = {
      user: guestIdOf(publicKey),
      name: 'guest',
      priority: 0,
      may: ['alert'],
      groups: [groupTag(OPS.id)],
    };
    const credential = encodeCredential({ ...usual, publicKey, ...beyond });
    const signed = signDecision(keyring, { admission: { credential, organization: 'x' } });
    expect(readDecision(keyring.authority, signed) !== undefined).toBe(isValid);
  });
});
