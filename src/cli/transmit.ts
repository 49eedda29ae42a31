import type { ClientRequest } from 'node:http';
import type { TransmitNotice } from '../daemon/api/notices.js';
import {
  BatchWriter,
  audioRecord,
  dueRecord,
  frameRecord,
  noticeRecord,
} from '../daemon/api/records.js';
import type { GatewayStatus } from '../daemon/gateway.js';
import { openSource } from '../io/sources/open.js';
import type { CameraReader, Source } from '../io/sources/source.js';
import { describeGrant, describeOutcome } from '../peer/describe.js';
import type { GroupStatus, PeerStatus } from '../peer/status.js';
import type { TransmitOptions } from '../peer/transmission.js';
import { isGroup } from '../protocol/parties.js';
import { McvError, causeOf } from '../runtime/errors.js';
import { clockTime, rate, size } from '../runtime/units.js';
import { briefly } from './briefly.js';
import { daemonWentAway, jsonLinesOf } from './client.js';
import type { Invocation } from './command.js';
import { type Notice, detach, isDetached, reportToParent } from './detach.js';
import { interruption } from './program.js';
import { PROGRESS_MS, Progress } from './progress.js';

export interface TransmitFlags extends TransmitOptions {
  source?: string;
  microphone?: string;
  relay?: string;
  loop?: boolean;
  detach?: boolean;
}

type Ended = Extract<TransmitNotice, { type: 'ended' }>;

/** Writes a source as records. With `takesDue`, the daemon keeps the time. */
function recordWriter(
  request: ClientRequest,
  { takesDue, withAudio }: { takesDue: boolean; withAudio: boolean },
  { followRate, onEnd }: Pick<CameraReader, 'followRate' | 'onEnd'>,
): CameraReader {
  const batch = new BatchWriter(request, 0);
  batch.write(noticeRecord({ steady: true }));
  return {
    followRate,
    onFrame: (frame) => batch.write(frameRecord(frame)),
    onAudio: (packet) => withAudio && batch.write(audioRecord(packet)),
    onDue: takesDue ? (dueMs) => batch.write(dueRecord(dueMs)) : undefined,
    ready: () =>
      request.writableNeedDrain
        ? new Promise((drained) => request.once('drain', drained))
        : undefined,
    onEnd(error) {
      // The daemon's log is the only place where a detached command can say it.
      if (error) batch.write(noticeRecord({ failure: causeOf(error) }));
      batch.flush();
      request.end();
      onEnd(error);
    },
  };
}

/** The source is opened here, not in the daemon, so that its path and rights are the caller's. */
async function send(
  { client, options }: Invocation<TransmitFlags>,
  target: string,
  push: boolean,
  onNotice: (notice: Notice) => void,
): Promise<Ended | undefined> {
  const { loop, audio, microphone, override, anyway, queue, emergency, ambient } = options;
  const signal = interruption();
  const { link, groups, daemon } = await client.get<GatewayStatus>('status');
  let source: Source | undefined;
  let sourceFailure: Error | undefined;
  let limitRate: ((kbps: number) => void) | undefined;
  try {
    if (options.source !== undefined) {
      source = await openSource(options.source, {
        codecs: groups.find((group) => isGroup(group, target))?.codecs,
        loop,
        audio,
        microphone,
        signal,
        interfaceAddress: link.address,
        onNotice: (text) => onNotice({ type: 'source', text }),
      });
    }
    const own =
      options.relay === undefined
        ? { source: 'camera', loop }
        : { source: 'relay', from: options.relay };
    // A daemon that records takes live video while we wait in the queue. An older one has no `backfill`.
    const live = (source?.isLive && daemon.recording?.backfill !== undefined) || undefined;
    const from = source
      ? { source: 'body', audio: source.hasAudio, live }
      : { ...own, audio: audio === false ? audio : undefined };
    const query = { target, override, anyway, queue, emergency, push, ambient, ...from };
    const { request, response } = client.open('POST', 'transmit', query, `progress=${PROGRESS_MS}`);
    let accepted = false;
    signal.addEventListener('abort', () => {
      // Stopping by name brings the closing figures. Hanging up frees the slot too.
      if (accepted) client.post('stop', { target }).catch(() => request.destroy());
      else request.destroy();
    });
    try {
      const answer = await response;
      accepted = true;
      const takesDue = answer.headers['mcv-records'] === 'due';
      const withAudio = from.audio === true;
      let [limited, isPlaying] = [false, false];
      for await (const notice of jsonLinesOf<TransmitNotice>(answer)) {
        if (notice.type === 'ended') {
          if (sourceFailure) throw sourceFailure;
          return notice;
        }
        if (notice.type === 'rate') {
          limitRate?.(notice.kbps ?? Infinity);
          // The user hears when a limit begins and ends, and not of each new figure.
          if (limited === (notice.kbps !== null)) continue;
          limited = !limited;
        }
        onNotice(notice);
        if (isPlaying || !(notice.type === 'granted' || (live && notice.type === 'queued')))
          continue;
        isPlaying = true;
        source?.(
          recordWriter(
            request,
            { takesDue, withAudio },
            {
              followRate: (listener) => (limitRate = listener),
              onEnd: (error) => (sourceFailure = error as Error | undefined),
            },
          ),
        );
      }
      throw daemonWentAway();
    } finally {
      request.destroy();
    }
  } catch (error) {
    if (signal.aborted) return undefined;
    throw error;
  } finally {
    await source?.close();
  }
}

function show(notice: Notice, target: string, progress: Progress): void {
  switch (notice.type) {
    case 'queued':
      return progress.note(
        `Waiting for a slot in ${target}: number ${notice.position} in the queue`,
      );
    case 'granted':
      progress.start();
      return progress.note(`Transmitting to ${target}, ${describeGrant(notice)}`);
    case 'warning':
      return progress.note(`${Math.round(notice.remainingMs / 1000)} s of transmit time left`);
    case 'rate':
      return progress.note(
        notice.kbps === null
          ? 'The link has room for the video again'
          : `The link carries only ${notice.kbps} kbit/s of the video`,
      );
    case 'wanted':
      return progress.note(
        notice.wanted
          ? 'Someone is watching now'
          : 'No one is watching, so no video leaves until a member asks for it',
      );
    case 'source':
      return progress.note(notice.text);
    case 'progress':
      return progress.update(notice);
  }
}

function refusal(
  ended: Ended,
  target: string,
  { override, emergency }: TransmitFlags,
): McvError | undefined {
  if (!('cause' in ended)) return undefined;
  const advice =
    override || emergency ? ', and none of them ranks below us' : '; --queue would wait for a slot';
  const hint = ended.cause === 'limit-reached' ? advice : '';
  const kind = ended.cause === 'source-failed' ? 'failed' : 'refused';
  return new McvError(kind, ended.detail ?? `${target}: ${describeOutcome(ended)}${hint}`);
}

/** Makes the transmission that we already have an emergency. Returns whether there was one. */
async function raise(invocation: Invocation<TransmitFlags>, target: string): Promise<boolean> {
  const { client, options } = invocation;
  const sending = async (): Promise<GroupStatus['sending'] | undefined> =>
    (await client.get<PeerStatus>('status')).groups.find((group) => isGroup(group, target))
      ?.sending;
  if (!(await sending())) return false;
  const { raised } = await client.post<{ raised?: boolean }>('announce', {
    group: target,
    type: 'emergency',
  });
  if (!raised) return false;
  const state = await briefly(
    async () => (await sending())?.state,
    (state) => state === 'transmitting',
  );
  if (!state) return false;
  const lines = [
    state === 'transmitting'
      ? `Our transmission to ${target} is now an emergency`
      : `Our request to ${target} is now an emergency, and is STILL WAITING for a slot`,
    ...(options.source === undefined
      ? []
      : [`It keeps the source that it had; to send another, first run: mcv stop ${target}`]),
  ];
  invocation.print({ type: 'raised', state }, lines.join('\n'));
  return true;
}

export async function transmit(
  invocation: Invocation<TransmitFlags>,
  target: string,
  push = false,
): Promise<void> {
  if (invocation.options.source === '-' && process.stdin.isTTY) {
    throw new McvError(
      'invalid',
      '--source - reads standard input, which is a terminal; pipe H.264 or H.265 into it',
    );
  }
  if (invocation.options.microphone !== undefined && invocation.options.source === undefined) {
    throw new McvError(
      'invalid',
      "--microphone needs --source; for the daemon's camera, set microphone in its file",
    );
  }
  if (invocation.options.emergency && !isDetached() && (await raise(invocation, target))) return;
  const progress = new Progress();
  let isWanted = true;
  const onNotice = (notice: Notice): void => {
    if (notice.type === 'wanted') isWanted = notice.wanted;
    show(notice, target, progress);
  };
  if (isDetached()) {
    return reportToParent(async (report) => {
      const ended = await send(invocation, target, push, report);
      return ended && refusal(ended, target, invocation.options);
    });
  }
  if (invocation.options.detach) {
    const granted = await detach(invocation.options.source === '-', onNotice);
    if (granted)
      invocation.print(
        granted,
        `Transmitting in the background; to end it run: mcv stop ${target}`,
      );
    return;
  }

  const ended = await send(invocation, target, push, onNotice).finally(() => progress.clear());
  if (!ended) return;
  const { frames, bytes, droppedFrames } = ended;
  const { elapsedMs } = progress;
  const dropped = droppedFrames > 0 ? `; ${droppedFrames} more did not fit the link` : '';
  const unwatched = isWanted
    ? ''
    : '; no one was watching at the end, so not all of that went on air';
  const refused = refusal(ended, target, invocation.options);
  if (ended.result === 'raised')
    invocation.print(ended, `Our transmission to ${target} is now an emergency`);
  else if (elapsedMs === 0 && !refused) invocation.print(ended, 'Withdrew the request');
  else if (invocation.options.json || frames > 0 || !refused) {
    invocation.print(
      ended,
      `Sent ${frames} frames (${size(bytes)}) in ${clockTime(elapsedMs)}, ${rate(bytes, elapsedMs)}${dropped}${unwatched}`,
    );
  }
  if (refused) throw refused;
}
