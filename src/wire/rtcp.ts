import {
  RtcpHeader,
  RtcpReceiverInfo,
  RtcpRrPacket,
  RtcpSenderInfo,
  RtcpSourceDescriptionPacket,
  RtcpSrPacket,
  SourceDescriptionChunk,
  SourceDescriptionItem,
} from 'werift-rtp';
import { asBuffer } from '../runtime/bytes.js';
import { RTP_VERSION, isRtcpType } from './rtp.js';

/** What one receiver says of one stream (RFC 3550 section 6.4.1). */
export interface ReportBlock {
  ssrc: number;
  /** Since the previous report, in 256ths. */
  fractionLost: number;
  packetsLost: number;
  highestSequence: number;
  /** In ticks of the track's RTP clock. */
  jitter: number;
  /** The middle 32 bits of the last sender report's NTP time, or 0. */
  lsr: number;
  /** The time since that report, in 65,536ths of a second. */
  dlsr: number;
}

/** When a receiver got a few recent packets, from which their sender can tell a queue on the way. */
export interface Timing {
  ssrc: number;
  /** The low 16 bits of its clock now, which may start anywhere. */
  clockMs: number;
  /** How late its own timers have lately run. */
  lateMs: number;
  /** Oldest first. `heard` counts all the media on its link by then, and wraps at 16 bits. */
  arrivals: { sequence: number; ageMs: number; heard: number }[];
}

/** How long each receiver should leave between its reports, and between its requests. */
export interface Advice {
  reportGapMs: number;
  requestGapMs: number;
}

export interface SenderReport {
  ssrc: number;
  ntpTimestamp: bigint;
  rtpTimestamp: number;
  packetCount: number;
  octetCount: number;
  advice?: Advice;
}

export interface RtcpCompound {
  senderReports: SenderReport[];
  receptionReports: { reporter: number; block: ReportBlock; timing?: Timing; excessMs?: number }[];
  /** The sources that have left. */
  goodbyes: number[];
}

const HEADER_BYTES = 4;
const BYE = 203;
export const APP = 204;
const [TIMING, ADVICE, QUEUE] = ['MCVT', 'MCVA', 'MCVQ'];
const MAX_ARRIVALS = 32;
/** What `heard` counts in. */
export const HEARD_UNIT_BYTES = 128;
const CNAME = 1;
const MAX_CNAME_BYTES = 255;
/** The count field has five bits. With the longest name the datagram is then 1,020 bytes. */
const MAX_REPORT_BLOCKS = 31;
const MAX_PACKETS_LOST = 2 ** 23 - 1;
const NTP_SECONDS_AT_1970 = 2_208_988_800n;

/** Returns undefined for a malformed datagram. Packet types that we do not use are skipped. */
export function parseRtcp(datagram: Uint8Array): RtcpCompound | undefined {
  const compound: RtcpCompound = { senderReports: [], receptionReports: [], goodbyes: [] };
  // werift's own splitter checks no lengths, and lets one packet read on into the next.
  let rest = asBuffer(datagram);
  try {
    do {
      const header = RtcpHeader.deSerialize(rest);
      const end = HEADER_BYTES + 4 * header.length;
      const isRtcp = header.version === RTP_VERSION && isRtcpType(header.type);
      if (!isRtcp || end > rest.length) return undefined;
      readPacket(header, rest.subarray(HEADER_BYTES, end), compound);
      rest = rest.subarray(end);
    } while (rest.length > 0);
  } catch {
    // A field lay past the end of its packet.
    return undefined;
  }
  return compound;
}

function readPacket({ type, count }: RtcpHeader, body: Buffer, compound: RtcpCompound): void {
  if (type === BYE) {
    for (let index = 0; index < count; index++)
      compound.goodbyes.push(body.readUInt32BE(4 * index));
  }
  if (type === APP) return readApp(body, compound);
  if (type !== RtcpSrPacket.type && type !== RtcpRrPacket.type) return;
  const packet = (type === RtcpSrPacket.type ? RtcpSrPacket : RtcpRrPacket).deSerialize(
    body,
    count,
  );
  if ('senderInfo' in packet)
    compound.senderReports.push({ ...packet.senderInfo, ssrc: packet.ssrc });
  for (const report of packet.reports) {
    // The field is signed: a receiver that counts duplicates reports less than none.
    const packetsLost = report.packetsLost > MAX_PACKETS_LOST ? 0 : report.packetsLost;
    compound.receptionReports.push({ reporter: packet.ssrc, block: { ...report, packetsLost } });
  }
}

/** Each of ours adds to a report that came before it in the datagram. */
function readApp(body: Buffer, { senderReports, receptionReports }: RtcpCompound): void {
  const name = body.toString('latin1', 4, 8);
  if (name === ADVICE && senderReports[0])
    senderReports[0].advice = {
      reportGapMs: body.readUInt16BE(8),
      requestGapMs: body.readUInt16BE(10),
    };
  if (name === QUEUE && receptionReports[0]) receptionReports[0].excessMs = body.readUInt16BE(8);
  if (name !== TIMING) return;
  const [ssrc, clockMs, lateMs] = [
    body.readUInt32BE(8),
    body.readUInt16BE(12),
    body.readUInt16BE(14),
  ];
  const arrivals = [];
  for (let at = 16; at + 6 <= body.length && arrivals.length < MAX_ARRIVALS; at += 6)
    arrivals.push({
      sequence: body.readUInt16BE(at),
      ageMs: body.readUInt16BE(at + 2),
      heard: body.readUInt16BE(at + 4),
    });
  const report = receptionReports.find(({ block }) => block.ssrc === ssrc);
  if (report) report.timing = { ssrc, clockMs, lateMs, arrivals };
}

function buildApp(source: number, name: string, halfWords: number[]): Buffer {
  const body = Buffer.alloc(8 + 4 * Math.ceil(halfWords.length / 2));
  body.write(name, body.writeUInt32BE(source));
  halfWords.forEach((value, place) =>
    body.writeUInt16BE(Math.min(0xffff, Math.round(value)), 8 + 2 * place),
  );
  return RtcpHeader.serialize(APP, 0, body, body.length / 4);
}

function buildTiming(source: number, { ssrc, clockMs, lateMs, arrivals }: Timing): Buffer {
  const fields = arrivals.flatMap(({ sequence, ageMs, heard }) => [sequence, ageMs, heard]);
  return buildApp(source, TIMING, [ssrc >>> 16, ssrc & 0xffff, clockMs, lateMs, ...fields]);
}

/** One RR and SDES for all the streams that a peer receives, up to 31. */
export function buildReceiverReport(
  ssrc: number,
  cname: string,
  blocks: ReportBlock[],
  timing?: Timing,
): Buffer {
  const reports = blocks.slice(0, MAX_REPORT_BLOCKS).map((block) => {
    const packetsLost = Math.min(block.packetsLost, MAX_PACKETS_LOST);
    return new RtcpReceiverInfo({ ...block, packetsLost });
  });
  return Buffer.concat([
    new RtcpRrPacket({ ssrc, reports }).serialize(),
    describe(ssrc, cname),
    ...(timing ? [buildTiming(ssrc, timing)] : []),
  ]);
}

/** Follows a report on a talk that has waited in a queue for this much longer than it may. */
export const buildQueueWarning = (ssrc: number, excessMs: number): Buffer =>
  buildApp(ssrc, QUEUE, [excessMs]);

/** SR and SDES. */
export function buildSenderReport({ ssrc, advice, ...info }: SenderReport, cname: string): Buffer {
  const report = new RtcpSrPacket({ ssrc, senderInfo: new RtcpSenderInfo(info) });
  return Buffer.concat([
    report.serialize(),
    describe(ssrc, cname),
    ...(advice ? [buildApp(ssrc, ADVICE, [advice.reportGapMs, advice.requestGapMs])] : []),
  ]);
}

/** SR, SDES and BYE: every compound packet starts with a report (RFC 3550 section 6.1). */
export function buildGoodbye(report: SenderReport, cname: string): Buffer {
  const source = Buffer.alloc(4);
  source.writeUInt32BE(report.ssrc);
  return Buffer.concat([buildSenderReport(report, cname), RtcpHeader.serialize(BYE, 1, source, 1)]);
}

export function ntpTime(wallTimeMs: number): bigint {
  const sinceEpoch = (BigInt(Math.round(wallTimeMs)) << 32n) / 1000n;
  return BigInt.asUintN(64, (NTP_SECONDS_AT_1970 << 32n) + sinceEpoch);
}

function describe(source: number, cname: string): Buffer {
  // encodeInto stops short of a character that does not fit.
  const { read, written } = new TextEncoder().encodeInto(cname, new Uint8Array(MAX_CNAME_BYTES));
  const items = [new SourceDescriptionItem({ type: CNAME, text: cname.slice(0, read) })];
  // werift leaves out the closing null when the items end on a word boundary.
  if ((2 + written) % 4 === 0) items.push(new SourceDescriptionItem({ type: 0, text: '' }));
  const chunks = [new SourceDescriptionChunk({ source, items })];
  return new RtcpSourceDescriptionPacket({ chunks }).serialize();
}
