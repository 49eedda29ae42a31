/** What signing adds to a stream, in bytes and in delay. The same stream in an open group is the measure. */
import { TICKS_PER_MS } from '../../src/codec/frame.js';
import { MemoryNetwork, Peer, VirtualClock, parseConfig, seededRandom } from '../../src/index.js';
import type { Clip } from '../../src/io/sources/clip.js';
import { readyPackets } from '../../src/io/sources/ogg-voice.js';
import { headerBytesOf } from '../../src/runtime/ip.js';
import { packageFile } from '../../src/runtime/package-file.js';
import { issueKeys } from '../../src/security/authority.js';
import { SRTP_OVERHEAD_BYTES } from '../../src/security/srtp.js';
import { rtpSsrc } from '../../src/wire/rtp.js';
import { looped } from '../scenario/clips.js';
import { percentile } from '../statistics.js';
import { percentText, printTable } from './table.js';
import { footage } from './video/footage.js';

const SENDING_MS = 60_000;
const LINK_MS = 2;
const GROUP = { name: 'ops', id: 'sip:ops@example.org', address: '239.77.0.1' };
const DATAGRAM_BYTES = 1200;
/** The field `signing` with two numbers of over 127. Every control message is counted as a claim. */
const SIGNING_BYTES = 18;
const PACKET_MS = 20;
/** 20 ms at 32 kbit/s. */
const AUDIO = Buffer.alloc(80, 0xf8);

interface Case {
  name: string;
  clip?: Clip;
  hasAudio?: boolean;
  /** As a lossy link would bring about. */
  minParityPercent?: number;
  speech?: Uint8Array[];
}

interface Measured {
  /** With IP and UDP headers, and with the tag of SRTP whether or not there is one. */
  rtpBytes: number;
  other: { packets: number; bytes: number };
  proofs: number;
  delaysMs: { video: number[]; sound: number[] };
}

function peersOn(
  network: MemoryNetwork,
  clock: VirtualClock,
  isProtected: boolean,
  minParityPercent = 0,
): Peer[] {
  const configs = ['sender', 'receiver'].map((name) =>
    parseConfig({
      version: 1,
      user: { id: `sip:${name}@example.org`, name },
      groups: [{ ...GROUP, security: 'none', maxTalkSeconds: 120 }],
      repair: { minParityPercent },
      maxDatagramBytes: DATAGRAM_BYTES - (isProtected ? 0 : SRTP_OVERHEAD_BYTES),
    }),
  );
  const members = configs.map(({ user }) => ({ ...user, groups: [GROUP.id] }));
  const { keys } = issueKeys(members, { random: seededRandom(1) });
  return configs.map((open, place) => {
    const groups = open.groups.map((group) => ({ ...group, security: undefined }));
    const config = isProtected ? { ...open, groups, keys: keys.get(open.user.id) } : open;
    const link = network.link(open.user.name);
    return new Peer({ config, link, clock, random: seededRandom(2 + place) });
  });
}

function measure(
  { clip, hasAudio, minParityPercent, speech }: Case,
  isProtected: boolean,
): Measured {
  const clock = new VirtualClock();
  const measured: Measured = {
    ...{ rtpBytes: 0, other: { packets: 0, bytes: 0 }, proofs: 0 },
    delaysMs: { video: [], sound: [] },
  };
  let isCounting = false;
  const network = new MemoryNetwork(clock, ({ from, datagram, destination }) => {
    const bytes = datagram.length + headerBytesOf(destination.address);
    if (from !== 'sender' || !isCounting) return () => [LINK_MS];
    if (rtpSsrc(datagram) === undefined) {
      measured.other.bytes += bytes;
      if (datagram[0]! >> 6 !== 2) measured.other.packets++;
    } else {
      measured.rtpBytes += bytes + (isProtected ? 0 : SRTP_OVERHEAD_BYTES);
    }
    return () => [LINK_MS];
  });
  const [sender, receiver] = peersOn(network, clock, isProtected, minParityPercent) as [Peer, Peer];
  const sentAt = { video: [] as number[], sound: [] as number[] };
  const arrival = (track: 'video' | 'sound') => (): void => {
    const delays = measured.delaysMs[track];
    delays.push(clock.now() - sentAt[track][delays.length]!);
  };
  const onProof = (): void => void measured.proofs++;
  receiver.watch('ops', { onFrame: arrival('video'), onAudio: arrival('sound'), onProof });
  receiver.listen('ops', { onAudio: arrival('sound'), onProof });
  clock.advance(2000);

  const transmission = clip && sender.transmit('ops', { audio: hasAudio });
  const talk = speech && sender.talk('ops');
  clock.advance(1000);
  isCounting = true;
  const writeAt = (track: 'video' | 'sound', atMs: number, write: () => void): void => {
    sentAt[track].push(clock.now() + atMs);
    clock.setTimeout(write, atMs);
  };
  for (const { frame, sendAtMs } of clip ? looped(clip, SENDING_MS) : [])
    writeAt('video', sendAtMs, () => transmission!.write(frame));
  for (let place = 0; (hasAudio || speech) && place < SENDING_MS / PACKET_MS; place++) {
    const payload = speech?.[place % speech.length] ?? AUDIO;
    const packet = { payload, timestamp: place * PACKET_MS * TICKS_PER_MS };
    writeAt('sound', place * PACKET_MS, () =>
      talk ? talk.write(packet) : transmission!.writeAudio(packet),
    );
  }
  clock.advance(SENDING_MS);
  (transmission ?? talk)!.finish();
  clock.advance(1000);
  for (const track of ['video', 'sound'] as const)
    if (measured.delaysMs[track].length !== sentAt[track].length)
      throw new Error(`some ${track} did not arrive`);
  return measured;
}

function rowOf(one: Case): string[] {
  const [open, signed] = [measure(one, false), measure(one, true)];
  const claimBytes = SIGNING_BYTES * signed.other.packets;
  const added = signed.rtpBytes - open.rtpBytes + claimBytes;
  const before = open.rtpBytes + signed.other.bytes - claimBytes;
  const waits = (['video', 'sound'] as const).map((track) => {
    const waitsMs = signed.delaysMs[track].map((ms, place) => ms - open.delaysMs[track][place]!);
    const shown = [0.5, 0.95, 1].map((share) => Math.round(percentile(waitsMs, share)));
    return waitsMs.length > 0 ? `${shown.join(', ')} ms` : '';
  });
  return [
    one.name,
    `${Math.round((8 * before) / SENDING_MS)} kbit/s`,
    percentText(added / before, 2),
    ((1000 * signed.proofs) / SENDING_MS).toFixed(1),
    ...waits,
  ];
}

export async function authorship(): Promise<void> {
  const cases: Case[] = [];
  for (const kbps of [100, 300, 2000]) {
    const name = kbps < 1000 ? `${kbps} kbit/s` : `${kbps / 1000} Mbit/s`;
    const clip = await footage({ seconds: 4, kbps });
    cases.push({ name, clip }, { name: `${name} with audio`, clip, hasAudio: true });
    if (kbps === 300)
      cases.push({ name: 'The same with 60% parity', clip, hasAudio: true, minParityPercent: 60 });
  }
  const speech = await readyPackets(packageFile('assets/voice.ogg'));
  cases.push({ name: 'A talk, saved to a file', speech: speech!.map(({ payload }) => payload) });
  printTable([
    ['Stream', 'On the air', 'Added bytes', 'Proofs a second', 'Video waits', 'Sound waits'],
    ...cases.map(rowOf),
  ]);
}
