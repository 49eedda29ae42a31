import { spawn } from 'node:child_process';
import { interruption } from '../../../src/cli/program.js';
import { McvError } from '../../../src/runtime/errors.js';
import { packageFile } from '../../../src/runtime/package-file.js';
import { isLabAlive, ownerClient } from './place.js';
import type { Greeting, LabStatus, TeamChoice } from './protocol.js';

/** Starts the lab's owner in the background, and resolves once every daemon answers. */
export function labUp(team: TeamChoice, onStarting: () => void): Promise<LabStatus> {
  const interrupted = interruption();
  const args = [packageFile('dist/sim/lab/standing/owner-main.js'), JSON.stringify(team)];
  const owner = spawn(process.execPath, args, {
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  interrupted.addEventListener('abort', () => owner.kill());
  return new Promise((resolve, reject) => {
    let failure: McvError | undefined;
    owner.on('error', reject);
    owner.on('close', () => {
      const cause = interrupted.aborted ? 'interrupted' : "the lab's background process died";
      reject(failure ?? new McvError('failed', cause));
    });
    owner.on('message', (greeting: Greeting) => {
      if ('starting' in greeting) return onStarting();
      if ('error' in greeting) failure = new McvError(greeting.error.kind, greeting.error.message);
      if ('error' in greeting || interrupted.aborted) return;
      owner.disconnect();
      owner.unref();
      resolve(greeting.status);
    });
  });
}

/** Resolves, once nothing of the lab is left, with whether there was one. */
export async function labDown(): Promise<boolean> {
  let wasUp = false;
  while (await isLabAlive()) {
    wasUp = true;
    // The connection breaks when the owner has ended.
    await ownerClient()
      .post('down')
      .catch(() => {});
  }
  return wasUp;
}
