import { statSync } from 'node:fs';
import { totalBytes } from '../codec/frame.js';
import type { WatchNotice } from '../daemon/api/notices.js';
import { readRecords } from '../daemon/api/records.js';
import { openOutput } from '../io/outputs/open.js';
import { OutputClosed } from '../io/outputs/output.js';
import { hadToStop } from '../peer/describe.js';
import type { GroupStatus, PeerInfo, PeerStatus } from '../peer/status.js';
import { CODEC_NAMES, type RevokeCause } from '../protocol/messages.js';
import { type Party, isGroup, isParty } from '../protocol/parties.js';
import { McvError } from '../runtime/errors.js';
import { clockTime, size } from '../runtime/units.js';
import { chunksOf, daemonWentAway } from './client.js';
import type { Invocation } from './command.js';
import { groupWhereOnAir, typoHint } from './on-air.js';
import { interruption } from './program.js';
import { PROGRESS_MS, Progress } from './progress.js';

/** A file is in no hurry, and each wake-up costs more than the writing. */
const FILE_BATCH_MS = 250;

export interface WatchFlags {
  from?: string;
  output?: string;
  follow?: boolean;
  ambient?: boolean;
}

interface Watched {
  from?: Party;
  frames: number;
  bytes: number;
  reason: string;
  cause?: RevokeCause;
  lostPackets?: number;
  damagedFrames?: number;
  lostFrames?: number;
  skippedFrames?: number;
}

function summaryOf(watched: Watched, elapsedMs: number): string {
  const { from, frames, bytes, reason, cause, lostPackets, lostFrames, skippedFrames } = watched;
  if (!from) return 'No video came';
  return [
    `Received ${frames} frames (${size(bytes)}) from ${from.name} in ${clockTime(elapsedMs)}`,
    lostPackets && `packets not repaired: ${lostPackets}, frames lost: ${lostFrames}`,
    skippedFrames && `${skippedFrames} frames were skipped because the output was too slow`,
    cause && `${from.name} ${hadToStop(cause)}`,
    reason === 'silent' && `${from.name} fell silent`,
    reason === 'displaced' && 'a more important stream took its place, at maxReceivedStreams',
    reason === 'call-ended' && 'the call ended',
  ]
    .filter(Boolean)
    .join('; ');
}

function waitingText(
  groups: GroupStatus[],
  peers: PeerInfo[],
  target: string,
  from: string | undefined,
  isPull: boolean,
): string {
  const group = groups.find((group) => isGroup(group, target));
  if (!group) {
    if (peers.some((peer) => isParty(peer, target) && peer.capabilities?.cameraFailed))
      return `Waiting for video from ${target}, which says that its CAMERA HAS FAILED`;
    const other = !isPull && groupWhereOnAir(groups, target);
    const hint = ` in a private call; for the video in ${other}, run: mcv watch ${other} --from ${target}`;
    return `Waiting for video from ${target}${other ? hint : ''}`;
  }
  const command = group.state === 'asking' ? 'accept' : group.state === 'ignoring' && 'join';
  const hint = command ? `; we are outside its call, so run: mcv ${command} ${group.name}` : '';
  return `Waiting for video in ${target}${from ? ` from ${from}${typoHint(peers, from)}` : ''}${hint}`;
}

/** The output is opened here, not in the daemon, so that its path and rights are the caller's. */
export async function watch(
  invocation: Invocation<WatchFlags>,
  target: string,
  pull = false,
): Promise<void> {
  const { client, options } = invocation;
  const signal = interruption();
  const progress = new Progress();
  const { link, groups } = await client.get<PeerStatus>('status');
  const peers = await client.get<PeerInfo[]>('peers');
  const output = await openOutput(options.output, {
    interfaceAddress: link.address,
    title: target,
  });
  const watched: Watched = { frames: 0, bytes: 0, reason: 'stopped' };

  const recording = /\.(mp4|h26[45]|hevc)$/i.test(options.output ?? '');
  const isFile =
    recording && statSync(options.output!, { throwIfNoEntry: false })?.isFile() !== false;
  // An older daemon has no such parameter, and its groups list no codecs.
  const codecs = groups[0]?.codecs && (output.codec ?? CODEC_NAMES.join());
  const { from, follow, ambient } = options;
  const query = { target, from, follow, pull, ambient, recording, codecs };
  const prefer = isFile ? `batch=${FILE_BATCH_MS}` : undefined;
  const { request, response } = client.open('GET', 'watch', query, prefer);
  let ticker: NodeJS.Timeout | undefined;
  // One more batch brings what had arrived by Ctrl-C.
  const lingerMs = isFile ? 1.2 * FILE_BATCH_MS : 0;
  signal.addEventListener('abort', () => setTimeout(() => request.destroy(), lingerMs));
  try {
    request.end();
    for await (const record of readRecords(chunksOf(await response))) {
      if ('frame' in record) {
        await output.write(record.frame);
        watched.frames++;
        watched.bytes += totalBytes(record.frame.nalUnits);
        continue;
      }
      if ('audio' in record) {
        await output.writeAudio?.(record.audio);
        continue;
      }
      if (!('notice' in record)) continue;
      const notice = record.notice as WatchNotice;
      if (notice.type === 'waiting') {
        progress.note(waitingText(groups, peers, target, options.from, pull));
      } else if (notice.type === 'failed') {
        throw new McvError('refused', notice.message);
      } else if (notice.type === 'started') {
        watched.from = notice.from;
        if (notice.audio) output.expectAudio?.();
        progress.start();
        // By the clock and not by the frame, so that a stream that stalls is seen to.
        ticker = setInterval(() => progress.update(watched), PROGRESS_MS);
        progress.note(`Receiving video from ${notice.from.name}`);
      } else if (notice.type === 'interrupted') {
        progress.note(`The video from ${watched.from?.name} has broken off; waiting for it`);
      } else if (notice.type === 'resumed') {
        progress.note(`The video from ${watched.from?.name} is back`);
      } else if (notice.type === 'ended') {
        const { reason, cause, lostPackets, damagedFrames, lostFrames, skippedFrames } = notice;
        Object.assign(watched, {
          reason,
          cause,
          lostPackets,
          damagedFrames,
          lostFrames,
          skippedFrames,
        });
      }
    }
    if (watched.reason === 'stopped') throw daemonWentAway();
  } catch (error) {
    if (!signal.aborted && !(error instanceof OutputClosed)) throw error;
  } finally {
    request.destroy();
    clearInterval(ticker);
    progress.clear();
    await output.close();
  }
  const summary = summaryOf(watched, progress.elapsedMs);
  // Standard output may be the video itself.
  if (options.output === '-') progress.note(options.json ? JSON.stringify(watched) : summary);
  else invocation.print(watched, summary);
}
