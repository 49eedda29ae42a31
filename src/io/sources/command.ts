/** A program that the gateway's own file names, such as rpicam-vid. It writes video to its output. */
import { TICKS_PER_MS, type VideoFrame, withinLimits } from '../../codec/frame.js';
import type { Clock } from '../../runtime/clock.js';
import { McvError } from '../../runtime/errors.js';
import { findProgram } from '../../runtime/find-program.js';
import { startProgram } from '../program.js';
import { Session } from './feed.js';
import type { Input } from './ffmpeg-inputs.js';
import { OwnTiming, sniff } from './pipe.js';

function findCommand(name: string): string {
  const path = name.includes('/') ? name : findProgram(name);
  if (path) return path;
  throw new McvError('failed', 'there is no such program on PATH');
}

async function* fromContainer(
  chunks: AsyncIterable<Buffer>,
  read: (input: Input) => AsyncIterable<VideoFrame>,
): AsyncGenerator<VideoFrame> {
  const session = new Session();
  const pump = async (): Promise<void> => {
    for await (const chunk of chunks) session.push(chunk);
  };
  void pump()
    .catch(() => {})
    .finally(() => session.end());
  yield* read(session.input());
}

async function* timed(frames: AsyncIterable<VideoFrame>, clock: Clock): AsyncGenerator<VideoFrame> {
  const timing = new OwnTiming();
  for await (const frame of frames) {
    const timestamp = timing.isKnownOf(withinLimits(frame))
      ? frame.timestamp
      : Math.round(clock.now() * TICKS_PER_MS);
    yield { ...frame, timestamp };
  }
}

/** One run. We read Annex B ourselves, and `read` gets anything else. */
export async function* readCommand(
  [name, ...args]: string[],
  read: (input: Input) => AsyncIterable<VideoFrame>,
  { clock, signal }: { clock: Clock; signal: AbortSignal },
): AsyncGenerator<VideoFrame> {
  let lastLine: string | undefined;
  const program = startProgram(findCommand(name!), args, (line) => (lastLine = line));
  const stop = (): void => void program.kill();
  signal.addEventListener('abort', stop);
  program.child.stdin.end();
  try {
    const { head, chunks, codec } = await sniff(program.child.stdout);
    if (codec) yield* timed(codec.readByteStream(chunks), clock);
    else if (head.length > 0) yield* fromContainer(chunks, read);
    if (await program.ended) return;
    const { signalCode, exitCode } = program.child;
    throw new McvError('failed', lastLine ?? `it ended with ${signalCode ?? exitCode}`);
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener('abort', stop);
    await program.kill();
  }
}
