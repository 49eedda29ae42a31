/** What recording gateways send each other, and the fragments of their own files. */
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { timesHad, unpacked } from '../../src/daemon/backfill/pieces.js';
import { runsOf, soundIn } from '../../src/daemon/backfill/vouching.js';
import { runOf } from '../../src/transport/run-digest.js';
import { joinSample } from '../../src/codec/length-prefixed.js';
import { samplesIn } from '../../src/io/containers/mp4-fragments.js';
import { mp4Fragment } from '../../src/io/containers/mp4-writer.js';
import { McvError } from '../../src/runtime/errors.js';
import { decodeBackfill, encodeBackfill } from '../../src/wire/backfill.js';
import { type Signed, readProofs, writeProofs } from '../../src/wire/proof-file.js';
import type { Target } from './corpus.js';

const stream = { id: Buffer.alloc(8, 7), user: 'sip:a', audience: 'sip:ops' };
const data = joinSample([Buffer.of(0x65, 0x88, 1, 2, 3)]);

export function backfillRequests(): Target {
  return {
    samples: [
      encodeBackfill('Request', { catalogue: { epoch: 9, revision: 300 } }),
      encodeBackfill('Request', {
        piece: { stream, from: 9, to: 90_000, enoughBytes: 999, have: [0, 3000] },
      }),
    ],
    parse(input) {
      const request = decodeBackfill('Request', input);
      return request !== undefined && (!('piece' in request) || timesHad(request.piece).size >= 0);
    },
  };
}

/** It is mutated before it is compressed, or next to nothing would get past the checks of DEFLATE. */
export function catalogues(): Target {
  const offer = {
    ...{ stream, name: 'a', tags: ['body'], ageMs: 5000, endTicks: 270_000 },
    ...{ isPrivate: false, isProtected: true, isVoice: false, hasAudio: true, isRunning: false },
    ...{ whole: [0, 90_000], held: [180_000, 270_000], emergency: [0, 270_000], imminentPeril: [] },
  };
  return {
    samples: [
      inflateRawSync(encodeBackfill('Catalogue', { epoch: 9, revision: 3, offers: [offer] })),
    ],
    parse: (input) => decodeBackfill('Catalogue', deflateRawSync(input)) !== undefined,
  };
}

export function pieces(): Target {
  const groups = [0, 6000].map((ticks) => ({
    ticks,
    frames: [0, 3000].map((step) => ({ ticks: step, data })),
    audio: [{ ticks: 1800, data: Buffer.of(0x78, 1) }],
  }));
  return {
    samples: [encodeBackfill('Piece', { groups, end: 12_000, whole: [0, 12_000] })],
    parse(input) {
      const piece = decodeBackfill('Piece', input);
      try {
        return piece !== undefined && unpacked(piece, []).length === piece.groups.length;
      } catch (error) {
        if (error instanceof McvError) return false;
        throw error;
      }
    },
  };
}

/** What it reads is also held against some sound, as a sender's own nonsense would be. */
export function proofFiles(): Target {
  const [certificate, signature] = [Buffer.alloc(9, 1), Buffer.alloc(64, 2)];
  const sound = [0, 1800].map((timestamp) => ({ timestamp, payload: Buffer.of(0x78, 1) }));
  const tally = { from: 0, to: 3600, frames: 0, packets: 2, isEnd: true, signature };
  const all: Signed[] = [
    { kind: 'voice', certificate, proof: { number: 4, runs: [runOf(sound)], signature } },
    { kind: 'tally', certificate, tally },
  ];
  return {
    samples: [writeProofs(all)],
    parse(input) {
      const read = readProofs(input);
      return read !== undefined && !soundIn(sound, runsOf(read, 'voice')).isContradicted;
    },
  };
}

export function mp4Fragments(): Target {
  const sample = { data, decodeTime: 3000, duration: 3000, delay: 0, isSync: true };
  const fragment = mp4Fragment(1, [[sample, sample], [sample]]);
  return {
    samples: [fragment.subarray(8, fragment.readUInt32BE())],
    parse: (input) => samplesIn(Buffer.from(input), fragment.length) !== undefined,
  };
}
