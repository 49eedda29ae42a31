/** What the video benchmarks ask of mcvideo-direct and of its rivals. */
import { McvError } from '../../../src/runtime/errors.js';
import { findTool } from '../../../src/runtime/find-program.js';
import type { Footage } from './footage.js';
import type { Delivery } from './pictures.js';
import type { Rig, RigOptions } from './rig.js';

/** How long every contender may wait for a repair. It is our own default. */
export const BUDGET_MS = 800;
/** From sending to showing a frame. RIST holds each for its whole budget, so it needs a margin. */
export const DEADLINE_MS = BUDGET_MS + 200;

export interface Route {
  sender: string;
  receivers: string[];
  emergency?: boolean;
}

export interface Stream {
  /** Plays the clip once, in real time. */
  send(): Promise<void>;
  /** Returns what each receiver got. */
  stop(): Promise<Delivery[]>;
}

export interface Contender {
  name: string;
  /** Whether its hosts run our daemon. */
  hasDaemons?: boolean;
  /** Resolves once the receivers listen. */
  open(rig: Rig, route: Route, clip: Footage): Promise<Stream>;
}

export const hostsFor = ({ hasDaemons }: Contender, hosts: string[]): RigOptions =>
  hasDaemons ? { peers: hosts } : { peers: [], otherHosts: hosts };

export function requireProgram(program: string, packages: string): void {
  if (findTool(program)) return;
  throw new McvError(
    'failed',
    `a rival needs ${program}: apt install ${packages}, or give --no-rivals`,
  );
}
