import { once } from 'node:events';
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { getPriority, setPriority } from 'node:os';
import { pipeline } from 'node:stream/promises';
import { startProgram } from '../../io/program.js';
import { McvError, attempt } from '../../runtime/errors.js';

/** A browser gives up on an answer that does not begin. */
const HEAD_WAIT_MS = 20_000;

export interface ProgramAnswer {
  /** What a failure calls it. */
  task: string;
  path: string;
  args: string[];
  headers: OutgoingHttpHeaders;
}

/**
 * Answers with what a program writes, at the client's pace and behind live video. The head waits for
 * its first byte, so that an early failure is a JSON error. It has ended once this settles.
 */
export async function sendOutput(
  response: ServerResponse,
  { task, path, args, headers }: ProgramAnswer,
): Promise<void> {
  if (response.destroyed) return;
  let cause = 'it was ended';
  const program = startProgram(path, args, (line) => (cause = line));
  const { pid, stdout } = program.child;
  if (pid) attempt(() => setPriority(pid, Math.min(19, getPriority() + 10)));
  const begin = (): void => {
    if (!response.headersSent) response.writeHead(200, headers).flushHeaders();
  };
  const timer = setTimeout(begin, HEAD_WAIT_MS);
  stdout.once('data', begin);
  const sent = pipeline(stdout, response, { end: false });
  try {
    const done = Promise.all([program.ended, sent]);
    const left = once(response, 'close').then(() => undefined);
    const outcome = await Promise.race([done, left]);
    if (outcome && !outcome[0]) throw new McvError('failed', `${task} failed: ${cause}`);
  } finally {
    clearTimeout(timer);
    await program.kill();
  }
}
