import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import type { DecoderSetup } from '../../codec/codec.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { findProgram } from '../../runtime/find-program.js';
import { SerialQueue } from '../../runtime/serial-queue.js';
import { AAC, withAac } from '../outputs/aac.js';
import type { Output } from '../outputs/output.js';
import { rtpOutput } from '../outputs/rtp.js';
import { type Address, type Track, addressIn, describe } from './description.js';
import type { Password } from './password.js';
import {
  type Request,
  RequestReader,
  type Transport,
  interleaved,
  transportIn,
} from './requests.js';

export interface Content {
  setup: DecoderSetup;
  hasAudio: boolean;
}

/** One user's video in one group, for one reader. It is asked for from now until `close`. */
export interface Viewing {
  /** Undefined if none comes soon. */
  content: Promise<Content | undefined>;
  /** From the latest keyframe, and on through dropouts. */
  play(output: Output, onFailure: () => void): void;
  close(): void;
}

export interface ConnectionDeps {
  /** Undefined for a group that we do not have. */
  view(group: string, user: string): Viewing | undefined;
  password: Password | undefined;
  /** Absent if its ports could not be had. */
  udp?: {
    port: number;
    send(isRtcp: boolean, datagram: Uint8Array, port: number, address: string): void;
  };
}

const SESSION_SECONDS = 60;
/** Some players ask again only just within the time that we state. */
const SILENCE_MS = 90_000;
const LOGIN_MS = 10_000;
const MAX_WRONG_PASSWORDS = 4;
const MAX_WAITING_REQUESTS = 16;
/** A reader that is further behind skips to a keyframe. */
const MAX_UNSENT_BYTES = 2 * 1024 * 1024;
const METHODS = 'OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN, GET_PARAMETER';

type Answer = [status: string, headers?: string[], body?: string];
const OK = '200 OK';
const NOT_FOUND: Answer = ['404 Not Found'];
const WRONG_STATE: Answer = ['455 Method Not Valid in This State'];

/** One RTSP client. It plays one stream at a time, and no longer than it is connected. */
export class Connection {
  readonly address: string;
  /** It has given the password, if there is one. */
  isAdmitted = false;
  readonly #socket: Socket;
  readonly #deps: ConnectionDeps;
  readonly #queue = new SerialQueue();
  readonly #silence = new Timer(systemClock, () => this.close());
  readonly #session = randomBytes(8).toString('hex');
  readonly #tracks = new Map<Track, Transport>();
  #viewing: (Viewing & Pick<Address, 'group' | 'user'>) | undefined;
  #output: Output | undefined;
  /** Set between PLAY and its answer, which must go before the first packet. */
  #begin: (() => void) | undefined;
  #waiting = 0;
  #wrongPasswords = 0;

  constructor(socket: Socket, deps: ConnectionDeps) {
    const reader = new RequestReader();
    this.address = socket.remoteAddress ?? '';
    this.#socket = socket;
    this.#deps = deps;
    this.#silence.start(LOGIN_MS);
    socket.on('error', () => {}).on('close', () => (this.#silence.stop(), this.#stop()));
    socket.on('data', (chunk: Buffer) => {
      try {
        for (const request of reader.push(chunk)) this.#take(request);
        this.#keepAlive();
      } catch {
        socket.pause().end('RTSP/1.0 400 Bad Request\r\n\r\n', () => this.close());
      }
    });
  }

  get isPlaying(): boolean {
    return this.#output !== undefined;
  }

  /** RTCP from its player keeps the session, as a request does. */
  noteRtcp(address: string, port: number): void {
    const ports = [...this.#tracks.values()].flatMap(({ by, pair }) => (by === 'udp' ? pair : []));
    if (address === this.address && ports.includes(port)) this.#keepAlive();
  }

  close(): void {
    this.#socket.destroy();
  }

  #keepAlive(): void {
    if (this.isAdmitted && !this.#socket.destroyed) this.#silence.start(SILENCE_MS);
  }

  #take(request: Request): void {
    if (++this.#waiting > MAX_WAITING_REQUESTS) return this.close();
    const reply = async (): Promise<void> => {
      if (this.#socket.destroyed) return;
      const [status, headers = [], body = ''] = await this.#answer(request);
      const sequence = /^\d{1,10}$/.exec(request.headers.get('cseq') ?? '')?.[0] ?? 0;
      const session =
        this.#tracks.size > 0 ? [`Session: ${this.#session};timeout=${SESSION_SECONDS}`] : [];
      const length = body ? [`Content-Length: ${body.length}`] : [];
      const lines = [`RTSP/1.0 ${status}`, `CSeq: ${sequence}`, ...session, ...headers, ...length];
      this.#socket.write(`${lines.join('\r\n')}\r\n\r\n${body}`, 'latin1', () => this.#waiting--);
      if (this.#wrongPasswords >= MAX_WRONG_PASSWORDS) this.#socket.destroySoon();
      else this.#begin?.();
    };
    this.#queue.run(reply).catch(() => this.close());
  }

  async #answer(request: Request): Promise<Answer> {
    const { method, url, headers } = request;
    const { password } = this.#deps;
    if (method === 'OPTIONS') return [OK, [`Public: ${METHODS}`]];
    if (this.#wrongPasswords < MAX_WRONG_PASSWORDS)
      this.isAdmitted ||= password?.admits(request, this.address) ?? true;
    if (!this.isAdmitted) {
      this.#wrongPasswords += Number(headers.has('authorization'));
      const challenges = password!.challenges(this.address);
      return ['401 Unauthorized', challenges.map((one) => `WWW-Authenticate: ${one}`)];
    }
    this.#keepAlive();
    if (method === 'GET_PARAMETER' || method === 'SET_PARAMETER') return [OK];
    if (method === 'TEARDOWN') {
      this.#stop();
      return [OK];
    }
    if (method === 'PLAY') return this.#play(url);
    if (method !== 'DESCRIBE' && method !== 'SETUP')
      return ['405 Method Not Allowed', [`Allow: ${METHODS}`]];
    if (this.#output) return WRONG_STATE;
    const address = addressIn(url);
    const content = address && (await this.#view(address));
    if (!address || !content) return NOT_FOUND;
    const audio = content.hasAudio ? address.audio : 'none';
    if ([audio, address.track].includes('aac') && !findProgram('ffmpeg'))
      return ['503 AAC needs ffmpeg on the gateway'];
    if (method === 'SETUP') return this.#setUp(address.track ?? 'video', headers.get('transport'));
    const described = [`Content-Base: ${address.base}`, 'Content-Type: application/sdp'];
    return [OK, described, describe(content.setup, audio)];
  }

  async #view({ group, user }: Address): Promise<Content | undefined> {
    if (this.#viewing?.group !== group || this.#viewing.user !== user) {
      this.#stop();
      const viewing = this.#deps.view(group, user);
      this.#viewing = viewing && Object.assign(viewing, { group, user });
    }
    const content = await this.#viewing?.content;
    if (!content) this.#stop();
    return content;
  }

  #setUp(track: Track, offers = ''): Answer {
    const { udp } = this.#deps;
    const transport = transportIn(offers, udp !== undefined);
    if (!transport) return ['461 Unsupported Transport'];
    if (transport.pair[0] < 0) transport.pair = track === 'video' ? [0, 1] : [2, 3];
    if (track !== 'video') this.#tracks.delete(track === 'aac' ? 'opus' : 'aac');
    this.#tracks.set(track, transport);
    const pair = transport.pair.join('-');
    const chosen =
      transport.by === 'tcp'
        ? `RTP/AVP/TCP;unicast;interleaved=${pair}`
        : `RTP/AVP;unicast;client_port=${pair};server_port=${udp!.port}-${udp!.port + 1}`;
    return [OK, [`Transport: ${chosen}`]];
  }

  async #play(url: string): Promise<Answer> {
    const viewing = this.#viewing;
    const content = await viewing?.content;
    if (!viewing || !content || this.#tracks.size === 0) return WRONG_STATE;
    if (this.#output) return [OK];
    const isAac = this.#tracks.has('aac');
    const socket = { send: this.#send, check: () => {}, close: async () => {} };
    const rtp = rtpOutput(socket, 0, isAac ? AAC : undefined);
    const output: Output = {
      ...(isAac ? withAac(rtp) : rtp),
      codec: content.setup.codec,
      isBehind: () => this.#socket.writableLength > MAX_UNSENT_BYTES,
    };
    this.#output = output;
    this.#begin = () => {
      this.#begin = undefined;
      viewing.play(output, () => this.close());
    };
    const starts = [...this.#tracks.keys()].map((track) => {
      const { sequence, timestamp } = rtp.startOf(track === 'video' ? 'video' : 'audio');
      return `url=${addressIn(url)?.base ?? ''}${track};seq=${sequence};rtptime=${timestamp}`;
    });
    return [OK, ['Range: npt=0.000-', `RTP-Info: ${starts.join()}`]];
  }

  /** The output's ports are 0 and 1 for the video's RTP and RTCP, and 2 and 3 for the audio's. */
  readonly #send = (datagram: Uint8Array, port: number): Promise<void> => {
    const tracks = this.#tracks;
    const transport = port < 2 ? tracks.get('video') : (tracks.get('opus') ?? tracks.get('aac'));
    const to = transport?.pair[port % 2];
    if (to === undefined || !this.#socket.writable) return Promise.resolve();
    if (transport!.by === 'udp') this.#deps.udp?.send(port % 2 === 1, datagram, to, this.address);
    else {
      // A player over TCP need not send anything, so that it reads is enough.
      const onSent = port === 1 ? (): void => this.#keepAlive() : undefined;
      this.#socket.write(interleaved(to, datagram), onSent);
    }
    return Promise.resolve();
  };

  #stop(): void {
    this.#viewing?.close();
    this.#tracks.clear();
    void this.#output?.close();
    this.#viewing = this.#output = this.#begin = undefined;
  }
}
