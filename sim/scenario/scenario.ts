/** A scenario once it is checked: every default is filled in, and every name is as it was declared. */
import type { TalkOptions } from '../../src/peer/talk.js';
import type { TransmitOptions } from '../../src/peer/transmission.js';
import type { LinkConditions } from '../link-conditions.js';
import type { WifiSettings } from '../virtual/wifi/standards.js';
import type { Expectation } from './expectations.js';
import type { Position, ScenarioPeer } from './team.js';

export interface Scenario {
  name: string;
  description: string;
  durationMs: number;
  groups: string[];
  peers: ScenarioPeer[];
  radio: {
    rangeMetres?: number;
    /** The rate of one channel that all peers share. */
    channelKbps?: number;
    /** Never together with `channelKbps`. */
    wifi?: WifiSettings;
    /** The longest that a packet waits for either kind of channel. */
    queueMs: number;
    /** The share that every link loses, beside what its own rules say. */
    addedLoss?: number;
  };
  links: LinkRule[];
  /** In order of time, and then as written. */
  timeline: Step[];
  expectations: Expectation[];
  /** Unset for a scenario that a program made. */
  file?: string;
  /** The keys under which each clip is named. Clips are read later than the file. */
  clipPlaces: Map<string, PropertyKey[]>;
}

/** Changes the conditions that it names, from each of `from` to each of `to`. */
export interface LinkRule {
  from: string[];
  to: string[];
  conditions: Partial<LinkConditions>;
}

/** A part of some JSON: see `matches`. */
export type Pattern = unknown;

interface Request {
  peer: string;
  mustBeRefused: boolean;
  returns?: Pattern;
}

export interface TransmitStep extends Request {
  kind: 'transmit';
  target: string;
  options: TransmitOptions;
  /** `sample` or a path. Without one, only control messages are sent. */
  clip?: string;
  /** From the grant; Infinity has no end. Without one, the clip is sent once. */
  durationMs?: number;
  /** The clip is padded up to this rate. */
  kbps?: number;
}

export interface TalkStep extends Request {
  kind: 'talk';
  target: string;
  options: TalkOptions;
  /** From the grant. The sample announcement is repeated to fill it. Without one, it is sent once. */
  durationMs?: number;
}

export interface WatchStep extends Request {
  kind: 'watch';
  target: string;
  from?: string;
  /** Infinity has no end. */
  durationMs: number;
}

export interface ActionStep extends Request {
  kind: 'action';
  action: string;
  parameters: Record<string, unknown>;
}

export type PeerStep =
  | TransmitStep
  | TalkStep
  | WatchStep
  | ActionStep
  /** With `invitedBy` it has no keys, and first enrols as that manager's guest. */
  | { kind: 'start' | 'restart'; peer: string; invitedBy?: string }
  | { kind: 'kill'; peer: string; graceful?: boolean }
  | { kind: 'step-clock'; peer: string; byMs: number };

export type RadioStep =
  | { kind: 'link'; rule: LinkRule }
  | { kind: 'partition'; sides: string[][] }
  | { kind: 'heal' }
  | { kind: 'walk'; peer: string; to: Position; durationMs: number };

export type Step = (PeerStep | RadioStep) & { atMs: number };
