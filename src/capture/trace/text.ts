/** The entries of a trace as lines for people. */
import { codecOf } from '../../codec/registry.js';
import type { Endpoint } from '../../protocol/parties.js';
import { endpointText } from '../../runtime/ip.js';
import { rate, size } from '../../runtime/units.js';
import { INDICATOR } from '../../wire/3gpp/rtcp-app.js';
import { LIMIT_REACHED, revokeCauseOf } from '../../wire/3gpp/transmission-control.js';
import type { LinkState } from '../../wire/hop.js';
import type { Stream } from '../../wire/streams.js';
import { fieldsText, hex32, messageDetails } from '../words.js';
import type * as Trace from './entries.js';

const STREAM_WORDS: Record<Stream | 'voice', string> = {
  voice: 'voice',
  video: 'video',
  audio: 'audio',
  videoRepair: 'video repair',
  audioRepair: 'audio repair',
};

const PROTECTION_WORDS: Record<Trace.Protection, string> = {
  open: '',
  opened: 'SRTP opened',
  sealed: 'SRTP sealed',
  unknown: 'no claim seen',
};

const FAULT_WORDS: Record<Trace.MediaFault | Trace.UnreadableFinding['reason'], string> = {
  tampered: 'failed authentication',
  replayed: 'a repeat',
  malformed: 'malformed',
  unsupported: 'a message of a later release',
  snapLength: 'cut by the snap length',
};

const SEAL_WORDS: Record<Trace.SealedFinding['reason'], string> = {
  noKeys: 'no keys given',
  wrongKey: "not one of this member's keys",
  unprotected: 'not sealed after all',
  tampered: FAULT_WORDS.tampered,
  replayed: FAULT_WORDS.replayed,
  badCredential: "its credential is not from this team's authority",
  removedMember: 'from a removed member',
  badSignature: 'its signature is wrong',
  notPermitted: 'its sender lacks the right or the group',
};

const nalWord = (type: number, packet: Trace.RtpFinding): string =>
  Object.entries(codecOf(packet).nalTypes).find(([, one]) => one === type)?.[0] ?? `NAL ${type}`;

type Part = string | false | undefined;
const listed = (...parts: Part[]): string => parts.filter(Boolean).join(', ');
const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count} ${count === 1 ? one : many}`;
const ifAny = (count: number | undefined, what: string): Part => !!count && `${count} ${what}`;
const percent = (share: number): string => `${Math.round(100 * share)}%`;

function contentText(content: Trace.MessageContent): string {
  return listed(content.to ? `to ${content.to}` : content.group, messageDetails(content, Infinity));
}

/** Of an SDP, the lines that say where the media goes. */
const sdpText = (sdp: string): string => `(${(sdp.match(/^[cm]=.*/gm) ?? []).join('; ')})`;

function indicatorText(indicator: number): string {
  const set = Object.entries(INDICATOR).filter(([, bit]) => indicator & bit);
  return set.map(([name]) => name).join(' ') || `0x${indicator.toString(16)}`;
}

/** One code means one thing in a rejection, and another in a revoke. */
function causeText(type: string, { code, text }: { code: number; text?: string }): string {
  const rejection = code === LIMIT_REACHED ? 'limit-reached' : undefined;
  const meaning = listed(type === 'transmission-revoked' ? revokeCauseOf(code) : rejection, text);
  return meaning ? `${code} (${meaning})` : `${code}`;
}

function standardText({ type, elements, additions }: Trace.StandardFinding): string {
  const shown = { ...elements };
  if (shown.rejectCause) shown.rejectCause = causeText(type, shown.rejectCause as { code: number });
  if (typeof shown.sdp === 'string') shown.sdp = sdpText(shown.sdp);
  if (typeof shown.indicator === 'number') shown.indicator = indicatorText(shown.indicator);
  const stated = fieldsText(shown, Infinity);
  if (additions === null) return stated;
  const added =
    typeof additions === 'string' ? additions : listed(additions.body.type, contentText(additions));
  return `${stated} [additions: ${added}]`.trimStart();
}

function sealedText({ type, reason, keyId, bytes }: Trace.SealedFinding): string {
  const isCall = type === 'one-to-one' && reason === 'wrongKey';
  const why = isCall ? "under a private call's own key, or another team's" : SEAL_WORDS[reason];
  return listed(`${type} message`, `${bytes} bytes`, `key ID ${hex32(keyId)}: ${why}`);
}

function discoveryText({ advert, asking, protected: isProtected }: Trace.DiscoveryFinding): string {
  if (!advert) return 'who is there?';
  const { user, port, designated, validMs } = advert;
  const valid = validMs > 0 && `valid ${validMs / 1000} s`;
  const flags = [
    !designated && 'standby',
    asking && 'asks who is there',
    isProtected && 'protected',
  ];
  return listed(user, `port ${port}`, valid, ...flags);
}

function rtpText(packet: Trace.RtpFinding): string {
  const { stream, ssrc, sequence, timestamp, marker, bytes, nalTypes, repair, fault } = packet;
  return listed(
    `${STREAM_WORDS[stream]} ${hex32(ssrc)}`,
    fieldsText({ sequence, timestamp, marker }),
    `${bytes} bytes`,
    packet.codec && codecOf(packet).names.title,
    nalTypes?.map((type) => nalWord(type, packet)).join(' '),
    repair &&
      `${repair.kind}${repair.kind === 'end' ? '' : ` ${repair.index}`} of block ${repair.start}+${repair.count}`,
    PROTECTION_WORDS[packet.protection],
    fault && FAULT_WORDS[fault],
  );
}

function rtcpText(packet: Trace.RtcpFinding): string {
  const { type, ssrc, bytes, sent, blocks = [], goodbye, fault } = packet;
  return listed(
    `${type} ${hex32(ssrc)}`,
    `${bytes} bytes`,
    sent && `sent ${counted(sent.packets, 'packet')}`,
    ...blocks.map(
      ({ ssrc, fractionLost, packetsLost }) =>
        `of ${hex32(ssrc)} lost ${percent(fractionLost / 256)} (${packetsLost} not repaired)`,
    ),
    goodbye && 'goodbye',
    PROTECTION_WORDS[packet.protection].replace('SRTP', 'SRTCP'),
    fault && FAULT_WORDS[fault],
  );
}

function requestText({ ssrc, needs, protected: isProtected }: Trace.RepairRequestFinding): string {
  const wants = needs.map(({ start, packets }) => `${packets} more for block ${start}`);
  return listed(hex32(ssrc), listed(...wants) || 'a catch-up', isProtected && 'protected');
}

const GATEWAY_FIELDS = ['origin', 'target', 'relays', 'gateways', 'ssrc', 'feedbackOn', 'digest'];

function stateText({ gateway, sequence, relays, edges }: LinkState): string {
  const heard = edges.map((edge) => `${hex32(edge.gateway)} ${percent(edge.loss)}`).join(' ');
  return `[${hex32(gateway)} no. ${sequence}${relays ? ' relays,' : ''} hears ${heard || 'no one'}]`;
}

function hopText({ gateway, to, content }: Trace.HopFinding): string {
  const shown = Object.entries(content).map(([name, value]): [string, unknown] => {
    const all = [value].flat();
    if (value === undefined || all.length === 0) return [name, undefined];
    if (GATEWAY_FIELDS.includes(name)) return [name, (all as number[]).map(hex32).join(' ')];
    if (name.startsWith('state')) return [name, (all as LinkState[]).map(stateText).join(' ')];
    return [name, name === 'home' || name === 'group' ? endpointText(value as Endpoint) : value];
  });
  const path = `${hex32(gateway)} to ${to === undefined ? 'all' : hex32(to)}`;
  return listed(path, fieldsText(Object.fromEntries(shown), Infinity));
}

function transferText({ session, counter, bytes, ...packet }: Trace.TransferFinding): string {
  const place = `session ${hex32(session)}, packet ${counter}`;
  return listed(place, `${bytes} bytes`, packet.protected && 'protected');
}

function streamText(summary: Trace.StreamSummary): string {
  const { stream, ssrc, packets, bytes, durationSeconds, frames, idrFrames } = summary;
  const loss = summary.worstReportedLoss;
  return listed(
    `${STREAM_WORDS[stream]} ${hex32(ssrc)}`,
    `${counted(packets, 'packet')} in ${durationSeconds.toFixed(1)} s`,
    size(bytes),
    durationSeconds > 0 && rate(bytes, 1000 * durationSeconds),
    frames !== undefined && counted(frames, 'frame'),
    ifAny(idrFrames, 'IDR'),
    `${summary.missing} missing`,
    ifAny(summary.duplicates, 'repeated'),
    ifAny(summary.bad, 'bad'),
    loss !== undefined && `receivers lost up to ${percent(loss)}`,
    PROTECTION_WORDS[summary.protection],
  );
}

function totalsText(totals: Trace.Totals): string {
  const { frames, durationSeconds, other, cutShort } = totals;
  const ours = listed(
    counted(totals.messages, 'message'),
    ifAny(totals.discovery, 'discovery'),
    ifAny(totals.rtp, 'RTP'),
    ifAny(totals.rtcp, 'RTCP'),
    totals.hops > 0 && counted(totals.hops, 'hop packet'),
    totals.transfers > 0 && counted(totals.transfers, 'transfer packet'),
    ifAny(totals.sealed, 'still sealed'),
    ifAny(totals.unreadable, 'unreadable'),
  );
  const others = listed(
    ifAny(other.udp, 'UDP'),
    ifAny(other.notUdp, 'IP but not UDP'),
    ifAny(other.notIp, 'not IP'),
    ifAny(other.brokenIp, 'with broken or cut headers'),
    other.strayFragments > 0 && counted(other.strayFragments, 'stray fragment'),
    ...Object.entries(totals.unknownLinks).map(([name, count]) => `${count} of unknown ${name}`),
  );
  const sentences = [
    `${counted(frames, 'packet')} in ${durationSeconds.toFixed(3)} s: ${ours}.`,
    others && `Other traffic: ${others}.`,
    cutShort > 0 && `The snap length cut ${cutShort} of ours short.`,
  ];
  return sentences.filter(Boolean).join(' ');
}

function titleAndDetails(entry: Exclude<Trace.TraceEntry, Trace.Totals>): [string, string] {
  switch (entry.kind) {
    case 'message':
      if (entry.wire === '3gpp') return [entry.name, standardText(entry)];
      return [entry.type, listed(contentText(entry), entry.protected && 'protected')];
    case 'discovery':
      return [entry.type, discoveryText(entry)];
    case 'sealed':
      return ['sealed', sealedText(entry)];
    case 'unreadable':
      return ['unreadable', `${entry.bytes} bytes: ${FAULT_WORDS[entry.reason]}`];
    case 'rtp':
      return ['rtp', rtpText(entry)];
    case 'rtcp':
      return ['rtcp', rtcpText(entry)];
    case 'repair-request':
      return [entry.kind, requestText(entry)];
    case 'hop':
      return [`hop-${entry.type}`, hopText(entry)];
    case 'keying':
      return ['keying', `decisions, new keys or an enrolment; ${entry.bytes} bytes`];
    case 'transfer':
      return [`transfer-${entry.type}`, transferText(entry)];
    case 'stream-start':
      return [entry.kind, `${STREAM_WORDS[entry.stream]} ${hex32(entry.ssrc)}`];
    case 'stream':
      return ['stream-summary', streamText(entry)];
  }
}

export function entryText(entry: Trace.TraceEntry): string {
  if (entry.kind === 'totals') return totalsText(entry);
  const { frame, seconds, source, destination } = entry;
  const from = (entry.kind === 'discovery' && entry.advert?.name) || entry.from;
  const place = `${String(frame).padStart(6)} ${(seconds?.toFixed(6) ?? '-').padStart(11)}`;
  const path = `${source} > ${destination}`.padEnd(34);
  const [title, details] = titleAndDetails(entry);
  return `${place}  ${path}  ${(from ?? '-').padEnd(8)} ${title}  ${listed(details, entry.relayedBy && `relayed by ${entry.relayedBy}`)}`.trimEnd();
}
