import { TICKS_PER_MS } from '../../src/media/rtp/timeline.js';
import { type Clip, loadClip } from '../../src/media/sources/clip.js';
import type { Scenario } from './scenario.js';

const loaded = new WeakMap<Scenario, Map<string, Clip>>();

/** The clips that a scenario sends, by source. They are read once, however often it is run. */
export async function clipsOf(scenario: Scenario): Promise<Map<string, Clip>> {
  const clips = loaded.get(scenario) ?? new Map<string, Clip>();
  loaded.set(scenario, clips);
  const sources = [
    ...scenario.timeline.map((step) => (step.kind === 'transmit' ? step.clip : undefined)),
    ...scenario.peers.map(({ config }) => config.camera),
  ];
  for (const source of sources) {
    if (source !== undefined && !clips.has(source)) clips.set(source, await loadClip(source));
  }
  return clips;
}

/** The frames of a clip, looped as often as it takes to fill `durationMs`. */
export function* looped(clip: Clip, durationMs: number): Generator<Clip['frames'][number]> {
  for (let pass = 0; ; pass++) {
    const startMs = pass * clip.durationMs;
    for (const { frame, sendAtMs } of clip.frames) {
      if (startMs + sendAtMs >= durationMs) return;
      const timestamp = frame.timestamp + Math.round(startMs * TICKS_PER_MS);
      yield { frame: { ...frame, timestamp }, sendAtMs: startMs + sendAtMs };
    }
  }
}
