/**
 * Video that a peer sends by itself, from its camera or as a relay. No engine sees those frames go
 * in, so they are worked out from the camera's clip, or from what the relay received.
 */
import type { Clip } from '../../src/io/sources/clip.js';
import { type Turn, turnsOf } from './measures.js';
import type { RunRecord, Stream } from './record.js';
import { digestOf } from './recorder.js';

/** The lab learns of frames, steps and events by different paths, which may differ by this much. */
const SKEW_MS = 50;

function streamOf(
  turn: Turn,
  all: Stream['frames'],
  runEndMs: number,
  requestedMs?: number,
): Stream[] {
  const { peer, target, cutAfterFrames } = turn;
  const lastMs = Math.min(runEndMs, (turn.endedMs ?? Infinity) + SKEW_MS);
  const frames = all.filter(({ atMs }) => atMs <= lastMs).slice(0, cutAfterFrames);
  return frames.length > 0 ? [{ from: peer, target, frames, requestedMs }] : [];
}

function cameraStreams(record: RunRecord, turns: Turn[], clips: Map<string, Clip>): Stream[] {
  return record.events.flatMap(({ atMs, peer, event }) => {
    if (event.type !== 'camera-used') return [];
    const turn = turns.findLast(
      (turn) => turn.peer === peer && turn.target === event.to && turn.requestedMs <= atMs,
    );
    const { camera } = record.scenario.peers.find(({ name }) => name === peer)!.config;
    const frames = clips.get(camera as string)!.frames.map(({ frame, sendAtMs }) => ({
      atMs: atMs + sendAtMs,
      digest: digestOf(frame),
      keyframe: frame.keyframe,
    }));
    const request = record.steps.findLast(
      ({ step, atMs: askedMs }) =>
        step.kind === 'action' &&
        step.peer === event.by.name &&
        step.parameters[event.purpose === 'pull' ? 'user' : 'by'] === peer &&
        askedMs <= atMs,
    );
    return turn ? streamOf(turn, frames, record.scenario.durationMs, request?.atMs) : [];
  });
}

function relayedStreams({ scenario, steps, received }: RunRecord, turns: Turn[]): Stream[] {
  return steps.flatMap(({ step, atMs: askedMs, state }) => {
    if (step.kind !== 'action' || !step.parameters.relay || state !== 'done') return [];
    const { relay, target } = step.parameters;
    const turn = turns.find(
      (turn) =>
        turn.peer === step.peer && turn.target === target && turn.requestedMs >= askedMs - SKEW_MS,
    );
    const source = received.findLast(
      ({ peer, from, frames: [first] }) =>
        peer === step.peer && from === relay && first && first.atMs <= askedMs + SKEW_MS,
    );
    if (turn?.grantedMs === undefined || !source) return [];
    const { grantedMs } = turn;
    const start = source.frames.findLastIndex(
      ({ atMs, keyframe }) => keyframe && atMs <= grantedMs + SKEW_MS,
    );
    const frames = source.frames
      .slice(start)
      .map((frame) => ({ ...frame, atMs: Math.max(grantedMs, frame.atMs - SKEW_MS) }));
    return streamOf(turn, frames, scenario.durationMs);
  });
}

export function servedStreams(record: RunRecord, clips: Map<string, Clip>): Stream[] {
  const turns = turnsOf(record);
  return [...cameraStreams(record, turns, clips), ...relayedStreams(record, turns)];
}
