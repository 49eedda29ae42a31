import type { ListenNotice } from '../daemon/api/notices.js';
import { readRecords } from '../daemon/api/records.js';
import { OutputClosed } from '../io/outputs/output.js';
import { openVoiceOutput } from '../io/outputs/voice.js';
import { describeTalkEnd, describeTalkLength } from '../peer/describe.js';
import type { TalkSummary } from '../peer/heard-talk.js';
import type { PeerInfo } from '../peer/status.js';
import type { Party } from '../protocol/parties.js';
import { chunksOf, daemonWentAway } from './client.js';
import type { Invocation } from './command.js';
import { typoHint } from './on-air.js';
import { interruption } from './program.js';
import { Progress } from './progress.js';

export interface ListenFlags {
  from?: string;
  output?: string;
  speaker?: string;
}

/** The output is opened here, not in the daemon, so that its path and rights are the caller's. */
export async function listen(invocation: Invocation<ListenFlags>, target: string): Promise<void> {
  const { client, options } = invocation;
  const broken = new AbortController();
  const signal = AbortSignal.any([interruption(), broken.signal]);
  const progress = new Progress();
  const hint = options.from && typoHint(await client.get<PeerInfo[]>('peers'), options.from);
  const output = await openVoiceOutput({ ...options, onFailure: () => broken.abort() });
  // A file can wait for each run's proof, and a loudspeaker or a pipe cannot.
  const live = (options.output ?? '-') === '-';
  const { request, response } = client.open('GET', 'listen', { target, from: options.from, live });
  let talker: Party | undefined;
  let summary: TalkSummary | undefined;
  let packets = 0;
  signal.addEventListener('abort', () => request.destroy());
  try {
    request.end();
    for await (const record of readRecords(chunksOf(await response))) {
      if ('audio' in record) {
        output.write(record.audio);
        packets++;
      }
      if (!('notice' in record)) continue;
      const notice = record.notice as ListenNotice;
      if (notice.type === 'waiting') {
        progress.note(
          `Waiting for a talk of ${target}${options.from ? ` from ${options.from}${hint}` : ''}`,
        );
      } else if (notice.type === 'started') {
        talker = notice.from;
        progress.note(
          `${talker.name} is talking${notice.urgency === 'emergency' ? ': EMERGENCY' : ''}`,
        );
      } else if (notice.type === 'ended') {
        const { reason, cause, lostMs } = notice;
        summary = { reason, cause, lostMs, packets };
      }
    }
    if (!summary) throw daemonWentAway();
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    request.destroy();
    await output.close().catch((error: unknown) => {
      if (!(error instanceof OutputClosed)) throw error;
    });
  }
  const result = { from: talker, ...(summary ?? { reason: 'stopped', packets }) };
  const how = summary ? describeTalkEnd(summary) : 'is still talking';
  const words = talker
    ? `Heard ${describeTalkLength(packets)}; ${talker.name} ${how}`
    : 'No one talked';
  // Standard output may be the voice itself.
  if (options.output === '-') progress.note(options.json ? JSON.stringify(result) : words);
  else invocation.print(result, words);
}
