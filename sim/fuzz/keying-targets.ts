/** What a member, a removed member or the holder of a code could send about membership. */
import { parseConfig } from '../../src/config/load.js';
import type { Link } from '../../src/net/link.js';
import { MemoryNetwork } from '../../src/net/memory-network.js';
import { enrolledBy } from '../../src/peer/membership/enrol.js';
import { Peer } from '../../src/peer/peer.js';
import { RIGHTS } from '../../src/protocol/messages.js';
import { McvError, attempt } from '../../src/runtime/errors.js';
import { randomBytes, seededRandom } from '../../src/runtime/random.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { issueKeys } from '../../src/security/authority.js';
import { readDecision, signDecision } from '../../src/security/decision.js';
import { Joining } from '../../src/security/enrolment.js';
import { Handshake, newKeyingShare } from '../../src/security/handshake.js';
import { keyOfCode, newCode } from '../../src/security/invitation-code.js';
import { type Keyring, bytesOf, readKeyring } from '../../src/security/keyring.js';
import { derive, secretKey, signed } from '../../src/security/primitives.js';
import { type SealKey, boxed, sealKeyOf, unsealed } from '../../src/security/seal.js';
import {
  KEYING_GROUPS,
  type Keying,
  decodeKeying,
  encodeKeying,
  readKeyingPacket,
  writeKeyingPacket,
} from '../../src/wire/keying.js';
import type { Target } from './corpus.js';

const GROUP = { name: 'ops', id: 'sip:ops', address: '239.77.0.1' };
const GUEST_SECRET = Buffer.alloc(32, 7);
/** A peer is replaced before its store is full, so that decisions go on being taken. */
const INPUTS_PER_PEER = 100;

/** A running manager, and a second manager's keys with which to talk to it. */
class Rig {
  readonly clock = new VirtualClock();
  readonly random = seededRandom(1);
  readonly peer: Peer;
  readonly ours: Keyring;
  readonly key: SealKey;
  readonly #link: Link;
  #heard: Uint8Array[] = [];

  constructor() {
    const { clock, random } = this;
    const user = (
      name: string,
    ): { id: string; name: string; priority: number; may: (typeof RIGHTS)[number][] } => ({
      id: `sip:${name}`,
      name,
      priority: 1,
      may: [...RIGHTS],
    });
    const members = ['a', 'b', 'c'].map((name) => ({ ...user(name), groups: [GROUP.id] }));
    const { keys } = issueKeys(members, { random });
    const network = new MemoryNetwork(clock);
    const config = parseConfig({
      version: 1,
      user: user('a'),
      groups: [GROUP],
      keys: keys.get('sip:a'),
    });
    this.peer = new Peer({ config, clock, random, link: network.link('a') });
    this.ours = readKeyring(keys.get('sip:b')!);
    this.key = sealKeyOf(derive(bytesOf(this.ours.team[0]!.key), 'keying'));
    this.#link = network.link('b');
    this.#link.listen(KEYING_GROUPS[4], (datagram) => this.#heard.push(datagram));
  }

  /** Gives what the peer then sends under the key `answers`. */
  send(plain: Uint8Array, key: SealKey, answers = key): Buffer[] {
    this.#heard = [];
    this.#link.send(KEYING_GROUPS[4], writeKeyingPacket(boxed(plain, key, this.random)));
    this.clock.advance(250);
    this.peer.status();
    return this.#heard.flatMap((datagram) => unsealed(readKeyingPacket(datagram)!, answers) ?? []);
  }

  /** Makes an offer, so that the peer asks, and answers with this. */
  give(giftOf: (identity: Keying['Gift']['identity']) => Uint8Array): void {
    const share = newKeyingShare(this.random);
    const offer = { digest: randomBytes(this.random, 16), size: 2 ** 20, share: share.share };
    const answers = this.send(encodeKeying('Greeting', { offer }), this.key);
    const tag = Buffer.from(share.share).readUInt32BE();
    const ask = answers
      .map((one) => decodeKeying('Greeting', one)?.ask)
      .find((one) => one?.to === tag);
    const handshake = ask && Handshake.as('giver', share, ask.share);
    if (handshake) this.send(giftOf(handshake.identity(this.ours)), handshake.sending);
  }

  invite(): { key: SealKey; joining: Joining } {
    const key = keyOfCode(this.peer.invite('guest', { groups: ['ops'] }).code);
    return { key, joining: new Joining(key, secretKey('ed25519', GUEST_SECRET), this.random) };
  }

  welcome(): Buffer {
    const { key, joining } = this.invite();
    const parts = this.send(encodeKeying('Enrolment', { join: joining.join }), key);
    return parts.map((one) => joining.take(decodeKeying('Enrolment', one)!.welcome!)).at(-1)!;
  }
}

function withRig(samples: Uint8Array[], parse: (rig: Rig, input: Uint8Array) => boolean): Target {
  let [rig, inputs] = [new Rig(), 0];
  return {
    samples,
    parse: (input) => {
      if (++inputs % INPUTS_PER_PEER === 0) rig = new Rig();
      return parse(rig, input);
    },
  };
}

const gift = (identity: Keying['Gift']['identity'], decisions: Uint8Array[]): Uint8Array =>
  encodeKeying('Gift', {
    identity,
    decisions,
    hasMore: false,
    removals: Buffer.alloc(16),
    secrets: [Buffer.alloc(32, 1)],
    isInUse: true,
  });

function contents(): Keying['Content'][] {
  const rig = new Rig();
  const { credential } = (JSON.parse(rig.welcome().toString()) as { keys: { credential: string } })
    .keys;
  rig.peer.revoke('c');
  const removal = readDecision(
    rig.ours.authority,
    bytesOf(rig.peer.decisions().signed[1]!),
  )!.removal;
  return [
    { removal },
    { admission: { credential: bytesOf(credential), organization: 'County Fire' } },
    { setting: { group: GROUP.id, key: 'maxTransmitters', value: '3', was: '2', version: 1 } },
    { setting: { group: GROUP.id, key: 'codecs', value: '["h265"]', was: '["h264"]', version: 1 } },
  ];
}

/** Each is signed by a manager, whatever it says, and given to a peer. */
export const decisions = (): Target =>
  withRig(
    contents().map((one) => encodeKeying('Content', one)),
    (rig, content) => {
      const { secret, issued: credential, member, authority } = rig.ours;
      const signature = signed(secret, 'decision', Buffer.from(member.fingerprint), content);
      const decision = encodeKeying('Decision', { credential, content, signature });
      if (!readDecision(authority, decision)) return false;
      rig.give((identity) => gift(identity, [decision]));
      return true;
    },
  );

/** Each gets our real identity, or none would be looked at. */
export function gifts(): Target {
  const { ours } = new Rig();
  const identity = { certificate: ours.certificate, signature: Buffer.alloc(64) };
  return withRig(
    contents().map((one) => gift(identity, [signDecision(ours, one)])),
    (rig, input) => {
      const given = decodeKeying('Gift', input);
      if (given) rig.give((real) => encodeKeying('Gift', { ...given, identity: real }));
      return given !== undefined;
    },
  );
}

export function greetings(): Target {
  const rig = new Rig();
  const share = newKeyingShare(rig.random);
  const offer = { digest: Buffer.alloc(16), size: 9, share: share.share };
  const first = encodeKeying('Greeting', { offer });
  return withRig([first, ...rig.send(first, rig.key)], (one, input) => {
    one.send(input, one.key);
    return decodeKeying('Greeting', input) !== undefined;
  });
}

export function enrolments(): Target {
  const rig = new Rig();
  const { key, joining } = rig.invite();
  const join = encodeKeying('Enrolment', { join: joining.join });
  return withRig([join, ...rig.send(join, key)], (one, input) => {
    const invited = attempt(() => one.invite());
    if (invited) one.send(input, invited.key);
    const enrolment = decodeKeying('Enrolment', input);
    if (enrolment?.welcome) joining.take(enrolment.welcome);
    return enrolment !== undefined;
  });
}

export const welcomes = (): Target => ({
  samples: [new Rig().welcome()],
  parse: (input) => isTaken(() => enrolledBy(input, GUEST_SECRET, 'wlan0')),
});

export const codes = (): Target => ({
  samples: [Buffer.from(newCode(seededRandom(1)))],
  parse: (input) => isTaken(() => keyOfCode(Buffer.from(input).toString())),
});

/** Any other error is a fault. */
function isTaken(read: () => unknown): boolean {
  try {
    read();
    return true;
  } catch (error) {
    if (error instanceof McvError) return false;
    throw error;
  }
}
