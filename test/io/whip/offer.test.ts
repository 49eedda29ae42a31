import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readOffer } from '../../../src/io/whip/offer.js';
import { McvError } from '../../../src/runtime/errors.js';
import { offerOf } from './support.js';

const OFFER = offerOf({ candidates: ['192.0.2.1', 'phone.local'] });

test('keeps one H.264 format and Opus, with no orientation and no candidates', () => {
  const { sdp, hasAudio } = readOffer(OFFER, 'camera');
  expect(sdp.match(/^m=.*/gm)).toEqual([
    'm=audio 9 UDP/TLS/RTP/SAVPF 111',
    'm=video 9 UDP/TLS/RTP/SAVPF 104',
  ]);
  expect(sdp).toContain('a=rtcp-fb:104 goog-remb');
  expect(sdp).not.toMatch(/candidate|orientation|transport-cc|VP8/);
  expect(hasAudio).toBe(true);
  expect(readOffer(OFFER.replace('sendonly', 'inactive'), 'camera').hasAudio).toBe(false);
});

test.each([
  ['', 'camera', /not SDP/],
  [OFFER.replace('mode=1', 'mode=0'), 'camera', /no H.264 with packetization-mode=1/],
  [OFFER.replace('opus', 'G722'), 'camera', /not Opus/],
  [OFFER.replaceAll('sendonly', 'recvonly'), 'camera', /must send one video/],
  [OFFER.replace(/a=fingerprint.*/, ''), 'camera', /not for WebRTC/],
  [OFFER.replace(/a=ssrc.*/, ''), 'camera', /no a=ssrc for its audio/],
  [OFFER.replace('mid:1', 'mid:0'), 'camera', /same a=mid/],
  [offerOf({ video: false }), 'camera', /must send one video/],
  [OFFER, 'radio', /one audio track/],
])('names the fault of wrong offer %#', (offer, purpose, fault) => {
  expect(() => readOffer(offer, purpose)).toThrow(fault);
});

test('whatever is done to an offer, it is refused or has no candidate', () => {
  const lines = OFFER.split('\r\n');
  const line = fc.oneof(
    fc.constantFrom(...lines),
    fc
      .tuple(fc.constantFrom(...lines), fc.nat(40), fc.string({ unit: 'binary-ascii' }))
      .map(([one, length, rest]) => one.slice(0, length) + rest),
  );
  const changes = fc.array(fc.tuple(fc.nat(lines.length), fc.nat(1), line), { maxLength: 6 });
  fc.assert(
    fc.property(changes, (all) => {
      const text = all.reduce((now, change) => now.toSpliced(...change), lines).join('\r\n');
      let sdp = '';
      try {
        ({ sdp } = readOffer(text, 'camera'));
      } catch (error) {
        expect(error).toBeInstanceOf(McvError);
      }
      expect(sdp).not.toMatch(/^a=candidate/m);
    }),
    { numRuns: 1000 },
  );
});
