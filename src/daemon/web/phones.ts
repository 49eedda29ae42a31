import { randomBytes } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { flag, section, text } from '../../config/fields.js';
import type { Link } from '../../io/whip/link.js';
import type { Offer, Purpose } from '../../io/whip/offer.js';
import { describeOutcome, describeTalkOutcome } from '../../peer/describe.js';
import type { Transmission } from '../../peer/transmission.js';
import { McvError } from '../../runtime/errors.js';
import { RecentMap } from '../../runtime/recent.js';
import { type Exchange, type Handler, answer, jsonLines, queryOf } from '../api/exchange.js';
import type { Gateway } from '../gateway.js';
import type { PressNotice, SessionState } from './phone-notices.js';
import type { PhoneRadio } from './phone-radio.js';

/** Of each purpose, so that listeners cannot keep a camera out. */
export const MAX_SESSIONS = 16;
/** Of sessions that are over, so that a client can learn why. */
const MAX_ENDINGS = 64;
const MAX_OFFER_BYTES = 64 * 1024;

const target = text('a name or an ID', 256);
const session = text('the ID of a session', 64);
const turn = {
  queue: flag().optional(),
  override: flag().optional(),
  emergency: flag().optional(),
};

interface Session {
  id: string;
  purpose: Purpose;
  target: string;
  link: Link;
  transmission?: Transmission;
  radio?: PhoneRadio;
}

async function offerIn({ request }: Exchange): Promise<string> {
  if (!/^application\/sdp\b/i.test(request.headers['content-type'] ?? ''))
    throw new McvError('invalid', 'the body must be an offer, with content-type application/sdp');
  let body = '';
  for await (const chunk of request.setEncoding('utf8').iterator({ destroyOnReturn: false })) {
    body += chunk as string;
    if (body.length > MAX_OFFER_BYTES) throw new McvError('invalid', 'the offer is over 64 KB');
  }
  return body;
}

/** With its length, since ffmpeg's WHIP client cannot read a chunked answer. */
function reply(response: ServerResponse, status: number, headers: object, body: string): void {
  response.writeHead(status, { ...headers, 'content-length': Buffer.byteLength(body) }).end(body);
}

/** Resolves once it is granted or queued, or has raised the transmission that was running. */
const admitted = (transmission: Transmission): Promise<unknown> =>
  Promise.race([
    transmission.permission(),
    new Promise((resolve) => transmission.once('queued', resolve)),
  ]);

/** Browsers that are a camera or a radio for this gateway. WebRTC is loaded when the first comes. */
export class Phones {
  readonly routes: Record<string, Handler> = {
    'POST /v1/whip': (exchange) => this.#camera(exchange),
    'DELETE /v1/whip': (exchange) => this.#hangUp(exchange),
    'GET /v1/whip/state': (exchange) => this.#state(exchange),
    'POST /v1/radio': (exchange) => this.#radio(exchange),
    'POST /v1/radio/press': (exchange) => this.#press(exchange),
    'POST /v1/radio/release': (exchange) => this.#release(exchange),
  };
  readonly #sessions = new Map<string, Session>();
  readonly #endings = new RecentMap<string, SessionState>(MAX_ENDINGS);
  readonly #gateway: Gateway;
  #isClosed = false;

  constructor(gateway: Gateway) {
    this.#gateway = gateway;
  }

  close(): void {
    this.#isClosed = true;
    for (const { link } of this.#sessions.values()) link.close();
  }

  async #camera(exchange: Exchange): Promise<unknown> {
    const { peer } = exchange;
    const { target: to, ...options } = queryOf(exchange, section({ target, ...turn }));
    const isLive =
      peer.isLiveIn(to) ||
      [...this.#sessions.values()].some((one) => one.transmission && one.target === to);
    // No offer is needed to raise the transmission that we have, and none may hold that up.
    if (options.emergency && isLive) {
      const raising = peer.transmit(to, options);
      if (raising.outcome?.result === 'raised') return { type: 'raised' };
      raising.stop();
    }
    const { LinkCamera } = await import('../../io/whip/camera.js');
    return this.#open(exchange, 'camera', to, async (session, { hasAudio }) => {
      const { link } = session;
      const transmission = peer.transmit(to, { ...options, audio: hasAudio });
      if (transmission.outcome?.result === 'raised') return { type: 'raised' };
      session.transmission = transmission.feed(new LinkCamera(link, peer.clock, hasAudio).camera);
      transmission.once('end', () => link.close());
      link.once('closed', (fault) => (fault ? transmission.fail(fault) : transmission.stop()));
      await admitted(transmission);
      return undefined;
    });
  }

  async #radio(exchange: Exchange): Promise<unknown> {
    const { target: to } = queryOf(exchange, section({ target }));
    const { PhoneRadio } = await import('./phone-radio.js');
    return this.#open(exchange, 'radio', to, (session) => {
      session.radio = new PhoneRadio(exchange.peer, to, session.link);
    });
  }

  /** The offer is answered before `begin`, so that a wrong one costs no one a slot. What `begin` returns replaces the session. */
  async #open(
    exchange: Exchange,
    purpose: Purpose,
    to: string,
    begin: (session: Session, offer: Offer) => unknown,
  ): Promise<unknown> {
    const { request, response } = exchange;
    const { readOffer } = await import('../../io/whip/offer.js');
    const offer = readOffer(await offerIn(exchange), purpose);
    const { Connection } = await import('../../io/whip/connection.js');
    const address = request.socket.localAddress?.replace(/^::ffff:/, '');
    if (this.#isClosed || !address || request.socket.destroyed)
      throw new McvError('failed', 'the connection was closed');
    const alike = [...this.#sessions.values()].filter((one) => one.purpose === purpose);
    if (alike.length >= MAX_SESSIONS)
      throw new McvError(
        'refused',
        `${MAX_SESSIONS} phones already use this gateway as a ${purpose}`,
      );
    const link = new Connection(address);
    const session = { id: randomBytes(16).toString('base64url'), purpose, target: to, link };
    this.#sessions.set(session.id, session);
    link.once('closed', (fault) => this.#forget(session, fault));
    response.once('close', () => response.writableEnded || link.close());
    try {
      const sdp = await link.answer(offer, purpose);
      const instead = await begin(session, offer);
      if (instead) {
        link.close();
        return instead;
      }
      const location = `/v1/whip?session=${session.id}`;
      reply(response, 201, { 'content-type': 'application/sdp', location }, sdp);
      link.expectClient();
      return undefined;
    } catch (error) {
      link.close();
      throw error;
    }
  }

  #forget({ id, purpose, transmission }: Session, fault: string | undefined): void {
    const outcome = transmission?.outcome;
    const isCutOff = outcome && 'cause' in outcome;
    const reason = fault ?? (isCutOff ? (outcome.detail ?? describeOutcome(outcome)) : undefined);
    if (fault) this.#gateway.log.warn(`a phone's ${purpose} has ended: ${fault}`);
    this.#sessions.delete(id);
    this.#endings.set(id, { state: 'ended', reason });
  }

  #state(exchange: Exchange): SessionState {
    const { session: id } = queryOf(exchange, section({ session }));
    const found = this.#sessions.get(id);
    if (found) return { state: found.link.isConnected ? 'on' : 'connecting' };
    return (
      this.#endings.get(id) ?? { state: 'ended', reason: 'the gateway no longer knows this phone' }
    );
  }

  #hangUp(exchange: Exchange): void {
    const found = this.#sessions.get(queryOf(exchange, section({ session })).session);
    found?.link.close();
    if (found) return reply(exchange.response, 200, {}, '');
    const error = { kind: 'invalid', message: 'there is no such session' };
    answer(exchange.response, 404, { error });
  }

  #radioOf(id: string): PhoneRadio {
    const radio = this.#sessions.get(id)?.radio;
    if (!radio) throw new McvError('refused', 'that radio is not connected');
    return radio;
  }

  /** The talk lasts no longer than the request, so a page that is closed lets the others talk. */
  #press(exchange: Exchange): void {
    const { response } = exchange;
    const { session: id, ...options } = queryOf(exchange, section({ session, ...turn }));
    const talk = this.#radioOf(id).press(options);
    const notify = jsonLines<PressNotice>(response);
    response.on('close', () => talk.stop());
    talk.on('queued', (position) => notify({ type: 'queued', position }));
    talk.on('granted', () => notify({ type: 'granted' }));
    talk.on('end', (outcome) => {
      notify({
        type: 'ended',
        reason: 'cause' in outcome ? describeTalkOutcome(outcome) : undefined,
      });
      response.end();
    });
  }

  #release(exchange: Exchange): object {
    this.#radioOf(queryOf(exchange, section({ session })).session).release();
    return {};
  }
}
