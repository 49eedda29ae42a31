import type { IncomingMessage } from 'node:http';
import type { z } from 'zod';
import { flag, keyword, section, text } from '../../config/fields.js';
import type { Voice, VoiceReader } from '../../io/sources/voice.js';
import type { Talk } from '../../peer/talk.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { type Exchange, jsonLines, parametersOf, queryOf } from './exchange.js';
import type { TalkNotice } from './notices.js';
import { RecordReader } from './records.js';

const parameters = section({
  target: text('a name or an ID', 256),
  // A client names no path or device: the daemon would open it with its own rights.
  source: keyword(['microphone', 'body', 'sample']).default('microphone'),
  detach: flag().optional(),
  override: flag().optional(),
  queue: flag().optional(),
  emergency: flag().optional(),
});

type Query = Omit<z.output<typeof parameters>, 'detach'>;

/** The audio records of a request's body, as they come. */
function bodyVoice(request: IncomingMessage): Parameters<Talk['feed']>[0] {
  const attach = (reader: VoiceReader): (() => void) => {
    const records = new RecordReader();
    const onData = (chunk: Buffer): void => {
      try {
        records.push(chunk);
        for (let record; (record = records.next());) {
          if ('audio' in record) reader.onAudio(record.audio);
          const { failure } = (('notice' in record && record.notice) || {}) as {
            failure?: unknown;
          };
          if (typeof failure === 'string') throw new Error(failure);
        }
      } catch (error) {
        stop();
        reader.onEnd(error);
      }
    };
    const onEnd = (): void => reader.onEnd();
    const stop = (): void => void request.off('data', onData).off('end', onEnd).pause();
    request.on('data', onData).on('end', onEnd);
    return stop;
  };
  return Object.assign(attach, { isLive: true });
}

async function openOwn({ gateway }: Exchange, source: string, signal: AbortSignal): Promise<Voice> {
  const kept = source === 'microphone' && gateway.roles.microphone?.voice;
  if (kept) return kept;
  const { openVoice } = await import('../../io/sources/voice.js');
  if (source === 'sample') return openVoice({ source, signal });
  const opening = openVoice({ microphone: gateway.config.microphone, signal });
  // Whoever presses a button has no terminal to see the error on.
  opening.then(
    () => gateway.roles.noteMicrophone(undefined),
    (error: unknown) => signal.aborted || gateway.roles.noteMicrophone(causeOf(error)),
  );
  return opening;
}

/**
 * The turn is asked for while the source opens, so that the release of a button finds a talk to end.
 * `isOpen` resolves once sound is being taken, or the talk has failed.
 */
function start(exchange: Exchange, query: Query): { talk: Talk; isOpen: Promise<unknown> } {
  const { target, source, ...options } = query;
  const { peer, request, gateway } = exchange;
  if (source === 'microphone' && !gateway.config.microphone)
    throw new McvError('invalid', "nothing to send: set microphone in the daemon's file");
  const talk = peer.talk(target, { ...options, isUnproven: source === 'microphone' });
  const over = new AbortController();
  talk.once('end', () => over.abort());
  if (source === 'body') return { talk, isOpen: Promise.resolve(talk.feed(bodyVoice(request))) };
  const isOpen = openOwn(exchange, source, over.signal).then(
    (voice) => talk.feed(voice),
    (error: unknown) => talk.fail(causeOf(error)),
  );
  return { talk, isOpen };
}

/** Answers once the user may speak or is queued, and leaves the talk running until it is released. */
function detached(exchange: Exchange, query: Query): Promise<TalkNotice> {
  if (query.source === 'body')
    throw new McvError('invalid', 'detach: it needs another source than body');
  const { talk, isOpen } = start(exchange, query);
  return new Promise((resolve, reject) => {
    talk.once('queued', (position) => resolve({ type: 'queued', position }));
    Promise.all([talk.permission(), isOpen])
      .then(async () => {
        if (!talk.isEnding) return resolve({ type: 'granted' });
        const outcome = await talk.ended();
        if ('detail' in outcome) throw new McvError('failed', outcome.detail!);
        resolve({ type: 'ended', ...outcome, ...talk.stats });
      })
      .catch((error: Error) => {
        const { outcome } = talk;
        // The button was released before the turn came.
        if (outcome && !('cause' in outcome)) resolve({ type: 'ended', ...outcome, ...talk.stats });
        else if (outcome?.cause === 'source-failed')
          reject(new McvError('failed', outcome.detail!));
        else reject(error);
      });
  });
}

/** The talk lasts no longer than the request, so a client that dies lets the others talk. */
function attached(exchange: Exchange, query: Query): void {
  const { response } = exchange;
  const { talk, isOpen } = start(exchange, query);
  const notify = jsonLines<TalkNotice>(response);
  response.on('close', () => talk.stop());
  talk.on('queued', (position) => notify({ type: 'queued', position }));
  talk.on('warning', (remainingMs) => notify({ type: 'warning', remainingMs }));
  talk.on('granted', () => void isOpen.then(() => talk.isEnding || notify({ type: 'granted' })));
  talk.on('end', (outcome) => {
    notify({ type: 'ended', ...outcome, ...talk.stats });
    response.end();
  });
}

export async function talk(exchange: Exchange): Promise<unknown> {
  const hasVoiceInBody = exchange.url.searchParams.get('source') === 'body';
  const { detach, ...query } = hasVoiceInBody
    ? queryOf(exchange, parameters)
    : await parametersOf(exchange, parameters);
  if (query.source === 'body' && !hasVoiceInBody)
    throw new McvError('invalid', 'source: with body, give the parameters in the query string');
  return (detach ? detached : attached)(exchange, query);
}
