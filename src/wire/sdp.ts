import { isIPv4 } from 'node:net';
import { type SessionDescription, parse, write } from 'sdp-transform';
import { H264_PAYLOAD_TYPE, type MediaDescription } from '../protocol/messages.js';

function sessionOf(
  { address, videoPort, direction }: MediaDescription,
  id: number,
): SessionDescription {
  const payload = H264_PAYLOAD_TYPE;
  return {
    version: 0,
    origin: { username: '-', sessionId: id, sessionVersion: 0, netType: 'IN', ipVer: 4, address },
    name: '-',
    connection: { version: 4, ip: direction ? address : `${address}/255` },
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

/** The SDP of a call, in the shape of TS 24.281 9.3.1.1.2. It holds no text of any user. */
export function writeSdp(media: MediaDescription, id = 0): string {
  const session = sessionOf(media, id);
  const control = { type: 'application', port: media.controlPort, protocol: 'udp' };
  session.media.push({ ...control, payloads: 'MCVideo', rtp: [], fmtp: [] });
  return write(session);
}

/** The same without transmission control: one "udp" section makes ffmpeg read no section as RTP. */
export function writePlayerSdp(media: MediaDescription, id: number): string {
  return write(sessionOf(media, id));
}

const isPort = (port: unknown): port is number =>
  Number.isInteger(port) && Number(port) >= 1024 && Number(port) < 65_535;

/** Undefined unless the SDP describes H.264 video and transmission control on usable ports. */
export function readSdp(sdp: string): MediaDescription | undefined {
  const { connection, media } = parse(sdp);
  const video = media.find(
    ({ type, rtp }) => type === 'video' && rtp.some(({ codec }) => /^h264$/i.test(codec)),
  );
  const controlPort = media.find(({ type }) => type === 'application')?.port;
  const address = String((video?.connection ?? connection)?.ip).split('/')[0]!;
  if (!isIPv4(address) || !isPort(video?.port) || !isPort(controlPort)) return undefined;
  if (video.direction === 'inactive') return undefined;
  return { address, videoPort: video.port, controlPort, direction: video.direction };
}
