/** RTP and RTCP, open or protected. The headers can be read either way. */
import { USUAL_CODEC, codecOfPayloadType } from '../../codec/registry.js';
import { isMulticast } from '../../runtime/ip.js';
import { NO_CIPHER, srtcpSubject } from '../../security/media-cipher.js';
import { readBlocks } from '../../wire/redundancy.js';
import { readRepair, readRequest } from '../../wire/repair.js';
import { parseRtcp } from '../../wire/rtcp.js';
import { parseRtp, rtpSsrc, sequenceOf } from '../../wire/rtp.js';
import { hasOurPayloadType, isVoice, streamOf, videoSsrcOf } from '../../wire/streams.js';
import { type Datagram, sentBytesOf } from '../network/datagrams.js';
import type { Protection, RepairRequestFinding, RtcpFinding, RtpFinding } from './entries.js';
import type { Parties, Transmission } from './parties.js';

const RTCP_HEADER_BYTES = 8;
const RTCP_TYPES: Record<number, RtcpFinding['type']> = {
  200: 'sender-report',
  201: 'receiver-report',
  204: 'repair-request',
};

/** Undefined for what nothing ties to a call, such as the RTP of a camera. */
function protectionOf(udp: Datagram, parties: Parties, of?: Transmission): Protection | undefined {
  if (of) return !of.cipher ? 'sealed' : of.cipher === NO_CIPHER ? 'open' : 'opened';
  return parties.sealingOf(udp) ?? (isMulticast(udp.destination.address) ? 'unknown' : undefined);
}

function contentOf(
  stream: RtpFinding['stream'],
  plain: Uint8Array,
): Partial<RtpFinding> | undefined {
  const payload = parseRtp(plain)?.payload;
  if (!payload) return undefined;
  if (stream === 'audio') return {};
  if (stream === 'voice') return readBlocks(payload) && {};
  if (stream === 'video') {
    const codec = codecOfPayloadType(plain[1]! & 0x7f);
    const nalTypes = codec.nalTypesIn(payload);
    return nalTypes && { nalTypes, ...(codec !== USUAL_CODEC && { codec: codec.name }) };
  }
  const packet = readRepair(payload);
  if (!packet) return undefined;
  const { kind, start, count, index, body } = packet;
  return { repair: { kind: body.length > 0 ? kind : 'end', start, count, index } };
}

export function readRtp(udp: Datagram, parties: Parties): RtpFinding | undefined {
  const { datagram } = udp;
  const ssrc = rtpSsrc(datagram);
  const stream = streamOf(datagram);
  if (ssrc === undefined || !(hasOurPayloadType(datagram) || isVoice(datagram))) return undefined;
  const transmission = parties.transmission(videoSsrcOf(stream, ssrc));
  const protection = protectionOf(udp, parties, transmission);
  if (!protection) return undefined;
  const finding: RtpFinding = {
    kind: 'rtp',
    stream: isVoice(datagram) ? 'voice' : stream,
    ssrc,
    sequence: sequenceOf(datagram),
    timestamp: datagram.readUInt32BE(4),
    marker: datagram[1]! >= 0x80,
    bytes: sentBytesOf(udp),
    protection,
  };
  if (protection === 'sealed' || protection === 'unknown') return finding;
  const cipher = transmission?.cipher ?? NO_CIPHER;
  const plain = udp.missingBytes ? 'snapLength' : cipher.unprotectRtp(datagram);
  if (typeof plain === 'string') return Object.assign(finding, { fault: plain });
  return Object.assign(finding, contentOf(finding.stream, plain) ?? { fault: 'malformed' });
}

function reportOf(plain: Uint8Array): Partial<RtcpFinding> | undefined {
  const compound = parseRtcp(plain);
  if (!compound) return undefined;
  const [report] = compound.senderReports;
  return {
    sent: report && { packets: report.packetCount, octets: report.octetCount },
    blocks: compound.receptionReports.map(({ block }) => block),
    goodbye: compound.goodbyes.length > 0,
  };
}

export function readRtcp(
  udp: Datagram,
  parties: Parties,
): RtcpFinding | RepairRequestFinding | undefined {
  const { datagram } = udp;
  const type = RTCP_TYPES[datagram[1]!];
  if (!type || datagram.length < RTCP_HEADER_BYTES) return undefined;
  const subject = udp.missingBytes ? undefined : srtcpSubject(datagram);
  const named = subject === undefined ? undefined : parties.transmission(subject);
  // Only SRTCP names its transmission in that place.
  const transmission = named?.cipher && named.cipher !== NO_CIPHER ? named : undefined;
  let protection = protectionOf(udp, parties, transmission);
  if (!protection) return undefined;
  const head = {
    kind: 'rtcp',
    type,
    ssrc: datagram.readUInt32BE(4),
    bytes: sentBytesOf(udp),
  } as const;
  if (udp.missingBytes) return { ...head, protection, fault: 'snapLength' };
  const plain = (transmission?.cipher ?? NO_CIPHER).unprotectRtcp(datagram);
  if (typeof plain === 'string') return { ...head, protection, fault: plain };

  const request = readRequest(plain);
  if (request) return { kind: 'repair-request', protected: !!transmission, ...request };
  // SRTCP's trailer is no RTCP packet, so what parses to its end is open.
  const report = reportOf(plain);
  if (report && !transmission) protection = 'open';
  if (report) return { ...head, type: datagram[1] === 204 ? 'other' : type, protection, ...report };
  const isSealed = protection === 'sealed' || protection === 'unknown';
  return { ...head, protection, fault: isSealed ? undefined : 'malformed' };
}
