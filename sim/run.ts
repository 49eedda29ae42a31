/** Walks a scenario's timeline on either engine. */
import { McvError } from '../src/runtime/errors.js';
import type { Engine } from './engine.js';
import { provisioned, withFieldSecrets } from './keys.js';
import type { RunRecord, StepRecord } from './results/record.js';
import { Recorder } from './results/recorder.js';
import { servedStreams } from './results/served-streams.js';
import { Cast } from './run-cast.js';
import { clipsOf } from './scenario/clips.js';
import type { PeerStep, Scenario, Step } from './scenario/scenario.js';
import { speechOf } from './scenario/speech.js';
import { Topology } from './scenario/topology.js';
import { virtualEngine } from './virtual/engine.js';

/** How often the range of a walking peer is looked at, and progress is told. */
const TICK_MS = 100;

export interface RunOptions {
  engine?: Engine;
  seed?: number;
  signal?: AbortSignal;
  onProgress?: (atMs: number) => void;
}

type Log = Pick<RunRecord, 'steps' | 'links' | 'checkpoints'>;

const isPeerStep = (step: Step): step is PeerStep & Step => 'peer' in step && step.kind !== 'walk';

function checkpointTimes({ expectations, durationMs }: Scenario): Set<number> {
  const times = expectations.map((expectation) =>
    'atMs' in expectation ? expectation.atMs : undefined,
  );
  return new Set([...times, durationMs].filter((atMs) => atMs !== undefined));
}

/** Runs a scenario once. `resultOf` then says whether it passed. */
export async function runScenario(
  written: Scenario,
  { engine = virtualEngine, seed = 1, signal, onProgress }: RunOptions = {},
): Promise<RunRecord> {
  const clips = await clipsOf(written);
  const speech = await speechOf(written);
  const scenario = provisioned(written, engine.keySource());
  const { timeline, durationMs, peers } = scenario;
  const recorder = new Recorder(scenario.radio.channelKbps);
  const topology = new Topology(scenario);
  const links = topology.changes(0);
  const log: Log = { steps: [], links: [{ atMs: 0, changes: links }], checkpoints: [] };
  const checkpoints = checkpointTimes(scenario);
  const ticks = Array.from({ length: Math.ceil(durationMs / TICK_MS) }, (_, n) => n * TICK_MS);
  const times = new Set([...ticks, ...timeline.map(({ atMs }) => atMs), ...checkpoints]);

  const world = await engine.open({ scenario, seed, links, topology, clips, recorder, signal });
  const cast = new Cast(world, recorder, { clips, speech }, peers);

  async function updateLinks(atMs: number): Promise<void> {
    const changes = topology.changes(atMs);
    if (changes.length === 0) return;
    await world.setLinks(changes);
    log.links.push({ atMs: world.now(), changes });
  }

  try {
    for (const atMs of [...times].sort((a, b) => a - b)) {
      await world.advanceTo(atMs);
      while (timeline[log.steps.length]?.atMs === atMs) {
        const step = timeline[log.steps.length]!;
        const record: StepRecord = { step, atMs: world.now(), state: 'done' };
        log.steps.push(record);
        if (isPeerStep(step)) {
          await updateLinks(atMs);
          cast.take(step, record);
          await world.advanceTo(atMs);
        } else {
          topology.apply(step, atMs);
        }
      }
      await updateLinks(atMs);
      if (checkpoints.has(atMs)) log.checkpoints.push({ atMs, statuses: await cast.statuses() });
      if (signal?.aborted) throw new McvError('failed', 'interrupted');
      cast.requireNoFault();
      recorder.requireRoom();
      onProgress?.(atMs);
    }
  } catch (error) {
    await cast.dismiss();
    // The first failure is the cause of any that follows.
    await world.close().catch(() => {});
    throw error;
  }
  await cast.dismiss();
  const withLastKeys = withFieldSecrets(scenario, (peer) => world.storedBy(peer));
  await world.close();
  const { epochMs } = world;
  const record = {
    scenario: withLastKeys,
    engine: engine.name,
    seed,
    epochMs,
    ...log,
    ...recorder.observations(),
  };
  record.sent.push(...servedStreams(record, clips));
  return record;
}
