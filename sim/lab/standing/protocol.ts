/** What the `lab` commands and the process that owns the standing lab say to each other. */
import type { ApiError } from '../../../src/daemon/api/notices.js';
import type { LinkChange } from '../../link-conditions.js';

export interface TeamChoice {
  scenario?: string;
  peers?: number;
  /** False leaves it to the user to start them. */
  daemons: boolean;
}

/** What the owner tells `lab up`: that the place is its own, and then how the start went. */
export type Greeting = { starting: true } | { status: LabStatus } | { error: ApiError };

export interface LabStatus {
  version: 1;
  ownerPid: number;
  peers: {
    name: string;
    address: string;
    /** Null unless a daemon that the lab started is running. */
    pid: number | null;
    socket: string;
    folder: string;
  }[];
  /** The directions that are not perfect. */
  links: LinkChange[];
}

/** How to run a program as one of the peers. */
export interface PeerAccess {
  /** The start of the command line. */
  argv: string[];
  socket: string;
  /** A folder with `mcv` in it. */
  bin: string;
}

export interface LinkRequest {
  /** Either one stands for every peer when it is left out. */
  peer?: string;
  other?: string;
  oneWay?: boolean;
  /** Start from a perfect link, not from the present one. */
  reset?: boolean;
  /** With the keys and units of a scenario's link. */
  conditions: Record<string, unknown>;
}

/** Each is `POST /v1/NAME`, with `{ argument }` as its body. */
export interface Requests {
  status(argument: null): LabStatus;
  enter(peer: string): PeerAccess;
  link(request: LinkRequest): Promise<LinkChange[]>;
}
