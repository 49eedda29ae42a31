import type { ClientRequest } from 'node:http';
import { VoiceBacklog } from '../codec/voice-backlog.js';
import type { TalkNotice } from '../daemon/api/notices.js';
import { audioRecord, noticeRecord } from '../daemon/api/records.js';
import type { GatewayStatus } from '../daemon/gateway.js';
import { type Voice, openVoice } from '../io/sources/voice.js';
import { describeHeardBy, describeTalkLength, describeTalkOutcome } from '../peer/describe.js';
import type { TalkOptions } from '../peer/talk.js';
import { McvError, causeOf } from '../runtime/errors.js';
import { daemonWentAway, jsonLinesOf } from './client.js';
import type { Invocation } from './command.js';
import { interruption } from './program.js';
import { Progress } from './progress.js';

export interface TalkFlags extends TalkOptions {
  source?: string;
  microphone?: string;
  detach?: boolean;
  release?: boolean;
}

type Ended = Extract<TalkNotice, { type: 'ended' }>;

const queuedText = (target: string, position: number): string =>
  `Waiting to talk to ${target}: number ${position} in the queue`;

/** Writes a voice as records. Until `onTurn` is called a microphone is held back, and a file is not begun. */
function sending(
  voice: Voice,
  request: ClientRequest,
): Record<'onTurn' | 'onWait' | 'end', () => void> {
  const backlog = new VoiceBacklog();
  let hasTurn = false;
  let isWaiting = false;
  let detach: (() => void) | undefined;
  const end = (error?: unknown): void => {
    if (request.writableEnded) return;
    detach?.();
    for (let packet; !isWaiting && (packet = backlog.next());) request.write(audioRecord(packet));
    request.end(error ? noticeRecord({ failure: causeOf(error) }) : undefined);
  };
  const attach = (): void => {
    detach ??= voice({
      onAudio: (packet) => {
        if (!isWaiting) backlog.push(packet);
        if (hasTurn) request.write(audioRecord(backlog.next()!));
      },
      onEnd: end,
    });
  };
  if (voice.isLive) attach();
  return {
    end,
    onWait: () => {
      isWaiting = true;
      backlog.clear();
    },
    onTurn: () => {
      [hasTurn, isWaiting] = [true, false];
      if (!request.writableEnded) attach();
    },
  };
}

/** The source is opened here, not in the daemon, so that its path and rights are the caller's. */
async function send(invocation: Invocation<TalkFlags>, target: string): Promise<Ended | undefined> {
  const { client, options } = invocation;
  const { source, microphone, override, queue, emergency } = options;
  const signal = interruption();
  const progress = new Progress();
  const { daemon } = await client.get<GatewayStatus>('status');
  const isDaemons = source === undefined && microphone === undefined && daemon.hasMicrophone;
  const opening = new AbortController();
  const abandon = (): void => opening.abort();
  signal.addEventListener('abort', abandon);
  let voice: Voice | undefined;
  try {
    const onNotice = (text: string): void => progress.note(text);
    if (!isDaemons)
      voice = await openVoice({ source, microphone, onNotice, signal: opening.signal });
    signal.throwIfAborted();
  } catch (error) {
    if (signal.aborted) return undefined;
    throw error;
  }
  signal.removeEventListener('abort', abandon);
  const query = { target, override, queue, emergency, source: voice ? 'body' : 'microphone' };
  const { request, response } = client.open('POST', 'talk', query);
  const own = voice && sending(voice, request);
  if (!own) request.end();
  // Ctrl-C is the release of the button, so what was said up to then is still sent.
  signal.addEventListener('abort', () => {
    if (own) own.end();
    else client.post('release', { target }).catch(() => request.destroy());
  });
  try {
    for await (const notice of jsonLinesOf<TalkNotice>(await response)) {
      if (notice.type === 'ended') return notice;
      if (notice.type === 'queued') {
        own?.onWait();
        progress.note(queuedText(target, notice.position));
      } else if (notice.type === 'granted') {
        own?.onTurn();
        progress.note(
          `Talking to ${target}${source === undefined ? '; speak now, and end with Ctrl-C' : ''}`,
        );
      } else if (notice.type === 'warning') {
        progress.note(`${Math.round(notice.remainingMs / 1000)} s of talk time left`);
      }
    }
    throw daemonWentAway();
  } finally {
    request.destroy();
    await voice?.close();
  }
}

function report(invocation: Invocation<TalkFlags>, target: string, ended: Ended): void {
  const { override, emergency, json } = invocation.options;
  if (ended.packets > 0 || json)
    invocation.print(
      ended,
      `Talked for ${describeTalkLength(ended.packets)}; ${describeHeardBy(ended)}`,
    );
  else if (!('cause' in ended)) invocation.print(ended, 'Nothing was sent');
  if (!('cause' in ended)) return;
  const advice = override || emergency ? ', and does not rank below us' : '; --queue would wait';
  const hint = ended.cause === 'limit-reached' ? advice : '';
  const kind = ended.cause === 'source-failed' ? 'failed' : 'refused';
  throw new McvError(kind, ended.detail ?? `${target}: ${describeTalkOutcome(ended)}${hint}`);
}

export async function talk(invocation: Invocation<TalkFlags>, target: string): Promise<void> {
  const { client, options } = invocation;
  const { detach, release, override, queue, emergency } = options;
  if (release) {
    const result = await client.post<Ended & { released: boolean }>('release', { target });
    if (result.released) return report(invocation, target, result);
    return invocation.print(result, `Was not talking to ${target}`);
  }
  const notice = detach
    ? await client.post<TalkNotice>('talk', { target, detach, override, queue, emergency })
    : await send(invocation, target);
  if (notice?.type === 'ended') return report(invocation, target, notice);
  if (!notice) return;
  const state =
    notice.type === 'queued' ? queuedText(target, notice.position) : `Talking to ${target}`;
  invocation.print(notice, `${state}; to end it run: mcv talk ${target} --release`);
}
