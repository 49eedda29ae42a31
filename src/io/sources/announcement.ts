/** Voice from a file. */
import { stat } from 'node:fs/promises';
import { setTimeout as pause } from 'node:timers/promises';
import { type AudioPacket, TICKS_PER_MS } from '../../codec/frame.js';
import { systemClock } from '../../runtime/clock.js';
import { McvError, causeOf } from '../../runtime/errors.js';
import { readAudio } from './audio-alone.js';
import { fileArgs } from './ffmpeg-inputs.js';
import { readyPackets } from './ogg-voice.js';
import { SPEECH } from './opus-encoding.js';
import type { Voice, VoiceReader } from './voice-reader.js';

/** One reading of the file, which is always a packet ahead of its reader. */
interface Pass {
  first: AudioPacket;
  rest: AsyncGenerator<AudioPacket>;
  run: AbortController;
}

async function checkFile(path: string): Promise<void> {
  const stats = await stat(path).catch((error: unknown) => {
    throw new McvError('invalid', causeOf(error));
  });
  if (!stats.isFile())
    throw new McvError('invalid', stats.isDirectory() ? 'it is a folder' : 'it is not a file');
}

async function play({ first, rest, run }: Pass, reader: VoiceReader): Promise<void> {
  const { signal } = run;
  const startedAt = systemClock.now();
  signal.throwIfAborted();
  reader.onAudio(first);
  for await (const packet of rest) {
    const waitMs = startedAt + packet.timestamp / TICKS_PER_MS - systemClock.now();
    if (waitMs > 0) await pause(waitMs, undefined, { signal });
    signal.throwIfAborted();
    reader.onAudio(packet);
  }
}

/** Each reader gets all of the file, in real time from when it is attached. */
export async function openAnnouncement(path: string, signal?: AbortSignal): Promise<Voice> {
  await checkFile(path);
  const ready = await readyPackets(path);
  const runs = new Set<AbortController>();
  const playing = new Set<Promise<void>>();
  let isClosed = false;

  async function* packets(run: AbortSignal): AsyncGenerator<AudioPacket> {
    yield* ready ?? readAudio(['-vn', ...fileArgs(path)], run, undefined, { encoding: SPEECH });
  }

  function newRun(): AbortController {
    const run = new AbortController();
    if (isClosed || signal?.aborted) run.abort();
    runs.add(run);
    return run;
  }

  async function begin(run: AbortController): Promise<Pass> {
    const rest = packets(run.signal);
    const first = await rest.next();
    if (first.done) throw new McvError('invalid', 'it has no audio');
    return { first: first.value, rest, run };
  }

  function attach(reader: VoiceReader): () => void {
    const run = spare?.run ?? newRun();
    const begun = spare ? Promise.resolve(spare) : begin(run);
    let isAttached = true;
    spare = undefined;
    const done = begun
      .then((pass) => play(pass, reader).finally(() => pass.rest.return(undefined)))
      .then(
        () => undefined,
        (error: unknown) => (run.signal.aborted ? undefined : error),
      )
      .then((error) => {
        runs.delete(run);
        playing.delete(done);
        if (isAttached) reader.onEnd(error);
      });
    playing.add(done);
    return () => {
      isAttached = false;
      run.abort();
    };
  }

  async function close(): Promise<void> {
    isClosed = true;
    signal?.removeEventListener('abort', onAbort);
    for (const run of runs) run.abort();
    await Promise.all([spare?.rest.return(undefined), ...playing]);
  }

  const onAbort = (): void => void close();
  let spare: Pass | undefined;
  signal?.addEventListener('abort', onAbort);
  try {
    // It shows that the file can be read, and the first reader need not wait for ffmpeg.
    spare = await begin(newRun());
    signal?.throwIfAborted();
  } catch (error) {
    await close();
    throw error;
  }
  return Object.assign(attach, { isLive: false, close });
}
