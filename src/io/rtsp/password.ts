import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Request } from './requests.js';

const RTSP_USER = 'mcv';
const REALM = 'mcvideo-direct';

const md5 = (...parts: string[]): string => createHash('md5').update(parts.join(':')).digest('hex');

function isSame(given: string, right: string): boolean {
  const [a, b] = [given, right].map((text) => createHash('sha256').update(text).digest());
  return timingSafeEqual(a!, b!);
}

/** Digest with MD5 (RFC 2617), since players know nothing newer, and Basic for those that lack even that. */
export class Password {
  readonly #password: string;
  readonly #secret = randomBytes(32);

  constructor(password: string) {
    this.#password = password;
  }

  challenges(address: string): string[] {
    return [
      `Digest realm="${REALM}", nonce="${this.#nonceFor(address)}"`,
      `Basic realm="${REALM}"`,
    ];
  }

  admits({ method, headers }: Request, address: string): boolean {
    const [, scheme = '', rest = ''] =
      /^(\w+) +(.*)$/.exec(headers.get('authorization') ?? '') ?? [];
    if (scheme.toLowerCase() === 'basic')
      return isSame(Buffer.from(rest, 'base64').toString(), `${RTSP_USER}:${this.#password}`);
    const field = (name: string): string =>
      new RegExp(`(?:^|[ ,])${name}=(?:"([^"]*)"|([^ ,]*))`, 'i').exec(rest)?.slice(1).join('') ??
      '';
    const uri = Buffer.from(field('uri'), 'latin1').toString();
    const right = md5(
      md5(RTSP_USER, REALM, this.#password),
      this.#nonceFor(address),
      md5(method, uri),
    );
    return isSame(field('response').toLowerCase(), right);
  }

  /** A player may answer on a new connection. An answer that was overheard is no good from elsewhere. */
  #nonceFor(address: string): string {
    return createHmac('sha256', this.#secret).update(address).digest('hex').slice(0, 32);
  }
}
