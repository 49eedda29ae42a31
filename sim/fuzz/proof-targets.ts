/** Proofs, and the signed tracks that carry them. */
import { seededRandom } from '../../src/runtime/random.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { RtpReceiver } from '../../src/transport/rtp-receiver.js';
import { RtpSender } from '../../src/transport/rtp-sender.js';
import { type Sample, runOf } from '../../src/transport/run-digest.js';
import { RunSigner } from '../../src/transport/run-signer.js';
import { type Track, tracksFor } from '../../src/transport/track.js';
import { VoiceCheck } from '../../src/transport/voice-check.js';
import { readProof, writeProof } from '../../src/wire/proof.js';
import type { Corpus, Target } from './corpus.js';

const signature = Buffer.alloc(64, 7);
/** It takes any signature, so that mutations reach what lies behind that check. */
const judge = { isLive: () => true, isGenuine: () => true };
const PACKET_TICKS = 1800;
const MAX_SAMPLES = 40;
const SOUND = Array.from({ length: MAX_SAMPLES }, (_, place) => ({
  payload: Buffer.alloc(place % 8 === 7 ? 390 : 60, 0xf8 + (place % 3)),
  timestamp: place * PACKET_TICKS,
}));
const nothing = (): void => {};

/** Each that can be read is also put to a talk. */
export function proofs(): Target {
  const packets = SOUND.map(({ timestamp }) => ({ payload: Uint8Array.of(0xf8, 1), timestamp }));
  const runs = [runOf(packets.slice(0, 10)), runOf(packets.slice(10, 20))];
  return {
    samples: [runs.slice(1), runs].map((runs) => writeProof({ number: 1, runs, signature })),
    parse(input) {
      const proof = readProof(input);
      if (!proof) return false;
      const check = new VoiceCheck({
        ...{ judge, allowanceMs: 300 },
        ...{ onLive: nothing, onJudged: nothing, onProof: nothing, onForged: nothing },
      });
      for (const packet of packets) check.add(packet);
      check.prove(proof);
      check.end(Infinity);
      return true;
    },
  };
}

function signedTrack<Frame extends Sample>(
  { kind, codecOf, codecFor }: Track<Frame>,
  media: Frame[],
): Target {
  const clock = new VirtualClock();
  const samples: Buffer[] = [];
  let number = 0;
  const signer = new RunSigner(
    kind,
    {
      clock,
      all: [],
      proofsPerSecond: 8,
      overheadBytes: () => 44,
      sign: (_, runs) => ({ number: number++, runs, signature }),
    },
    () => void sender.closeRun(),
  );
  const sender: RtpSender<Frame> = new RtpSender({
    ...{ clock, signer, random: seededRandom(1), ssrc: 1, firstSequence: 65_520, cname: 'fuzz' },
    ...{ time: { origin: 0 }, saysStreamTime: kind === 'audio', maxDatagramBytes: 1200 },
    codecOf,
    sendRtp: ({ packets }) => samples.push(...packets),
  });
  for (const sample of media) {
    sender.write(sample);
    clock.advance(20);
  }
  sender.abort();
  let [receiver, left] = [undefined as RtpReceiver<Frame> | undefined, 0];
  return {
    samples,
    parse(input) {
      // A receiver takes each number once, so every pass over the samples needs a new one.
      if (left-- === 0) {
        left = samples.length - 1;
        receiver?.flush();
        receiver = new RtpReceiver({
          ...{ clock, codecFor, needsStreamTime: kind === 'audio', onFrame: nothing },
          checking: { kind, judge, origin: 0, onProof: nothing, onForged: nothing },
        });
      }
      clock.advance(20);
      return receiver!.receive(input);
    },
  };
}

export const signedVideo = ({ frames }: Pick<Corpus, 'frames'>): Target =>
  signedTrack(tracksFor('urgent').video, frames.slice(0, MAX_SAMPLES));

export const signedAudio = (): Target => signedTrack(tracksFor('urgent').audio, SOUND);
