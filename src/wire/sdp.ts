import { isIP } from 'node:net';
import { type SessionDescription, parse, write } from 'sdp-transform';
import {
  H264_PAYLOAD_TYPE,
  H265_PAYLOAD_TYPE,
  OPUS_PAYLOAD_TYPE,
  PORT_OFFSETS,
} from '../protocol/messages.js';
import type { MediaDescription } from '../protocol/parties.js';
import { ipVersionOf } from '../runtime/ip.js';

function audioOf({ videoPort, direction }: MediaDescription): SessionDescription['media'][number] {
  const payload = OPUS_PAYLOAD_TYPE;
  return {
    type: 'audio',
    port: direction ? videoPort : videoPort + PORT_OFFSETS.audio,
    protocol: 'RTP/AVP',
    payloads: String(payload),
    description: 'audio component of MCVideo',
    rtp: [{ payload, codec: 'opus', rate: 48_000, encoding: 2 }],
    fmtp: [],
    direction,
  };
}

function sessionOf(
  { address, videoPort, direction }: MediaDescription,
  id: number,
): SessionDescription {
  const payload = H264_PAYLOAD_TYPE;
  const ipVer = ipVersionOf(address);
  // RFC 8866 5.7: only an IPv4 multicast address has a TTL.
  const ip = direction || ipVer === 6 ? address : `${address}/255`;
  return {
    version: 0,
    origin: { username: '-', sessionId: id, sessionVersion: 0, netType: 'IN', ipVer, address },
    name: '-',
    connection: { version: ipVer, ip },
    timing: { start: 0, stop: 0 },
    media: [
      {
        type: 'video',
        port: videoPort,
        protocol: 'RTP/AVP',
        payloads: String(payload),
        description: 'video component of MCVideo',
        rtp: [{ payload, codec: 'H264', rate: 90_000 }],
        fmtp: [{ payload, config: 'packetization-mode=1' }],
        ...(direction && { direction, rtcpMux: 'rtcp-mux' }),
      },
    ],
  };
}

function callSessionOf(media: MediaDescription, id: number): SessionDescription {
  const session = sessionOf(media, id);
  const control = { type: 'application', port: media.controlPort, protocol: 'udp' };
  session.media.unshift(audioOf(media));
  session.media.push({ ...control, payloads: 'MCVideo', rtp: [], fmtp: [] });
  return session;
}

/**
 * The SDP of a call, in the shape of TS 24.281 9.3.1.1.2. It holds no text of any user. No one acts
 * on the titles of its sections, so a message that is short of room can do without them.
 */
export function writeSdp(media: MediaDescription, id = 0, titled = true): string {
  const session = callSessionOf(media, id);
  if (!titled) for (const section of session.media) delete section.description;
  return write(session);
}

/**
 * The same for MONP, to the letter of 9.3.1.1.2 and 10.3.1.1.2. We claim no `mc_queueing`, since our
 * queue needs our additions. A pull has no transmission control.
 */
export function writeStandardSdp(media: MediaDescription, id: number, isPull = false): string {
  const session = callSessionOf(media, id);
  const [audio, video, control] = session.media;
  if (media.direction) {
    audio!.rtcp = video!.rtcp = { port: media.videoPort };
    video!.description = 'video';
  }
  control!.invalid = [{ value: 'fmtp:MCVideo mc_priority=255' }];
  if (isPull) session.media.pop();
  return write(session);
}

/**
 * The same for a player. One "udp" section would make ffmpeg read no section as RTP, and audio
 * that never comes would hold up its picture.
 */
export function writePlayerSdp(
  media: MediaDescription,
  id: number,
  hasAudio: boolean,
  isH265 = false,
): string {
  const session = sessionOf(media, id);
  const payload = H265_PAYLOAD_TYPE;
  const h265 = {
    payloads: String(payload),
    rtp: [{ payload, codec: 'H265', rate: 90_000 }],
    fmtp: [],
  };
  if (isH265) Object.assign(session.media[0]!, h265);
  if (hasAudio) session.media.push(audioOf(media));
  return write(session);
}

const isPort = (port: unknown): port is number =>
  Number.isInteger(port) && Number(port) >= 1024 && Number(port) < 65_535;

/** Undefined unless the SDP describes H.264 video and, but for a pull, transmission control on usable ports. */
export function readSdp(sdp: string): MediaDescription | undefined {
  const { connection, media } = parse(sdp);
  const video = media.find(
    ({ type, rtp }) => type === 'video' && rtp.some(({ codec }) => /^h264$/i.test(codec)),
  );
  const isOneWay = video?.direction === 'recvonly' || video?.direction === 'sendonly';
  const rtcpPort = isOneWay ? video.port + (video.rtcpMux ? 0 : 1) : undefined;
  const controlPort = media.find(({ type }) => type === 'application')?.port ?? rtcpPort;
  const address = String((video?.connection ?? connection)?.ip).split('/')[0]!;
  if (!isIP(address) || !isPort(video?.port) || !isPort(controlPort)) return undefined;
  const lacksPortsAbove = !video.direction && video.port + PORT_OFFSETS.repair > 65_535;
  if (lacksPortsAbove || video.direction === 'inactive') return undefined;
  return { address, videoPort: video.port, controlPort, direction: video.direction };
}
