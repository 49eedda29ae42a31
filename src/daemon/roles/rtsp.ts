import type { DecoderSetup } from '../../codec/codec.js';
import { codecOf } from '../../codec/registry.js';
import type { RtspConfig } from '../../config/roles.js';
import type { Output } from '../../io/outputs/output.js';
import type { Content, Viewing } from '../../io/rtsp/connection.js';
import { RtspServer } from '../../io/rtsp/server.js';
import type { Offer } from '../../peer/interests.js';
import type { PeerStatus } from '../../peer/status.js';
import { isGroup, isParty } from '../../protocol/parties.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { type HostPort, hostPortText, parseHostPort } from '../../runtime/host-port.js';
import { Follower } from './follower.js';
import type { Role, RoleContext } from './role.js';

const SUBJECT = 'rtsp';
const RETRY_MS = 5000;
/** Players wait 10 s for an answer. */
const VIDEO_MS = 8000;
/** A sender may announce audio and send none, and a player would wait long for it. */
const AUDIO_MS = 400;

export interface RtspStatus {
  /** Of the others who transmit now. Empty while the port cannot be opened. */
  urls: string[];
  hasPassword: boolean;
  readers: number;
}

/** Serves each member's video in each group at an RTSP URL. */
export class RtspRole implements Role {
  readonly #context: RoleContext;
  readonly #config: RtspConfig;
  readonly #retry = new Timer(systemClock, () => void this.open());
  #opening: Promise<void> = Promise.resolve();
  #server: RtspServer | undefined;

  constructor(context: RoleContext, config: RtspConfig) {
    this.#context = context;
    this.#config = config;
  }

  /** The address may be that of an interface that is not up yet, so it keeps trying. */
  open(): Promise<void> {
    const { problems, log } = this.#context;
    const { listen, password } = this.#config;
    return (this.#opening = RtspServer.open({
      listen: parseHostPort(listen)!,
      password: password === 'none' ? undefined : password,
      view: (group, user) => this.#view(group, user),
      onNotice: (text) => log.warn(`RTSP: ${text}`),
    }).then(
      (server) => {
        this.#server = server;
        problems.clear(SUBJECT);
        log.info(`video is at rtsp://${hostPortText(server.address)}/GROUP/USER`);
      },
      (error: unknown) => {
        problems.raise(SUBJECT, `RTSP: ${causeOf(error)}`);
        this.#retry.start(RETRY_MS);
      },
    ));
  }

  /** Undefined while the port cannot be opened. */
  get listening(): (HostPort & { hasPassword: boolean }) | undefined {
    const hasPassword = this.#config.password !== 'none';
    return this.#server && { ...this.#server.address, hasPassword };
  }

  status({ groups, user: self, link }: PeerStatus): RtspStatus {
    const hasPassword = this.#config.password !== 'none';
    if (!this.#server) return { urls: [], hasPassword, readers: 0 };
    const { host, port } = this.#server.address;
    const shown = ['0.0.0.0', '::'].includes(host) ? (link.address ?? host) : host;
    const urls = groups.flatMap((group) =>
      group.transmitters
        .filter(({ user }) => user !== self)
        .map(({ name }) => [group.name, name].map(encodeURIComponent).join('/'))
        .map((path) => `rtsp://${hostPortText({ host: shown, port })}/${path}`),
    );
    return { urls, hasPassword, readers: this.#server.readers };
  }

  async stop(): Promise<void> {
    await this.#opening;
    this.#retry.stop();
    await this.#server?.close();
    this.#context.problems.clear(SUBJECT);
  }

  #view(wanted: string, user: string): Viewing | undefined {
    const { peer, log } = this.#context;
    const group = peer.status().groups.find((one) => isGroup(one, wanted));
    if (!group) return undefined;
    const wants = ({ isPrivate, target, from }: Offer): boolean =>
      !isPrivate && target === group.name && isParty(from, user);
    let answer: (content?: Content) => void;
    const content = new Promise<Content | undefined>((resolve) => (answer = resolve));
    let setup: DecoderSetup | undefined;
    let audioMs = 0;
    const patience = new Timer(systemClock, () => answer(setup && { setup, hasAudio: false }));
    patience.start(VIDEO_MS);
    const probe: Output = {
      expectAudio: () => (audioMs = AUDIO_MS),
      write(frame) {
        if (!setup && (setup = codecOf(frame).setupOf(frame))) patience.start(audioMs);
        return Promise.resolve();
      },
      writeAudio: () => setup && answer({ setup, hasAudio: true }),
      close: () => Promise.resolve(),
    };
    let follower = new Follower(peer, wants, probe, () => answer());
    return {
      content,
      play(output, onFailure) {
        follower.stop();
        follower = new Follower(peer, wants, output, (error) => {
          log.warn(`RTSP: ${causeOf(error)}`);
          onFailure();
        });
      },
      close() {
        patience.stop();
        follower.stop();
        answer();
      },
    };
  }
}
