import { EventEmitter } from 'node:events';

const transport = (mid, candidates) => [
  'c=IN IP4 0.0.0.0',
  ...candidates.map((host, at) => `a=candidate:${at} 1 udp 2113937151 ${host} 5000 typ host`),
  'a=ice-ufrag:abcd',
  'a=ice-pwd:abcdefghijklmnopqrstuvwx',
  `a=fingerprint:sha-256 ${Array(32).fill('AB').join(':')}`,
  'a=setup:actpass',
  `a=mid:${mid}`,
  'a=sendonly',
  'a=rtcp-mux',
  `a=ssrc:${mid + 10} cname:phone`,
];

/** An offer with the choices that a browser gives. */
export const offerOf = ({ candidates = [], video = true } = {}) =>
  [
    ...['v=0', 'o=- 1 2 IN IP4 127.0.0.1', 's=-', 't=0 0', `a=group:BUNDLE 0${video ? ' 1' : ''}`],
    'm=audio 9 UDP/TLS/RTP/SAVPF 0 111',
    ...transport(0, candidates),
    ...['a=rtpmap:0 PCMU/8000', 'a=rtpmap:111 opus/48000/2'],
    ...(video
      ? [
          'm=video 9 UDP/TLS/RTP/SAVPF 96 102 104',
          ...transport(1, candidates),
          'a=extmap:3 urn:3gpp:video-orientation',
          'a=rtpmap:96 VP8/90000',
          'a=rtpmap:102 H264/90000',
          'a=fmtp:102 packetization-mode=0;profile-level-id=42e01f',
          'a=rtpmap:104 H264/90000',
          'a=rtcp-fb:104 transport-cc',
          'a=fmtp:104 packetization-mode=1;profile-level-id=42e01f',
        ]
      : []),
    '',
  ].join('\r\n');

/** A Link that notes what it is told. */
export function notingLink() {
  const link = Object.assign(new EventEmitter(), {
    keyframeRequests: 0,
    rates: [],
    sent: [],
    askForKeyframe: () => link.keyframeRequests++,
    limitRate: (kbps) => link.rates.push(kbps),
    sendAudio: (packet) => link.sent.push(packet),
    close: (fault) => link.emit('closed', fault),
  });
  return link;
}
