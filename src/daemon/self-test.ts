/**
 * What only the daemon can find out for `mcv doctor`: a service has its own PATH, system-call
 * filter, devices and view of the files, and none of them shows from outside.
 */
import { constants } from 'node:fs';
import { access, open, stat } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { sourceOf } from '../config/camera.js';
import type { PeerConfig } from '../config/schema.js';
import { causeOf } from '../runtime/errors.js';

/** On a small and busy gateway, ffmpeg takes many seconds to load. */
export const PATIENCE_MS = 30_000;
/** A client takes 10 s of silence for a daemon that is stuck. */
const ANSWER_MS = 2000;

export type Trial<Found = object> = Found | { failure: string };

export interface SelfTest {
  ffmpeg: Trial<{ path: string; encoders: string[] }>;
  /** Null unless it is a file or a device. */
  camera: Trial | null;
  microphone: Trial | null;
  speaker: Trial | null;
}

export const failed = (error: unknown): Trial<never> => ({ failure: causeOf(error) });
const trial = (work: Promise<void>): Promise<Trial> => work.then(() => ({}), failed);

/** Opening a video device takes it from no one. Opening a pipe would wake its writer. */
async function reach(path: string): Promise<void> {
  if (!(await stat(path)).isCharacterDevice()) return access(path, constants.R_OK);
  await (await open(path, constants.O_RDWR | constants.O_NONBLOCK | constants.O_NOCTTY)).close();
}

async function run(config: PeerConfig): Promise<SelfTest> {
  const [camera, { microphone, speaker }] = [sourceOf(config.camera), config];
  const { listEncoders, tryMicrophone } = await import('../io/sources/trials.js');
  const { trySpeaker } = await import('../io/outputs/speaker-trial.js');
  const [ffmpeg, ofCamera, ofMicrophone, ofSpeaker] = await Promise.all([
    listEncoders(PATIENCE_MS).catch(failed),
    camera && isAbsolute(camera) ? trial(reach(camera)) : null,
    microphone ? trial(tryMicrophone(microphone, PATIENCE_MS)) : null,
    speaker ? trial(trySpeaker(speaker, PATIENCE_MS)) : null,
  ]);
  return { ffmpeg, camera: ofCamera, microphone: ofMicrophone, speaker: ofSpeaker };
}

const running = new WeakMap<PeerConfig, Promise<SelfTest>>();

/**
 * Those who ask at once share one run, so that no number of clients starts more programs. One who
 * is told that it is running asks again.
 */
export function selfTest(config: PeerConfig): Promise<SelfTest | { running: true }> {
  const test = running.get(config) ?? run(config).finally(() => running.delete(config));
  running.set(config, test);
  return Promise.race([test, pause(ANSWER_MS, { running: true as const }, { ref: false })]);
}
