import { type EventEmitter, on } from 'node:events';
import { causeOf } from '../../runtime/errors.js';
import { type AudioPacket, TICKS_PER_MS } from '../../codec/frame.js';
import { PACKET_TICKS } from '../../codec/opus.js';
import { Arrivals } from './arrivals.js';
import type { Playout } from './playout.js';
import { readAudio } from './audio-alone.js';
import { BackOff, type Device, runOnce, type Supervision } from './supervision.js';

export const FIRST_PACKET_MS = 10_000;
/** Of what ffmpeg asks PulseAudio for: 16-bit stereo at 48 kHz. */
const PULSE_BYTES_PER_MS = 192;

export interface MicrophoneUse {
  name: string;
  trouble?: string;
  /** Of one that is kept open for voice. A device may open only once, so a camera listens here. */
  shared?: EventEmitter<{ packet: [AudioPacket]; error: [unknown] }>;
  /** Of a camera's own: closes the device, so that it can be kept open for voice. */
  release?(): void;
}

/** Those that this process is supervising. */
export const microphonesInUse = new Set<MicrophoneUse>();

/** `pulse` and `pulse:NAME` are PulseAudio's. Any other name is ALSA's. */
export function pulseDevice(name: string): { name?: string } | undefined {
  const pulse = /^pulse(?::(.+))?$/s.exec(name);
  return pulse ? { name: pulse[1] } : undefined;
}

/** PulseAudio hands over `fragmentMs` at a time. Left alone, it may gather seconds. */
export function microphoneInput(name: string, fragmentMs = 20): string[] {
  const pulse = pulseDevice(name);
  const fragmentBytes = fragmentMs * PULSE_BYTES_PER_MS;
  const device = pulse
    ? ['-f', 'pulse', '-fragment_size', `${fragmentBytes}`, '-i', pulse.name ?? 'default']
    : ['-f', 'alsa', '-i', name];
  return ['-probesize', '32', ...device];
}

async function* readMicrophone(
  use: MicrophoneUse,
  signal: AbortSignal,
): AsyncGenerator<AudioPacket> {
  const { shared } =
    [...microphonesInUse].find((other) => other.name === use.name && other.shared) ?? {};
  const run = new AbortController();
  const stop = (): void => run.abort(signal.reason);
  signal.addEventListener('abort', stop);
  use.release = () => run.abort(new Error('it is being opened for voice'));
  try {
    if (shared) {
      for await (const [packet] of on(shared, 'packet', { signal: run.signal }))
        yield packet as AudioPacket;
    } else yield* readAudio(microphoneInput(use.name), run.signal);
  } catch (error) {
    run.signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener('abort', stop);
  }
}

/**
 * Puts a microphone's audio beside the video until the playout closes, across drop-outs. The two
 * share no clock, so they are matched by when they reach us.
 */
export async function superviseMicrophone(
  name: string,
  playout: Playout,
  supervision: Supervision,
): Promise<void> {
  const { clock, signal, notify } = supervision;
  const use: MicrophoneUse = { name };
  const microphone: Device<AudioPacket> = {
    gives: 'audio',
    read: (run) => readMicrophone(use, run),
    patienceMs: FIRST_PACKET_MS,
    starts: () => true,
  };
  const backOff = new BackOff(supervision);
  if (!signal.aborted) microphonesInUse.add(use);
  signal.addEventListener('abort', () => microphonesInUse.delete(use));

  while (!signal.aborted) {
    const arrivals = new Arrivals();
    let runTicks = 0;
    let nextTicks = -Infinity;
    try {
      for await (const { payload, timestamp } of runOnce(microphone, supervision)) {
        if (use.trouble) notify('the audio is back');
        use.trouble = undefined;
        runTicks = timestamp + PACKET_TICKS;
        arrivals.note(runTicks, clock.now());
        const ticks = playout.ticksAt(arrivals.originMs + timestamp / TICKS_PER_MS);
        if (ticks === undefined) continue;
        // Packets follow one another exactly until they are a whole packet out.
        if (Math.abs(ticks - nextTicks) >= PACKET_TICKS) nextTicks = ticks;
        playout.pushAudio({ payload, timestamp: nextTicks });
        nextTicks += PACKET_TICKS;
      }
    } catch (error) {
      if (signal.aborted) return;
      if (!use.trouble)
        notify(`${causeOf(error)}; the video goes on without audio until it is back`);
      use.trouble = causeOf(error);
    }
    await backOff.pauseAfter(runTicks / TICKS_PER_MS);
  }
}
