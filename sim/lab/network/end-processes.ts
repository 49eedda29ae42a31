import { readdirSync, readlinkSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';

const GRACE_MS = 2000;
const GIVE_UP_MS = 10_000;
const POLL_MS = 20;

/**
 * Ends every other process in the network namespaces open as `descriptors`: by SIGTERM, so that
 * recordings are closed, and then by SIGKILL. While a descriptor is open, no other namespace can
 * have its number. A PID namespace would do this alone, but is entered only by a fork, which
 * would put a process between a program and the signals meant for it.
 */
export async function endProcessesIn(descriptors: number[]): Promise<void> {
  const namespaces = new Set(descriptors.map((fd) => readlinkSync(`/proc/self/fd/${fd}`)));
  const asked = new Set<number>();
  const startMs = performance.now();
  // The second empty look catches a program that was on its way in during the first.
  for (let emptyLooks = 0; emptyLooks < 2 && performance.now() - startMs < GIVE_UP_MS;) {
    await pause(POLL_MS);
    const pids = readdirSync('/proc')
      .map(Number)
      .filter((pid) => pid > 0 && pid !== process.pid && namespaces.has(namespaceOf(pid)));
    emptyLooks = pids.length === 0 ? emptyLooks + 1 : 0;
    for (const pid of pids) {
      if (performance.now() - startMs > GRACE_MS) signal(pid, 'SIGKILL');
      else if (!asked.has(pid)) signal(pid, 'SIGTERM');
      asked.add(pid);
    }
  }
}

function namespaceOf(pid: number): string {
  try {
    return readlinkSync(`/proc/${pid}/ns/net`);
  } catch {
    return 'ended, or not ours to see';
  }
}

function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch {
    // It ended by itself since it was listed.
  }
}
