import { connect } from 'node:net';
import { type Clock, Timer } from '../../runtime/clock.js';
import { causeOf, errorCode } from '../../runtime/errors.js';
import { type HostPort, hostPortText } from '../../runtime/host-port.js';
import { BackOff } from '../sources/supervision.js';
import { Freshness } from './freshness.js';
import { GpsdReader, type GpsdReport } from './gpsd-reports.js';
import type { FixListener } from './source.js';

const WATCH = '?WATCH={"enable":true,"json":true};\n';
/** A gpsd with no receiver is as silent as one that hangs, but it answers this. */
const PROBE = '?DEVICES;\n';
export const PROBE_AFTER_MS = 3000;
export const HUNG_AFTER_MS = 8000;

const CAUSES: Record<string, string> = {
  ECONNREFUSED: 'nothing listens there',
  ECONNRESET: 'it closed the connection',
  EPIPE: 'it closed the connection',
  ENOTFOUND: 'no host has that name',
};

const TROUBLES: Record<GpsdReport['type'], string> = {
  'no-receiver': 'has no receiver',
  'no-fix': 'has no fix',
  fix: 'repeats an old fix',
  other: 'reports no position',
};

export interface GpsdOptions extends FixListener {
  clock: Clock;
  signal: AbortSignal;
}

/** Follows one connection until it is over, which always throws. */
async function watch(address: HostPort, options: GpsdOptions): Promise<never> {
  const { clock, signal } = options;
  const socket = connect(address);
  const stop = (): void => void socket.destroy();
  const probe = new Timer(clock, () => socket.write(PROBE));
  const hung = new Timer(clock, () => socket.destroy(new Error('it does not answer')));
  const [reader, freshness] = [new GpsdReader(), new Freshness()];
  const trouble = (what: string): void =>
    options.onTrouble(`gpsd at ${hostPortText(address)} ${what}`);
  let isFirst = true;
  signal.addEventListener('abort', stop);
  hung.start(HUNG_AFTER_MS);
  socket.write(WATCH);
  try {
    for await (const chunk of socket) {
      for (const report of reader.push(chunk as Buffer)) {
        probe.start(PROBE_AFTER_MS);
        hung.start(HUNG_AFTER_MS);
        if (report.type === 'fix' && freshness.isNew(report, report.receiver))
          options.onFix(report.fix);
        // Lists of satellites come between the fixes, and must not hide why those are no good.
        else if (report.type !== 'other' || isFirst) trouble(TROUBLES[report.type]);
        isFirst = false;
      }
    }
    throw new Error('it closed the connection');
  } finally {
    probe.stop();
    hung.stop();
    signal.removeEventListener('abort', stop);
  }
}

/** Gives gpsd's fixes until the signal aborts, and connects again for as long as that takes. */
export async function followGpsd(address: HostPort, options: GpsdOptions): Promise<void> {
  const { clock, signal } = options;
  const backOff = new BackOff(options);
  while (!signal.aborted) {
    const startedAt = clock.now();
    const error = await watch(address, options).catch((error: unknown) => error);
    if (signal.aborted) return;
    const cause = CAUSES[errorCode(error) ?? ''] ?? causeOf(error);
    options.onTrouble(`cannot read gpsd at ${hostPortText(address)}: ${cause}`);
    await backOff.pauseAfter(clock.now() - startedAt);
  }
}
