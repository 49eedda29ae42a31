/** `transmit --detach`: the same command runs again in a process of its own, which outlives us. */
import { spawn } from 'node:child_process';
import type { ApiError, TransmitNotice } from '../daemon/api/notices.js';
import { McvError, causeOf } from '../runtime/errors.js';
import { interruption } from './program.js';

/** From the daemon, or from the source that this process opened. */
export type Notice = TransmitNotice | { type: 'source'; text: string };
type Report = Notice | { type: 'failed'; error: ApiError };

export function isDetached(): boolean {
  return process.env.MCV_DETACHED === '1' && process.send !== undefined;
}

/** In the child: passes notices up until the parent has gone. `run` returns any refusal. */
export async function reportToParent(
  run: (report: (notice: Notice) => void) => Promise<McvError | undefined>,
): Promise<void> {
  const report = (message: Report): void => {
    if (process.connected) process.send!(message, undefined, {}, () => {});
  };
  const failure = await run(report).catch((error: unknown) => error);
  if (!failure) return;
  const kind = failure instanceof McvError ? failure.kind : 'failed';
  report({ type: 'failed', error: { kind, message: causeOf(failure) } });
}

/** In the parent: resolves with the grant, or with nothing if the request was withdrawn first. */
export function detach(
  keepInput: boolean,
  onNotice: (notice: Notice) => void,
): Promise<Notice | undefined> {
  const child = spawn(process.execPath, process.argv.slice(1), {
    detached: true,
    env: { ...process.env, MCV_DETACHED: '1' },
    stdio: [keepInput ? 'inherit' : 'ignore', 'ignore', 'ignore', 'ipc'],
  });
  interruption().addEventListener('abort', () => child.kill());
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (status) =>
      status === 0
        ? resolve(undefined)
        : reject(new McvError('failed', 'the background process died')),
    );
    child.on('message', (report: Report) => {
      if (report.type === 'failed')
        return reject(new McvError(report.error.kind, report.error.message));
      onNotice(report);
      if (report.type !== 'granted') return;
      child.disconnect();
      child.unref();
      resolve(report);
    });
  });
}
