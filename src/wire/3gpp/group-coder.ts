import type { Call } from '../../protocol/calls/call.js';
import { stampOf } from '../../protocol/calls/type-change.js';
import {
  type Announcement,
  type CallType,
  type Message,
  type TypeEnd,
  isOf,
} from '../../protocol/messages.js';
import type { Endpoint } from '../../protocol/parties.js';
import { attempt } from '../../runtime/errors.js';
import { decodeMessage } from '../codec.js';
import { readSdp } from '../sdp.js';
import { AlertIds } from './alert-ids.js';
import { MONP_CALL_TYPE, groupOf, pushRequestOf } from './call-signalling.js';
import { CallTimes } from './call-times.js';
import { Claims } from './claims.js';
import {
  type Reading,
  encode3gpp,
  encodeAdditionsAlone,
  has3gppCoding,
  read3gpp,
} from './codec.js';
import { type Coder, type CoderPort, type Decoded, type Draft, completed } from './coder.js';
import type { MonpCallType, MonpMessage } from './monp.js';

export interface GroupCoderPort extends CoderPort {
  /** The call that we are in, are asked to join, or ignore. */
  call(): Call | undefined;
  /** Another call must win a merge to replace it. */
  holdsCall(): boolean;
}

/** TS 24.281 fixes the period at the first. A tiny one would flood the group. */
const REFRESH_MS = { usual: 10_000, least: 100 };

const ENDED_BY = {
  'group-call-emergency-end': 'emergency',
  'group-call-imminent-peril-end': 'imminent-peril',
  'group-call-broadcast-end': 'broadcast',
} as const;

const ALERT_REPLIES = {
  'group-emergency-alert-ack': 'alert-ack',
  'group-emergency-alert-cancel': 'alert-cancel',
  'group-emergency-alert-cancel-ack': 'alert-cancel-ack',
} as const;

const callTypeOf = (coded: MonpCallType): CallType | undefined =>
  (Object.keys(MONP_CALL_TYPE) as CallType[]).find((type) => MONP_CALL_TYPE[type] === coded);

const changeTimeOf = (monp: MonpMessage): number => ('changeTime' in monp ? monp.changeTime : 0);
const startTimeOf = (monp: MonpMessage): number | undefined =>
  'startTime' in monp ? monp.startTime : undefined;

/** The messages of one group that has `wire: 3gpp`. */
export class GroupCoder implements Coder {
  readonly #port: GroupCoderPort;
  readonly #claims: Claims;
  readonly #times: CallTimes;
  readonly #alerts: AlertIds;
  /** Bare messages have no numbers, so they count in the order of their arrival. */
  #arrivals = 0;

  constructor(port: GroupCoderPort) {
    this.#port = port;
    this.#claims = new Claims(port);
    this.#times = new CallTimes(port.clock);
    this.#alerts = new AlertIds(port.clock);
  }

  encode(message: Message): Uint8Array {
    const { sender, body, callId = 0 } = message;
    if (!has3gppCoding(body)) return encodeAdditionsAlone(message);
    if (isOf('transmission', message)) {
      const callType = this.#port.call()?.change.type;
      return encode3gpp(message, { ...this.#claims.factsFor(message), callType });
    }
    if (isOf('alert', message)) this.#alerts.note(sender.user, message.body);
    const hasTimes = body.type === 'announcement' || body.type === 'type-end';
    return encode3gpp(message, hasTimes ? this.#times.factsFor(callId, body) : {});
  }

  decode(datagram: Uint8Array, from: Endpoint): Decoded[] {
    const readings = read3gpp(datagram);
    if (readings === 'foreign') return [this.#fromProtobuf(datagram)];
    if (typeof readings === 'string') return [readings];
    return readings.flatMap((reading) =>
      (reading.message ? [reading.message] : this.#fromBare(reading, from)).map((message) =>
        typeof message === 'object' && message.group === this.#port.group
          ? this.#noted(message, reading, from)
          : message,
      ),
    );
  }

  claimBehind(ssrc: number, from: Endpoint): Message | undefined {
    const draft = this.#claims.behind(ssrc, from);
    const message = draft && completed({ ...draft, callId: undefined }, this.#port.group, 0);
    return typeof message === 'object' ? this.#noted(message, {}, from) : undefined;
  }

  /** The first release sends in protobuf what the standard has no message for. */
  #fromProtobuf(datagram: Uint8Array): Decoded {
    const message = decodeMessage(datagram);
    if (typeof message === 'string' || message.group !== this.#port.group) return message;
    return has3gppCoding(message.body) ? 'otherWire' : message;
  }

  #noted(heard: Message, { monp }: Reading, from: Endpoint): Message {
    const message: Message = { ...heard, wire: '3gpp' };
    const { sender, body, callId = 0, bare } = message;
    if (isOf('transmission', message)) this.#claims.note(message, from);
    if (isOf('alert', message))
      return { ...message, body: this.#alerts.note(sender.user, message.body) };
    if (!monp || (body.type !== 'announcement' && body.type !== 'type-end')) return message;
    if (body.type === 'announcement') {
      this.#times.noteStart(callId, body.originator.user, startTimeOf(monp));
      if ('sdp' in monp) this.#times.noteSdp(callId, monp.sdp, body.media);
    }
    if (bare || !body.stamp) return message;
    const type = body.type === 'type-end' ? 'normal' : body.callType;
    const stamp = this.#times.adopt(callId, type, body.stamp, changeTimeOf(monp));
    return { ...message, body: { ...body, stamp } };
  }

  #fromBare({ monp, control }: Reading, from: Endpoint): Decoded[] {
    const { group } = this.#port;
    const complete = (draft: Draft, callId?: number): Decoded =>
      completed({ ...draft, callId }, group, ++this.#arrivals);
    if (monp) {
      const draft = groupOf(monp) === group ? this.#draftOf(monp, from) : 'otherGroup';
      if (typeof draft === 'string') return [draft];
      return [complete(draft, 'callId' in monp ? monp.callId : undefined)];
    }
    const drafts = this.#claims.read(control!, from);
    if (typeof drafts === 'string') return drafts === 'late' ? [] : [drafts];
    const arbitrator = this.#claims.arbitratorOf(control!, drafts.at(-1)!);
    return [...arbitrator, ...drafts].map((draft) => complete(draft));
  }

  #draftOf(monp: MonpMessage, from: Endpoint): Draft | 'malformed' {
    const draft = (body: Draft['body'] | undefined, user?: string): Draft | 'malformed' =>
      body ? { sender: this.#port.senders.at(from, user), body } : 'malformed';
    switch (monp.type) {
      case 'group-call-probe':
        return draft({ type: 'probe' });
      case 'group-call-announcement':
      case 'group-call-broadcast':
        return draft(this.#announcementOf(monp));
      case 'group-call-accept': {
        const callType = callTypeOf(monp.callType);
        return draft(callType && { type: 'accept', callType }, monp.sender);
      }
      case 'group-call-emergency-end':
      case 'group-call-imminent-peril-end':
      case 'group-call-broadcast-end':
        return draft(this.#endOf(monp));
      case 'group-emergency-alert': {
        const { originator, organization } = monp;
        const known = this.#alerts.ofBareAlert(originator);
        return draft({ type: 'alert', organization, ...known }, originator);
      }
      case 'group-emergency-alert-ack':
      case 'group-emergency-alert-cancel':
      case 'group-emergency-alert-cancel-ack': {
        const type = ALERT_REPLIES[monp.type];
        return draft({ type, alertId: 0, user: monp.originator }, monp.sender);
      }
      case 'group-remote-video-push-request':
        return draft(pushRequestOf(monp), monp.requester);
      default:
        return 'malformed';
    }
  }

  #announcementOf(
    monp: MonpMessage<'group-call-announcement' | 'group-call-broadcast'>,
  ): Announcement | undefined {
    const { clock, senders } = this.#port;
    const now = clock.now();
    const type = callTypeOf(monp.callType);
    const media = attempt(() => readSdp(monp.sdp));
    if (!type || !media) return undefined;
    const full = monp.type === 'group-call-announcement' ? monp : undefined;
    const own = this.#port.call();
    // A broadcast names the broadcaster, who may have taken over a call that another began.
    const isOwn = own?.id === monp.callId && (!full || own.originator.user === monp.originator);
    const same = isOwn ? own : undefined;
    const originator = same?.originator ?? senders.party(monp.originator);
    const rival = own && this.#port.holdsCall() ? this.#times.ageBeside(own, full?.startTime) : 0;
    this.#times.noteStart(monp.callId, originator.user, full?.startTime);
    const stated = { type, by: full?.lastChanger ?? monp.originator, time: changeTimeOf(monp) };
    const change = this.#times.changeFor(monp.callId, stated, same?.change);
    return {
      type: 'announcement',
      callType: type,
      originator,
      media,
      stamp: change.version > 0 ? stampOf(change, now) : undefined,
      refreshMs: Math.max(REFRESH_MS.least, full?.refreshMs ?? REFRESH_MS.usual),
      ageMs: Math.round(same ? now - same.startedAt : rival),
      idleMs: same ? Math.round(now - same.lastActiveAt) : 0,
      confirm: full?.confirm ?? false,
      // A broadcast has no such mark, and each one answers all who asked.
      probeResponse: full ? (full.probeResponse ?? false) : true,
      push: same?.push ?? false,
    };
  }

  #endOf(monp: MonpMessage<keyof typeof ENDED_BY>): TypeEnd {
    const own = this.#port.call();
    const ended = ENDED_BY[monp.type];
    const by = 'lastChanger' in monp ? monp.lastChanger : monp.originator;
    const stated = { type: 'normal', by, time: changeTimeOf(monp) } as const;
    const known = own?.id === monp.callId ? own.change : undefined;
    const change = this.#times.changeFor(monp.callId, stated, known, ended);
    return { type: 'type-end', ended, stamp: stampOf(change, this.#port.clock.now()) };
  }
}
