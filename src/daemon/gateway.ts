import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { TakConfig } from '../config/roles.js';
import { type PeerConfig, codecsOf } from '../config/schema.js';
import { cameraIn } from '../io/in-codecs.js';
import { findFfmpeg } from '../io/sources/ffmpeg-log.js';
import type { Camera } from '../io/sources/source.js';
import { Peer } from '../peer/peer.js';
import type { PeerStatus } from '../peer/status.js';
import { systemClock } from '../runtime/clock.js';
import { attempt } from '../runtime/errors.js';
import type { BackfillStatus } from './backfill/fetcher.js';
import { FileStore } from './file-store.js';
import { LogFiles } from './incident/files.js';
import { IncidentLog } from './incident/log.js';
import { Links, type OpenLink } from './links.js';
import { type Problem, Problems } from './problems.js';
import { Roles } from './roles/roles.js';
import type { RtspStatus } from './roles/rtsp.js';
import type { Settings } from './settings.js';
import { Sources } from './sources.js';
import { Tally } from './tally.js';

const LIMITS = 'cameraLimits';

export interface GatewayStatus extends PeerStatus {
  daemon: {
    pid: number;
    configFile: string;
    stateFolder: string;
    hasCamera: boolean;
    hasMicrophone: boolean;
    /** `paused`: the user stopped it. */
    transmitTo: { group: string; paused: boolean } | null;
    recording: {
      folder: string;
      usedBytes: number;
      quotaBytes: number;
      streams: number;
      backfill: BackfillStatus | null;
    } | null;
    forwardTo: string[];
    rtsp: RtspStatus | null;
    tak: TakConfig | null;
    problems: Problem[];
  };
}

export interface GatewayOptions {
  configFile: string;
  stateFolder: string;
  log: Logger;
  openLink?: OpenLink;
  /** Of the control socket. Without it there is no export to download. */
  socketPath?: string;
}

/** What a daemon runs: a Peer on real links, with its camera and its unattended roles. */
export class Gateway {
  readonly peer: Peer;
  readonly sources: Sources;
  readonly roles: Roles;
  readonly problems: Problems;
  readonly tally: Tally;
  readonly log: Logger;
  readonly store: FileStore;
  readonly incident: IncidentLog;
  readonly socketPath: string | undefined;
  /** Holds an export while it is downloaded. */
  readonly exportFolder: string;
  links: Links;
  readonly #options: GatewayOptions;
  #settings: Settings;

  constructor(settings: Settings, options: GatewayOptions) {
    const { stateFolder, log } = options;
    const { config } = settings;
    this.#options = options;
    this.#settings = settings;
    this.log = log;
    this.socketPath = options.socketPath;
    this.exportFolder = join(stateFolder, 'export-download');
    // A daemon that was killed may have left one. If it stays, the next export says why.
    rm(this.exportFolder, { recursive: true, force: true }).catch(() => {});
    const problems = (this.problems = new Problems(log));
    const { link, moreLinks } = (this.links = new Links(settings, options.openLink));
    this.sources = new Sources(() => ({
      codecs: codecsOf(this.config),
      interfaceAddress: this.links.link.status().address,
      onNotice: (text) => log.warn(text),
    }));
    const logFiles = new LogFiles(join(stateFolder, 'incident'));
    this.incident = new IncidentLog(logFiles, systemClock, problems);
    const store = (this.store = new FileStore(stateFolder, log, problems));
    try {
      this.peer = new Peer({
        config,
        link,
        moreLinks,
        camera: this.#cameraOf(config),
        store,
        convert: (camera, codecs, wanted) =>
          cameraIn(camera, codecs, {
            wanted,
            onUnmet: (cause) =>
              problems.raise(LIMITS, `our video is sent without its limits: ${cause}`),
          }),
        canLimit: () => attempt(findFfmpeg) !== undefined,
      });
    } catch (error) {
      this.links.close();
      throw error;
    }
    this.peer.on('event', ({ type }) => type === 'camera-limited' && problems.clear(LIMITS));
    this.tally = new Tally(this.peer);
    this.roles = new Roles(
      { peer: this.peer, problems, log, incident: this.incident },
      this.sources,
      stateFolder,
    );
  }

  get config(): PeerConfig {
    return this.#settings.config;
  }

  status(): GatewayStatus {
    const { configFile, stateFolder } = this.#options;
    const { camera, microphone, transmitTo, forward, tak } = this.config;
    const { recorder, transmitter, rtsp } = this.roles;
    const { folder = '', usedBytes = 0, quotaBytes = 0 } = recorder?.archive ?? {};
    const status = this.peer.status();
    return {
      ...status,
      daemon: {
        pid: process.pid,
        configFile,
        stateFolder,
        hasCamera: camera !== undefined,
        hasMicrophone: microphone !== undefined,
        transmitTo: transmitTo
          ? { group: transmitTo, paused: transmitter?.isPaused ?? false }
          : null,
        recording: recorder
          ? {
              folder,
              usedBytes,
              quotaBytes,
              streams: recorder.streams,
              backfill: recorder.backfill,
            }
          : null,
        forwardTo: forward.map(({ to }) => to),
        rtsp: rtsp?.status(status) ?? null,
        tak: tak ?? null,
        problems: this.problems.all(),
      },
    };
  }

  async reconfigure(settings: Settings): Promise<void> {
    const { config } = settings;
    const before = this.links;
    if (!before.areThoseOf(settings)) this.links = new Links(settings, this.#options.openLink);
    const { link, moreLinks } = this.links;
    await this.peer.reconfigure({ config, link, moreLinks, camera: this.#cameraOf(config) });
    if (before !== this.links) before.close();
    this.#settings = settings;
    await this.roles.follow(config);
  }

  /** The peer goes first, so that recordings get the end of their streams. */
  async close(): Promise<void> {
    await Promise.all([this.roles.transmitter?.stop(), this.peer.close()]);
    await this.roles.follow(undefined);
    this.links.close();
  }

  #cameraOf({ camera, microphone }: PeerConfig): Camera | undefined {
    return camera ? this.sources.asCamera(camera, microphone) : undefined;
  }
}
