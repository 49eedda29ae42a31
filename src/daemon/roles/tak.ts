import type { TakConfig } from '../../config/roles.js';
import { TakSocket } from '../../io/tak/socket.js';
import { systemClock } from '../../runtime/clock.js';
import { addressesOf } from '../../runtime/interfaces.js';
import { clockFault, reachOf } from '../tak/faults.js';
import { TakFeed } from '../tak/feed.js';
import type { VideoServer } from '../tak/markers.js';
import type { Role, RoleContext } from './role.js';
import type { RtspRole } from './rtsp.js';

const SUBJECTS = ['tak', 'tak video', 'tak clock'] as const;

/** Tells the TAK devices on one interface of members, their video and their alerts. */
export class TakRole implements Role {
  readonly #context: RoleContext;
  readonly #interface: string;
  readonly #rtsp: () => RtspRole | undefined;
  readonly #socket: TakSocket;
  readonly #feed: TakFeed;

  constructor(context: RoleContext, settings: TakConfig, rtsp: () => RtspRole | undefined) {
    this.#context = context;
    this.#interface = settings.interface;
    this.#rtsp = rtsp;
    this.#socket = new TakSocket(settings.interface);
    context.log.info(`TAK devices on ${settings.interface} are told of the team, unprotected`);
    this.#feed = new TakFeed({
      peer: context.peer,
      clock: systemClock,
      format: settings.format,
      survey: () => this.#survey(),
      send: (datagram) => this.#socket.send(datagram),
    });
  }

  async stop(): Promise<void> {
    await this.#feed.stop();
    this.#socket.close();
    for (const subject of SUBJECTS) this.#context.problems.clear(subject);
  }

  #survey(): VideoServer | undefined {
    this.#socket.follow();
    const { fault } = this.#socket;
    const reach = this.#reach();
    const isFault = typeof reach === 'string';
    this.#report('tak', fault && `TAK is told nothing: ${fault}`);
    this.#report('tak video', isFault && `TAK gets no video: ${reach}`);
    const wrongTime = clockFault(systemClock.wallTime());
    this.#report('tak clock', wrongTime && `TAK needs the right time: ${wrongTime}`);
    return isFault ? undefined : reach;
  }

  /** Undefined with no RTSP server, and while the interface is the problem. */
  #reach(): VideoServer | string | undefined {
    const rtsp = this.#rtsp();
    const { address } = this.#socket;
    if (!rtsp || !address) return undefined;
    if (!rtsp.listening) return 'the RTSP port is not open';
    return reachOf(rtsp.listening, this.#interface, [address, ...addressesOf(this.#interface, 4)]);
  }

  #report(subject: (typeof SUBJECTS)[number], message: string | false | undefined): void {
    if (message) this.#context.problems.raise(subject, message);
    else this.#context.problems.clear(subject);
  }
}
