/** Every parser of bytes from the air or from a device. A new one needs only an entry in TARGETS. */
import { encode } from 'dns-packet';
import {
  AUDIO_CODEC,
  USUAL_CODEC,
  audioTicksOf,
  codecOf,
  codecOfPayloadType,
} from '../../src/codec/registry.js';
import { readMdns } from '../../src/net/mdns.js';
import { RequestPace } from '../../src/net/repair/feedback-pace.js';
import { RepairSender } from '../../src/net/repair/repair-sender.js';
import { bloomHas, bloomOf } from '../../src/protocol/presence/bloom.js';
import { seededRandom } from '../../src/runtime/random.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { SrtpCipher, srtcpSubject } from '../../src/security/media-cipher.js';
import { holdToCredential } from '../../src/security/permissions.js';
import { sealed, unsealed } from '../../src/security/seal.js';
import { Sealer } from '../../src/security/sealer.js';
import { RtpReceiver } from '../../src/transport/rtp-receiver.js';
import { RtpSender, newStreamTime } from '../../src/transport/rtp-sender.js';
import { TrackReceiver } from '../../src/transport/track-receiver.js';
import { tracksFor } from '../../src/transport/track.js';
import {
  decodeControl,
  decodeMessage,
  encodeControl,
  encodeMessage,
} from '../../src/wire/codec.js';
import { type AdvertSeal, DiscoveryRecords } from '../../src/wire/discovery-records.js';
import { readBlocks, writeBlocks } from '../../src/wire/redundancy.js';
import { readRepair, readRequest, writeRepair, writeRequest } from '../../src/wire/repair.js';
import {
  buildGoodbye,
  buildQueueWarning,
  buildReceiverReport,
  parseRtcp,
} from '../../src/wire/rtcp.js';
import { writeRtpHeader } from '../../src/wire/rtp.js';
import { readSdp, writeSdp } from '../../src/wire/sdp.js';
import { type Sealed, decodeSealed } from '../../src/wire/sealed.js';
import { parserOf3gpp, samplesOf3gpp } from './3gpp-targets.js';
import {
  backfillRequests,
  catalogues,
  mp4Fragments,
  pieces,
  proofFiles,
} from './backfill-targets.js';
import { captureFiles, capturedDatagrams } from './capture-targets.js';
import type { Corpus, Target } from './corpus.js';
import { hopPackets } from './hop-target.js';
import { descriptions, filterTimes, incidentLog, manifests } from './incident-targets.js';
import { codes, decisions, enrolments, gifts, greetings, welcomes } from './keying-targets.js';
import { gpsdReports, uasPackets } from './position-targets.js';
import { proofs, signedAudio, signedVideo } from './proof-targets.js';
import { transferPackets } from './transfer-target.js';

const SSRC = 0xcafe0000;
/** So that the stream wraps. */
const FIRST_SEQUENCE = 65_500;
const FRAME_MS = 33;
const MAX_REPAIR_SAMPLES = 100;
const random = seededRandom(1);

const isTaken = (result: unknown): boolean => typeof result === 'object';
const sealerOf = ({ keyring }: Corpus): Sealer => new Sealer(keyring, new VirtualClock(), random);
const opens = (sealer: Sealer, datagram: Uint8Array): boolean =>
  isTaken(sealer.open(datagram, () => true));

/** All under the team's key, as if they were one-to-one. */
function sealedMessages({ messages }: Corpus, sealer: Sealer): Uint8Array[] {
  return messages.map((message) => sealer.seal({ ...message, to: 'sip:b' }, sealer.currentKey()));
}

function rtpPackets({ frames }: Corpus): Uint8Array[] {
  const clock = new VirtualClock();
  const packets: Uint8Array[] = [];
  const sender = new RtpSender({
    ...{ ssrc: SSRC, firstSequence: FIRST_SEQUENCE, cname: 'sip:a', clock, random },
    codecOf,
    time: newStreamTime(random),
    maxDatagramBytes: 500,
    sendRtp: (burst) => packets.push(...burst.packets),
  });
  for (const frame of frames) {
    sender.write(frame);
    clock.advance(FRAME_MS);
  }
  return packets;
}

function rtcpPackets(): Uint8Array[] {
  const counts = { fractionLost: 1, packetsLost: 2, highestSequence: 3, jitter: 4 };
  const block = { ssrc: SSRC, ...counts, lsr: 5, dlsr: 6 };
  const report = { ssrc: SSRC, ntpTimestamp: 1n, rtpTimestamp: 2, packetCount: 3, octetCount: 4 };
  const feedback = buildReceiverReport(7, 'sip:b', [block, block]);
  return [
    buildGoodbye(report, 'sip:a'),
    feedback,
    Buffer.concat([feedback, buildQueueWarning(7, 9)]),
  ];
}

function ciphers(): Record<'sender' | 'receiver', SrtpCipher> {
  const sender = SrtpCipher.forSending(random, SSRC, FIRST_SEQUENCE);
  return { sender, receiver: SrtpCipher.forReceiving(random, SSRC, sender.streamKey()) };
}

function repairSender(
  clock: VirtualClock,
  packets: Uint8Array[],
  sent: Uint8Array[],
): RepairSender {
  const sender = new RepairSender({
    ...{ clock, deadlineMs: 800, budget: 1, minParity: 0.3 },
    ...{
      plan: () => undefined,
      lagMs: () => 0,
      roundTripMs: () => 0,
      backlogMs: () => 0,
      linkKbps: () => Infinity,
    },
    send: (packet) => sent.length < MAX_REPAIR_SAMPLES && sent.push(writeRepair(packet)),
  });
  packets.forEach((packet, index) =>
    sender.add([packet], false, index % 8 === 0 ? 'idr' : undefined),
  );
  sender.catchUp();
  return sender;
}

function discovery(seal?: AdvertSeal): Target {
  const records = new DiscoveryRecords('default', seal);
  const sender = { user: 'sip:a', name: 'a', instance: 1 };
  const advert = {
    ...sender,
    port: 5000,
    designated: true,
    heard: bloomOf([2, 3], 4),
    validMs: 9000,
  };
  return {
    samples: [true, false].flatMap((asking) =>
      records.write(advert, '10.0.0.1', asking).map((packet) => encode(packet)),
    ),
    parse: (input) => {
      const packet = readMdns(input);
      const heard = packet && records.read(packet)?.advert;
      if (heard) bloomHas(heard.heard, 2);
      return heard !== undefined;
    },
  };
}

export const TARGETS: Record<string, (corpus: Corpus) => Target> = {
  'open control': ({ messages }) => ({
    samples: messages.map(encodeMessage),
    parse: (input) => isTaken(decodeMessage(input)),
  }),

  MONP: (corpus) => ({ samples: samplesOf3gpp(corpus, false), parse: parserOf3gpp() }),

  'transmission control in RTCP': (corpus) => ({
    samples: samplesOf3gpp(corpus, true),
    parse: parserOf3gpp(),
  }),

  'sealed control': (corpus) => {
    const sealer = sealerOf(corpus);
    return { samples: sealedMessages(corpus, sealer), parse: (input) => opens(sealer, input) };
  },

  // What anyone with the shared key could send: credential, message and signature.
  'signed layer': (corpus) => {
    const sealer = sealerOf(corpus);
    const key = sealer.currentKey();
    return {
      samples: sealedMessages(corpus, sealer).map((datagram) =>
        unsealed(decodeSealed(datagram) as Sealed, key)!,
      ),
      parse: (input) => opens(sealer, sealed(input, key, random)),
    };
  },

  // What a member could sign.
  'signed message': (corpus) => {
    const { credential } = corpus.keyring;
    const packet = ciphers().sender.protectRtp(rtpPackets(corpus)[0]!);
    return {
      samples: corpus.messages.map(encodeControl),
      parse: (input) => {
        const message = decodeControl(input, credential);
        if (typeof message === 'string') return false;
        const streamKey = 'streamKey' in message.body && message.body.streamKey;
        if (streamKey) SrtpCipher.forReceiving(random, SSRC, streamKey).unprotectRtp(packet);
        return holdToCredential(message, credential);
      },
    };
  },

  SDP: ({ messages }) => ({
    samples: messages.flatMap(({ body }) =>
      'media' in body && body.media ? Buffer.from(writeSdp(body.media)) : [],
    ),
    parse: (input) => isTaken(readSdp(Buffer.from(input).toString())),
  }),

  'mDNS, open records': () => discovery(),

  'mDNS, sealed records': (corpus) => {
    const sealer = sealerOf(corpus);
    return discovery({
      seal: (advert) => [
        sealer.seal(
          { sender: advert, sequence: 1, group: 'default', body: { type: 'advert', ...advert } },
          sealer.currentKey(),
        ),
      ],
      open: (datagram) => {
        const message = sealer.holdsKeyFor(datagram) && sealer.open(datagram, () => true);
        if (typeof message !== 'object' || message.body.type !== 'advert') return undefined;
        return { ...message.sender, ...message.body };
      },
    });
  },

  'RTP and H.264 depacketizing': (corpus) => {
    const clock = new VirtualClock();
    const receiver = new RtpReceiver({ codecFor: codecOfPayloadType, clock, onFrame: () => {} });
    return {
      samples: rtpPackets(corpus),
      parse: (input) => {
        clock.advance(1);
        return receiver.receive(input);
      },
    };
  },

  'repair packets': (corpus) => {
    const clock = new VirtualClock();
    const packets = rtpPackets(corpus);
    const samples: Uint8Array[] = [];
    repairSender(clock, packets, samples);
    const options = { clock, random, firstSequence: FIRST_SEQUENCE, since: 0 };
    const video = new TrackReceiver(tracksFor('urgent').video, {
      ...options,
      pace: new RequestPace(),
      router: { mediaBytes: { received: 0, sent: 0 } },
      ask: () => {},
      onFrame: () => {},
    });
    return {
      samples,
      parse: (input) => {
        // Now and then an outage, so that copies are followed too.
        clock.advance(random() < 0.01 ? 1000 : 1);
        video.receive(packets[Math.floor(random() * packets.length)]!);
        const packet = readRepair(input);
        if (packet) video.receiveRepair(packet);
        return packet !== undefined;
      },
    };
  },

  'repair requests': (corpus) => {
    const sender = repairSender(new VirtualClock(), rtpPackets(corpus), []);
    const needs = [0, 8].map((offset) => ({ start: FIRST_SEQUENCE + offset, packets: 2, seen: 1 }));
    return {
      samples: [writeRequest(1, { ssrc: SSRC, needs })],
      parse: (input) => {
        const request = readRequest(input);
        for (const need of request?.needs ?? []) sender.answer(need);
        return request !== undefined;
      },
    };
  },

  'hop packets': hopPackets,

  'transfer packets': () => transferPackets(false),

  'sealed transfer packets': () => transferPackets(true),

  'gpsd reports': gpsdReports,

  'MISB 0601 KLV': uasPackets,

  'backfill request': backfillRequests,

  'backfill catalogue': catalogues,

  'backfill piece': pieces,

  'fragment of a recording': mp4Fragments,

  'file of proofs': proofFiles,

  'incident log': incidentLog,

  'time of a filter': filterTimes,

  'manifest of an export': manifests,

  'recordings of an export': descriptions,

  'capture files': captureFiles,

  'captured datagrams': (corpus) =>
    capturedDatagrams(corpus, [
      ...sealedMessages(corpus, sealerOf(corpus)),
      ...rtpPackets(corpus).slice(0, MAX_REPAIR_SAMPLES),
      ...rtcpPackets(),
    ]),

  'Opus over RTP': () => {
    const clock = new VirtualClock();
    const header = {
      ssrc: SSRC,
      sequence: 1,
      timestamp: 48_000,
      marker: false,
      streamTime: 90_000,
    };
    const receiver = new RtpReceiver({
      codecFor: () => AUDIO_CODEC,
      clock,
      needsStreamTime: true,
      onFrame() {},
    });
    return {
      samples: [writeRtpHeader(Buffer.alloc(100, 7), AUDIO_CODEC.payloadType, header)],
      parse: (input) => receiver.receive(input),
    };
  },

  voice: () => {
    const payload = Buffer.alloc(40, 0xf8);
    const blocks = [1920, 960, 0].map((offset) => ({ offset, payload }));
    return {
      samples: [writeBlocks(blocks)],
      parse: (input) => readBlocks(input)?.every(({ payload }) => audioTicksOf(payload)) ?? false,
    };
  },

  'H.264 SPS': ({ frames }) => ({
    samples: frames[0]!.nalUnits.filter((nal) => USUAL_CODEC.formatsIn([nal]).length > 0),
    parse: (input) => USUAL_CODEC.formatsIn([input]).length > 0,
  }),

  RTCP: () => ({ samples: rtcpPackets(), parse: (input) => isTaken(parseRtcp(input)) }),

  'keying: offers and asks': greetings,
  'keying: gifts': gifts,
  'keying: decisions': decisions,
  'enrolment: packets': enrolments,
  'enrolment: welcome': welcomes,
  'enrolment: code': codes,

  proofs,
  'signed video': signedVideo,
  'signed audio': signedAudio,

  SRTP: (corpus) => {
    const { sender, receiver } = ciphers();
    return {
      samples: rtpPackets(corpus).map((packet) => sender.protectRtp(packet)),
      parse: (input) => isTaken(receiver.unprotectRtp(input)),
    };
  },

  SRTCP: () => {
    const { sender, receiver } = ciphers();
    const [fromSender, feedback] = rtcpPackets();
    return {
      samples: [sender.protectRtcp(fromSender!), receiver.protectRtcp(feedback!)],
      parse: (input) => srtcpSubject(input) !== undefined && isTaken(receiver.unprotectRtcp(input)),
    };
  },
};
