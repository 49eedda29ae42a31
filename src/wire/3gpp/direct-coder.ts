import type { EndReason, PrivateBody, Purpose } from '../../protocol/calls/messages.js';
import { type Message, isOf } from '../../protocol/messages.js';
import type { Endpoint, Sender } from '../../protocol/parties.js';
import { attempt } from '../../runtime/errors.js';
import { Recent, RecentMap } from '../../runtime/recent.js';
import { decodeMessage, encodeMessage } from '../codec.js';
import { readSdp } from '../sdp.js';
import { pushRequestOf } from './call-signalling.js';
import { Claims, type ControlDraft } from './claims.js';
import { type Reading, encode3gpp, has3gppCoding, read3gpp } from './codec.js';
import { type Coder, type CoderPort, type Decoded, type Draft, completed } from './coder.js';
import type { MonpMessage, MonpReason } from './monp.js';
import { isStranger } from './senders.js';

export interface DirectCoderPort extends CoderPort {
  /** Whether what we start is to be in the 3GPP encodings. */
  prefers3gpp(): boolean;
}

const MAX_EXCHANGES = 1024;

const END_REASON: Record<MonpReason, EndReason> = {
  reject: 'rejected',
  'media-failure': 'media-failure',
  busy: 'busy',
  'security-failure': 'media-failure',
  failed: 'no-answer',
};

/** A pull has no call type, and nor has the first release's push, so the offer's direction tells. */
const PURPOSE_OF_OFFER = { sendrecv: 'call', recvonly: 'pull', sendonly: 'push' } as const;

/** A private call or a push request. It keeps the encoding of its first message. */
interface Exchange {
  callId: number;
  is3gpp: boolean;
  weBegan: boolean;
  beganAt: number;
  isAnswered?: boolean;
  /** Absent unless it is a private call that is not over. */
  purpose?: Purpose;
  isPull?: boolean;
  /** The other side, once it has been heard bare. */
  bare?: { sender: Sender; address: string };
}

const NOTHING = new Uint8Array();

/** 10.3.2.4.3.2: it offers a key by MIKEY-SAKKE. */
const isKeyed = (monp: MonpMessage): boolean => 'sdp' in monp && /^a=key-mgmt:/m.test(monp.sdp);

const keyOf = (callId: number, user = ''): string => `${callId} ${user}`;

type OfPrivateCall = Extract<MonpMessage, { caller: string }>;

/** A release states no reason, so it has the usual one. */
function releaseReasonOf(exchange: Exchange | undefined): EndReason {
  if (!exchange?.isAnswered) return exchange?.weBegan ? 'rejected' : 'cancelled';
  const isBySource = exchange.purpose === (exchange.weBegan ? 'pull' : 'push');
  return isBySource ? 'finished' : 'hung-up';
}

function privateBodyOf(monp: OfPrivateCall, exchange: Exchange | undefined): PrivateBody {
  const media = 'sdp' in monp && !isKeyed(monp) ? attempt(() => readSdp(monp.sdp)) : undefined;
  switch (monp.type) {
    case 'private-call-setup-request': {
      const isPush = monp.callType === 'private-push';
      const purpose = isPush ? 'push' : PURPOSE_OF_OFFER[media?.direction ?? 'sendrecv'];
      return { type: 'private-setup', purpose, manual: monp.commencement === 'manual', media };
    }
    case 'private-call-ringing':
      return { type: 'private-ringing' };
    case 'private-call-accept':
      return { type: 'private-accept', media };
    case 'private-call-accept-ack':
      return { type: 'private-accept-ack' };
    case 'private-call-reject':
      return { type: 'private-reject', reason: END_REASON[monp.reason] };
    case 'private-call-release':
      return { type: 'private-release', direction: 'both', reason: releaseReasonOf(exchange) };
    case 'private-call-release-ack':
      return { type: 'private-release-ack', direction: 'both' };
  }
}

/** The one-to-one messages of a peer that has no keys. It reads both encodings. */
export class DirectCoder implements Coder {
  readonly #port: DirectCoderPort;
  readonly #claims: Claims;
  /** By the other user and the call ID. */
  readonly #exchanges = new RecentMap<string, Exchange>(MAX_EXCHANGES);
  readonly #bareAddresses = new Recent<string>(MAX_EXCHANGES);
  readonly #keyedCalls = new Recent<string>(MAX_EXCHANGES);
  #arrivals = 0;

  constructor(port: DirectCoderPort) {
    this.#port = port;
    this.#claims = new Claims(port);
  }

  encode(message: Message): Uint8Array {
    const { body, to, callId = 0 } = message;
    const { senders } = this.#port;
    const mayBe3gpp = this.#port.prefers3gpp() && !('ambient' in body && body.ambient);
    const exchange =
      !message.voice && has3gppCoding(body) && this.#follow(message, to!, mayBe3gpp, true);
    // A stranger's port 8809 takes only MONP. A silent one is forgotten long before its call ends.
    const { bare } = this.#exchanges.get(keyOf(callId, to)) ?? {};
    const toStranger = senders.isStranger(to) || (bare && isStranger(bare.sender, bare.address));
    if (!exchange || !exchange.is3gpp) return toStranger ? NOTHING : encodeMessage(message);
    const { weBegan, isPull } = exchange;
    if (isOf('transmission', message)) {
      const facts = this.#claims.factsFor(message);
      // 12.3.2.1.2: a pull has no transmission control.
      return isPull && toStranger ? NOTHING : encode3gpp(message, { ...facts, isUnsaid: isPull });
    }
    const recipient =
      'recipient' in body ? body.recipient && senders.idOf(body.recipient) : undefined;
    const isKeyed = this.#keyedCalls.has(keyOf(callId, to));
    return encode3gpp(message, { isCallee: !weBegan, isPull, isKeyed, recipient });
  }

  decode(datagram: Uint8Array, from: Endpoint): Decoded[] {
    const readings = read3gpp(datagram);
    if (readings === 'foreign') return [this.#noted(decodeMessage(datagram), from)];
    if (typeof readings === 'string') return [readings];
    return readings.flatMap((reading) => {
      const message = reading.message ?? this.#fromBare(reading, from);
      if (typeof message === 'string') return message === 'late' ? [] : message;
      return this.#noted({ ...message, wire: '3gpp' }, from);
    });
  }

  claimBehind(ssrc: number, from: Endpoint): Message | undefined {
    if (!this.#bareAddresses.has(from.address)) return undefined;
    const isPulled = [...this.#exchanges.values()].some(
      ({ bare, weBegan, purpose }) =>
        bare?.address === from.address && weBegan && purpose === 'pull',
    );
    const claim = this.#claims.behind(ssrc, from, isPulled);
    const draft = claim && this.#inCall(claim, from);
    const message = draft && this.#noted(completed(draft, this.#port.group, 0), from);
    return typeof message === 'object' ? message : undefined;
  }

  #noted(message: Decoded, from: Endpoint): Decoded {
    if (typeof message === 'string' || message.voice || !has3gppCoding(message.body))
      return message;
    const { sender, to, group, wire, bare } = message;
    if (group !== this.#port.group || to !== this.#port.senders.self.user) return message;
    const exchange = this.#follow(message, sender.user, wire === '3gpp', false);
    if (bare) {
      exchange.bare = { sender, address: from.address };
      this.#bareAddresses.add(from.address);
    }
    if (wire && isOf('transmission', message)) this.#claims.note(message, from);
    return message;
  }

  #follow(message: Message, user: string, is3gpp: boolean, isOurs: boolean): Exchange {
    const { callId = 0, body } = message;
    const key = keyOf(callId, user);
    const beganAt = this.#port.clock.now();
    const exchange = this.#exchanges.get(key) ?? { callId, is3gpp, weBegan: isOurs, beganAt };
    if (body.type === 'private-setup')
      Object.assign(exchange, {
        is3gpp,
        weBegan: isOurs,
        purpose: body.purpose,
        isPull: body.purpose === 'pull',
      });
    if (body.type === 'private-accept') exchange.isAnswered = true;
    if (body.type === 'private-release' || body.type === 'private-reject') delete exchange.purpose;
    this.#exchanges.set(key, exchange);
    return exchange;
  }

  #fromBare({ monp, control }: Reading, from: Endpoint): Decoded | 'late' {
    const claims = control && this.#claims.read(control, from);
    if (typeof claims === 'string') return claims;
    const draft = claims ? this.#inCall(claims.at(-1)!, from) : this.#draftOf(monp!, from);
    return draft ? completed(draft, this.#port.group, ++this.#arrivals) : 'otherGroup';
  }

  /** Transmission control names no call. It is of the newest in which that peer may send. */
  #inCall({ body, callId }: ControlDraft, { address }: Endpoint): Draft | undefined {
    const there = [...this.#exchanges.values()].filter(({ bare }) => bare?.address === address);
    const theySend = ({ purpose, weBegan }: Exchange): boolean =>
      purpose === 'call' || purpose === (weBegan ? 'pull' : 'push');
    const call =
      there.find((exchange) => exchange.callId === callId && exchange.purpose) ??
      there.filter(theySend).sort((a, b) => b.beganAt - a.beganAt)[0] ??
      there.find((exchange) => exchange.callId === callId);
    const to = this.#port.senders.self.user;
    return call && { sender: call.bare!.sender, to, callId: call.callId, body };
  }

  /** Undefined for a message to a group. */
  #draftOf(monp: MonpMessage, from: Endpoint): Draft | undefined {
    const { senders } = this.#port;
    const self = senders.self.user;
    const draft = (callId: number, body: Draft['body'], to: string, user?: string): Draft => {
      // Discovery may find the sender in mid-call, and it must stay who it was.
      const { bare } = this.#exchanges.get(keyOf(callId, user)) ?? {};
      const sender = bare?.address === from.address ? bare.sender : senders.at(from, user);
      return { sender, to, callId, body };
    };
    if ('caller' in monp) {
      const { callId, caller, callee } = monp;
      const isToCaller = caller === self && monp.type !== 'private-call-setup-request';
      const [to, user] = isToCaller ? [caller, callee] : [callee, caller];
      if (isKeyed(monp)) this.#keyedCalls.add(keyOf(callId, user));
      const body = privateBodyOf(monp, this.#exchanges.get(keyOf(callId, user)));
      return draft(callId, body, to, user);
    }
    if ('requester' in monp)
      return draft(monp.callId, pushRequestOf(monp), monp.pushOriginator, monp.requester);
    if (monp.type === 'video-push-trying-response')
      return draft(monp.callId, { type: 'push-trying' }, self);
    if (monp.type !== 'notify-video-push') return undefined;
    const failure = monp.result === 'failure' ? END_REASON[monp.reason ?? 'failed'] : undefined;
    return draft(monp.callId, { type: 'push-result', failure }, monp.notified, monp.notifier);
  }
}
