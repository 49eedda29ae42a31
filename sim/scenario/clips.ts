import { z } from 'zod';
import { checked, readDocument } from '../../src/config/document.js';
import { TICKS_PER_MS } from '../../src/codec/frame.js';
import { codecOf } from '../../src/codec/registry.js';
import { type Clip, loadClip } from '../../src/io/sources/clip.js';
import { McvError, causeOf } from '../../src/runtime/errors.js';
import { complain } from './parsing.js';
import type { Scenario } from './scenario.js';

const loaded = new WeakMap<Scenario, Map<string, Clip>>();

/** Goes through the file again, so that the error names its line as any other mistake does. */
function refuseAt({ file, name }: Scenario, place: PropertyKey[], error: unknown): never {
  const refusal = z.unknown().transform((_, context) => complain(context, place, causeOf(error)));
  return file === undefined ? checked(refusal, {}, () => name) : readDocument(file, refusal);
}

/** The clips that a scenario sends, by source. They are read once, however often it is run. */
export async function clipsOf(scenario: Scenario): Promise<Map<string, Clip>> {
  const clips = loaded.get(scenario) ?? new Map<string, Clip>();
  loaded.set(scenario, clips);
  for (const [source, place] of scenario.clipPlaces) {
    if (clips.has(source)) continue;
    clips.set(source, await loadClip(source).catch((error) => refuseAt(scenario, place, error)));
  }
  return clips;
}

/** Every frame grows in proportion, by filler data (H.264 7.3.2.7), which a decoder skips. */
export function padded(clip: Clip, kbps = 0): Clip {
  const bytes = clip.frames.reduce((sum, { frame }) => sum + codecOf(frame).bytesOf(frame), 0);
  const growth = (kbps * clip.durationMs) / 8 / bytes - 1;
  if (kbps > 0 && growth < 0) {
    const own = `${Math.ceil((8 * bytes) / clip.durationMs)}kbit/s`;
    throw new McvError(
      'invalid',
      `a rate of ${kbps}kbit/s is below the clip's own ${own}; use a smaller clip`,
    );
  }
  if (growth <= 0) return clip;
  const frames = clip.frames.map(({ frame, sendAtMs }) => {
    const filler = Buffer.alloc(
      Math.max(2, Math.ceil(growth * codecOf(frame).bytesOf(frame))),
      0xff,
    );
    const type = codecOf(frame).nalTypes.filler!;
    filler.set(frame.codec === 'h265' ? [type << 1, 1] : [type]);
    filler[filler.length - 1] = 0x80;
    return { frame: { ...frame, nalUnits: [...frame.nalUnits, filler] }, sendAtMs };
  });
  return { ...clip, frames };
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
