/** What an RTSP client sends (RFC 2326). */

const MAX_HEAD_BYTES = 8192;
const MAX_BODY_BYTES = 8192;
const INTERLEAVED = { mark: 0x24, headBytes: 4 };
const REQUEST_LINE = /^([A-Z_]{1,16}) ([\x21-\x7e\x80-\xff]+) RTSP\/1\.0$/;

export interface Request {
  method: string;
  /** Each character is one octet. It holds no space and no control character. */
  url: string;
  /** By name in lower case. */
  headers: Map<string, string>;
}

export class BadRequest extends Error {}

function requestOf(head: string): Request {
  const [first = '', ...lines] = head.split(/\r?\n/);
  const [, method, url] = REQUEST_LINE.exec(first) ?? [];
  if (!method || !url) throw new BadRequest();
  const headers = new Map<string, string>();
  for (const line of lines) {
    const colon = line.indexOf(':');
    if (colon < 1 || line.includes('\r')) throw new BadRequest();
    headers.set(line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1).trim());
  }
  return { method, url, headers };
}

/** Cuts a connection's bytes into requests. Bodies, and the RTCP between requests, are skipped. */
export class RequestReader {
  #pending: Buffer = Buffer.alloc(0);
  #toSkip = 0;

  /** Throws BadRequest, after which the connection is of no more use. */
  push(chunk: Buffer): Request[] {
    const requests = [];
    let rest = Buffer.concat([this.#pending, chunk]);
    for (;;) {
      const skipped = Math.min(this.#toSkip, rest.length);
      this.#toSkip -= skipped;
      rest = rest.subarray(skipped);
      if (rest[0] === INTERLEAVED.mark) {
        if (rest.length < INTERLEAVED.headBytes) break;
        this.#toSkip = INTERLEAVED.headBytes + rest.readUInt16BE(2);
      } else if (rest[0] === 0x0d || rest[0] === 0x0a) {
        this.#toSkip = 1;
      } else {
        const text = rest.toString('latin1', 0, MAX_HEAD_BYTES);
        const end = /\r?\n\r?\n/.exec(text);
        if (!end && rest.length >= MAX_HEAD_BYTES) throw new BadRequest();
        if (!end) break;
        const request = requestOf(text.slice(0, end.index));
        const length = request.headers.get('content-length') ?? '0';
        if (!/^\d+$/.test(length) || Number(length) > MAX_BODY_BYTES) throw new BadRequest();
        this.#toSkip = end.index + end[0].length + Number(length);
        requests.push(request);
      }
    }
    this.#pending = rest;
    return requests;
  }
}

export function interleaved(channel: number, packet: Uint8Array): Buffer {
  const head = Uint8Array.of(INTERLEAVED.mark, channel, packet.length >> 8, packet.length);
  return Buffer.concat([head, packet]);
}

export type Transport = { by: 'tcp' | 'udp'; pair: [rtp: number, rtcp: number] };

/** The first offer that we can meet (section 12.39). Any address in it is ignored. */
export function transportIn(header: string, hasUdp: boolean): Transport | undefined {
  for (const offer of header.split(',')) {
    const [profile, ...parameters] = offer.split(';').map((part) => part.trim().toLowerCase());
    const by = profile === 'rtp/avp/tcp' ? 'tcp' : /^rtp\/avp(\/udp)?$/.test(profile!) && 'udp';
    if (!by || (by === 'udp' && !hasUdp) || parameters.includes('multicast')) continue;
    const [name, least, most] =
      by === 'tcp' ? ['interleaved', 0, 255] : ['client_port', 1024, 65_535];
    const form = new RegExp(`^${name}=(\\d{1,5})(?:-(\\d{1,5}))?$`);
    const [, first, second] = parameters.map((one) => form.exec(one)).find(Boolean) ?? [];
    // With no channels named, we choose them.
    if (first === undefined && by === 'tcp') return { by, pair: [-1, -1] };
    const pair: Transport['pair'] = [Number(first), Number(second ?? Number(first) + 1)];
    if (pair.every((one) => one >= least && one <= most)) return { by, pair };
  }
  return undefined;
}
