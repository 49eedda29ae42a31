/** All that the runner asks of an engine. Peers are named by name; times count from the run's start. */
import type { AudioPacket, VideoFrame } from '../src/codec/frame.js';
import type { Clip } from '../src/io/sources/clip.js';
import type { PeerStatus } from '../src/peer/status.js';
import type { TalkOptions } from '../src/peer/talk.js';
import type { TransmitOptions } from '../src/peer/transmission.js';
import type { Outcome } from '../src/protocol/transmission/port.js';
import type { Random } from '../src/runtime/random.js';
import type { LinkChange } from './link-conditions.js';
import type { Recorder } from './results/recorder.js';
import type { Scenario, WatchStep } from './scenario/scenario.js';
import type { Topology } from './scenario/topology.js';

export interface Engine {
  name: 'virtual' | 'lab';
  /** What the team's keys are drawn from. */
  keySource(): Random;
  /**
   * Applies `links`, then starts every peer that is `runningAtStart`. Time 0 is when it resolves.
   * A condition that it cannot apply is a McvError, and it then leaves nothing behind.
   */
  open(setup: Setup): Promise<World>;
}

export interface Setup {
  /** Its peers have their keys. */
  scenario: Scenario;
  seed: number;
  /** The directions that do not start as a PERFECT_LINK. */
  links: LinkChange[];
  topology: Pick<Topology, 'metresApart'>;
  /** By source. Each peer's camera is among them. */
  clips: Map<string, Clip>;
  /** Takes every event, every packet on the air, and every stream that any peer receives. */
  recorder: Recorder;
  /** Aborts at Ctrl-C: `open` and `advanceTo` then reject soon. */
  signal?: AbortSignal;
}

export interface TransmitRequest {
  target: string;
  options: TransmitOptions;
  /** To write once granted, each `sendAtMs` after the grant. It may be empty or endless. */
  frames: Iterable<{ frame: VideoFrame; sendAtMs: number }>;
  /** Finish this long after the grant. Infinity holds on until something else ends it. */
  durationMs: number;
  /** Call it just before each frame is written. */
  onFrame(frame: VideoFrame): void;
}

export interface TalkRequest {
  target: string;
  options: TalkOptions;
  /** To write once granted, each at its timestamp. The talk is finished after the last. */
  packets: Iterable<AudioPacket>;
  /** Call it just before each packet is written. */
  onPacket(packet: AudioPacket): void;
}

/**
 * One running team. The runner never asks a peer that is not running for anything, and time goes
 * on while it waits for `start`, `act`, `transmit` and `status`. It ignores what becomes of a request once
 * its peer is killed or the world is closed.
 */
export interface World {
  /** Time 0, in milliseconds since 1970. */
  readonly epochMs: number;
  now(): number;
  /** Resolves at that time, or at once if it has passed. */
  advanceTo(atMs: number): Promise<void>;
  setLinks(changes: LinkChange[]): Promise<void>;
  /** Resolves once the peer answers. */
  start(peer: string): Promise<void>;
  /** Has a peer that is not running use that code. Resolves with the text of its new file. */
  enrol(peer: string, code: string): Promise<string>;
  /** Like `kill -9` or, if `graceful`, like SIGTERM. */
  kill(peer: string, graceful: boolean): Promise<void>;
  /** Moves the peer's wall clock, and no other. Steps add up, and outlast a restart. */
  stepClock(peer: string, byMs: number): Promise<void>;
  /** Performs one of ACTIONS with parameters as they were written. Rejects with the peer's McvError. */
  act(peer: string, action: string, parameters: Record<string, unknown>): Promise<unknown>;
  /** Resolves when the request or its transmission ends. Rejects if it could not even be made. */
  transmit(peer: string, request: TransmitRequest): Promise<Outcome>;
  talk(peer: string, request: TalkRequest): Promise<Outcome>;
  /** Asks for those streams, for as long as the step says. Resolves once it has begun to. */
  watch(peer: string, step: WatchStep): Promise<void>;
  status(peer: string): Promise<PeerStatus>;
  /** What it has stored, if anything. It need not be running. */
  storedBy(peer: string): unknown;
  /** Gives the recorder whatever is still due, and removes everything. Rejects if the run is unsound. */
  close(): Promise<void>;
}
