/**
 * The protection of hop packets. Each link of each sender has a key of its own for a few minutes,
 * derived from a random session, and counts its nonces from 0. docs/reference/relays.md says why.
 */
import { type Runtime, randomBytes } from '../runtime/random.js';
import { asBuffer } from '../runtime/bytes.js';
import { RecentMap } from '../runtime/recent.js';
import {
  HOP_HEADER_BYTES,
  type HopCipher,
  type HopFailure,
  type HopHeader,
  type HopPurpose,
  SESSION_BYTES,
  readHopHeader,
  writeHopHeader,
} from '../wire/hop.js';
import { decrypt, encrypt } from './gcm.js';
import { derive, digest } from './primitives.js';
import { ReplayWindow } from './replay-window.js';
import type { SealKey } from './seal.js';
import type { Sealer } from './sealer.js';

/** A member who sent a high counter in another's session has silenced it for no longer than this. */
const SESSION_MS = 120_000;
const LAST_COUNTER = 2 ** 32 - 1;
const WINDOW = 4096;
const MAX_SESSIONS = 1024;

type TeamKeys = Pick<Sealer, 'keysOf' | 'currentKey' | 'teamKey' | 'isOutdated'>;

interface Session {
  id: Uint8Array;
  key: Uint8Array;
  counter: number;
  endsAt: number;
}

interface HeardSession {
  key: Uint8Array;
  link: number;
  window: ReplayWindow;
}

const nonce = Buffer.alloc(12);
const nonceOf = (counter: number): Buffer => (nonce.writeUInt32BE(counter, 8), nonce);
/** The key's ID and the session. */
const sessionOf = (datagram: Uint8Array): string =>
  asBuffer(datagram).toString('latin1', 4, 8 + SESSION_BYTES);

function decrypted(
  datagram: Uint8Array,
  { counter }: HopHeader,
  key: Uint8Array,
): Buffer | undefined {
  const associated = datagram.subarray(0, HOP_HEADER_BYTES);
  return decrypt(key, nonceOf(counter), associated, datagram.subarray(HOP_HEADER_BYTES));
}

/** For reading a capture, which may hold a packet twice. A team with no keys has a session of zeros. */
export function openCaptured(
  datagram: Uint8Array,
  header: HopHeader,
  teamKeys: Pick<Sealer, 'teamKey'> | undefined,
): { body: Uint8Array; isProtected: boolean } | 'noKeys' | 'wrongKey' | 'tampered' {
  if (header.session.every((octet) => octet === 0))
    return { body: datagram.subarray(HOP_HEADER_BYTES), isProtected: false };
  const teamKey = teamKeys?.teamKey(header.keyId);
  if (!teamKey) return teamKeys ? 'wrongKey' : 'noKeys';
  const body = decrypted(datagram, header, derive(teamKey.key, 'hop', header.session));
  return body ? { body, isProtected: true } : 'tampered';
}

export class TeamHopCipher implements HopCipher {
  readonly #sealer: TeamKeys;
  readonly #runtime: Runtime;
  readonly #own = new RecentMap<number, Session>(MAX_SESSIONS);
  readonly #heard = new RecentMap<string, HeardSession>(MAX_SESSIONS);
  /** Apart, so that a flood of old captures cannot make us forget what a neighbour has sent. */
  readonly #kept = new RecentMap<string, HeardSession>(MAX_SESSIONS);

  constructor(sealer: TeamKeys, runtime: Runtime) {
    this.#sealer = sealer;
    this.#runtime = runtime;
  }

  seal(link: number, purpose: HopPurpose, body: Uint8Array, underEveryKey = false): Uint8Array[] {
    const keys = underEveryKey ? this.#sealer.keysOf() : [this.#sealer.currentKey()];
    return keys.map((teamKey) => {
      const session = this.#sessionFor(link, teamKey);
      const counter = session.counter++;
      const header = writeHopHeader({ purpose, keyId: teamKey.id, session: session.id, counter });
      return encrypt(session.key, nonceOf(counter), header, body, header);
    });
  }

  open(link: number, datagram: Uint8Array): Uint8Array | HopFailure {
    const header = readHopHeader(datagram);
    if (typeof header === 'string') return header;
    const teamKey = this.#sealer.teamKey(header.keyId);
    if (!teamKey) return 'wrongKey';
    const name = sessionOf(datagram);
    const known = this.#kept.get(name) ?? this.#heard.get(name);
    if (known && (known.link !== link || !known.window.isNew(header.counter))) return 'replayed';
    const key = known?.key ?? derive(teamKey.key, 'hop', header.session);
    const body = decrypted(datagram, header, key);
    if (!body) return 'tampered';
    const session = known ?? { key, link, window: new ReplayWindow(WINDOW) };
    if (!known) this.#heard.set(name, session);
    session.window.note(header.counter);
    return body;
  }

  isOutdated(datagram: Uint8Array): boolean {
    return this.#sealer.isOutdated(this.#sealer.teamKey(asBuffer(datagram).readUInt32BE(4))!);
  }

  keep(datagram: Uint8Array): void {
    const name = sessionOf(datagram);
    const session = this.#kept.get(name) ?? this.#heard.get(name);
    if (session) this.#kept.set(name, session);
  }

  #sessionFor(link: number, teamKey: SealKey): Session {
    const { clock, random } = this.#runtime;
    const name = link * 2 ** 32 + teamKey.id;
    const known = this.#own.get(name);
    if (known && clock.now() < known.endsAt && known.counter <= LAST_COUNTER) return known;
    const id = randomBytes(random, SESSION_BYTES);
    const key = derive(teamKey.key, 'hop', id);
    const session = { id, key, counter: 0, endsAt: clock.now() + SESSION_MS };
    this.#own.set(name, session);
    return session;
  }
}

/** For a team with no keys. The ID only keeps teams apart that mean no harm. */
export class OpenHopCipher implements HopCipher {
  readonly #keyId: number;
  readonly #session = new Uint8Array(SESSION_BYTES);

  constructor(discoveryGroup: string) {
    this.#keyId = digest('open hop', Buffer.from(discoveryGroup)).readUInt32BE();
  }

  seal(_link: number, purpose: HopPurpose, body: Uint8Array): Uint8Array[] {
    const header = { purpose, keyId: this.#keyId, session: this.#session, counter: 0 };
    return [Buffer.concat([writeHopHeader(header), body])];
  }

  open(_link: number, datagram: Uint8Array): Uint8Array | HopFailure {
    const header = readHopHeader(datagram);
    if (typeof header === 'string') return header;
    return header.keyId === this.#keyId ? datagram.subarray(HOP_HEADER_BYTES) : 'wrongKey';
  }

  isOutdated(): boolean {
    return false;
  }

  keep(): void {}
}
