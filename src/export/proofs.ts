/** Holds an exported recording against its sender's proofs. The export and its check go the same way. */
import { constants, open } from 'node:fs/promises';
import { type AudioPacket, TICKS_PER_MS, VIDEO_TICKS_PER_SECOND } from '../codec/frame.js';
import type { ListedRecording } from '../daemon/api/recordings-routes.js';
import {
  byTicks,
  endOfPacket,
  isSilence,
  provenFrames,
  provenSound,
} from '../daemon/recordings/runs.js';
import { Author } from '../security/author.js';
import type { Verifier } from '../security/primitives.js';
import { ProofReader, type SignedRuns, ticksOf } from '../wire/proof-file.js';
import type { Proven } from './description.js';
import { type Samples, samplesOfTalk, samplesOfVideo } from './samples.js';

const NO_LINK = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
/** A proof is held against the sound from this long before its start. */
const SOUND_LEAD_TICKS = VIDEO_TICKS_PER_SECOND;
const LONGEST_PACKET_TICKS = 120 * TICKS_PER_MS;
const MAX_HELD = { proofs: 100_000, packets: 200_000 };
const ASSUMED_FRAME_TICKS = VIDEO_TICKS_PER_SECOND / 30;

export type Signable = Pick<ListedRecording, 'kind' | 'user' | 'name'> & {
  stream: string;
  audience: string;
  startTicks: number;
};

export interface Verdicts {
  /** Its proofs come in the order of their times, those of the picture first. */
  onHolding?(proofs: SignedRuns[]): Promise<void>;
  onFailing?(proof: SignedRuns): void;
  signal?: AbortSignal;
}

/** Throws at the end if the file is not all proofs. */
async function* proofsIn(
  path: string,
  isWanted: (kind: string) => boolean,
): AsyncGenerator<SignedRuns, undefined> {
  const [file, reader] = [await open(path, NO_LINK), new ProofReader()];
  try {
    for await (const chunk of file.createReadStream({ autoClose: false }))
      for (const one of reader.read(chunk as Buffer))
        if (one.kind !== 'tally' && isWanted(one.kind)) yield one;
  } finally {
    await file.close();
  }
  if (!reader.isWhole) throw new Error('its file of proofs is damaged');
}

type Judge = Verdicts & { isGenuine(proof: SignedRuns): boolean };
type Amounts = [provenTicks: number, unprovenTicks: number];

async function checkPicture(
  groups: Samples['groups'],
  proofs: AsyncGenerator<SignedRuns, undefined>,
  judge: Judge,
): Promise<Amounts> {
  const amounts: Amounts = [0, 0];
  let [next, frameTicks] = [(await proofs.next()).value, ASSUMED_FRAME_TICKS];
  for await (const frames of groups) {
    judge.signal?.throwIfAborted();
    const times = frames.map(({ timestamp }) => timestamp).sort((a, b) => a - b);
    const due: SignedRuns[] = [];
    for (; next && ticksOf(next) <= times.at(-1)!; next = (await proofs.next()).value)
      if (due.length < MAX_HELD.proofs && judge.isGenuine(next)) due.push(next);
      else judge.onFailing?.(next);
    const chain = provenFrames(frames, byTicks(due));
    const used = new Set(chain.proofs);
    for (const one of due) if (!used.has(one)) judge.onFailing?.(one);
    await judge.onHolding?.(due.filter((one) => used.has(one)));
    const pauses = times.slice(1).map((time, at) => time - times[at]!);
    frameTicks = pauses.sort((a, b) => a - b)[(pauses.length - 1) >> 1] || frameTicks;
    amounts[0] += chain.count * frameTicks;
    amounts[1] += (frames.length - chain.count) * frameTicks;
  }
  for (; next; next = (await proofs.next()).value) judge.onFailing?.(next);
  return amounts;
}

/** Silence counts as neither, since a file fills its holes with it. */
async function checkSound(
  sound: Samples['sound'],
  proofs: AsyncIterable<SignedRuns>,
  judge: Judge,
): Promise<Amounts> {
  const amounts: Amounts = [0, 0];
  const packets = (async function* (): AsyncGenerator<AudioPacket, undefined> {
    for await (const packet of sound) if (!isSilence(packet)) yield packet;
  })();
  const [held, proven] = [[] as AudioPacket[], new Set<AudioPacket>()];
  let next = (await packets.next()).value;
  const count = (packet: AudioPacket): void =>
    void (amounts[proven.delete(packet) ? 0 : 1] += endOfPacket(packet) - packet.timestamp);
  const moveTo = async (from: number, to: number): Promise<void> => {
    const kept = held.findIndex(({ timestamp }) => timestamp >= from);
    held.splice(0, kept < 0 ? held.length : kept).forEach(count);
    for (
      ;
      next && next.timestamp < to && held.length < MAX_HELD.packets;
      next = (await packets.next()).value
    )
      if (next.timestamp < from) count(next);
      else held.push(next);
  };
  for await (const one of proofs) {
    judge.signal?.throwIfAborted();
    const { ticks, count: length } = one.proof.runs.at(-1)!;
    const isGenuine = judge.isGenuine(one);
    if (isGenuine)
      await moveTo(
        ticksOf(one) - SOUND_LEAD_TICKS,
        ticks + length * LONGEST_PACKET_TICKS + SOUND_LEAD_TICKS,
      );
    const found = isGenuine ? provenSound(held, one) : undefined;
    for (const packet of found?.flatMap((run) => run.packets) ?? []) proven.add(packet);
    if (found) await judge.onHolding?.([one]);
    else judge.onFailing?.(one);
  }
  await moveTo(Infinity, Infinity);
  return amounts;
}

/** Rejects if either file cannot be read to its end. */
export async function checkRecording(
  { kind, user, name, stream, audience, startTicks }: Signable,
  paths: { media: string; proofs: string },
  authority: Verifier,
  verdicts: Verdicts,
): Promise<Proven> {
  const author = new Author(authority, user, { stream: Buffer.from(stream, 'hex'), audience });
  const soundKind = kind === 'voice' ? 'voice' : 'audio';
  const isGenuine = (one: SignedRuns): boolean =>
    (one.kind === 'video' || one.kind === soundKind) &&
    author.signerOf(one)?.credential.name === name;
  const judge = { ...verdicts, isGenuine };
  const ofPicture = proofsIn(paths.proofs, (one) => one === 'video');
  const ofSound = proofsIn(paths.proofs, (one) => one !== 'video');
  const file = await open(paths.media, NO_LINK);
  let samples: Samples | undefined;
  try {
    samples = await (kind === 'voice' ? samplesOfTalk : samplesOfVideo)(file, startTicks);
    const found = {
      video: await checkPicture(samples.groups, ofPicture, judge),
      [soundKind]: await checkSound(samples.sound, ofSound, judge),
    };
    return Object.fromEntries(
      Object.entries(found)
        .filter(([, [proven, unproven]]) => proven + unproven > 0)
        .map(([track, [proven, unproven]]) => [
          track,
          {
            provenMs: Math.floor(proven / TICKS_PER_MS),
            unprovenMs: Math.ceil(unproven / TICKS_PER_MS),
          },
        ]),
    );
  } finally {
    await ofPicture.return(undefined);
    samples?.close();
    await file.close();
  }
}
