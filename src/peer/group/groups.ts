import type { GroupConfig } from '../../config/schema.js';
import type { Body } from '../../protocol/messages.js';
import { isGroup } from '../../protocol/parties.js';
import { GroupSession, type GroupSessionDeps } from './group-session.js';

/** All groups of one peer, in the order of its file. */
export class Groups {
  all: GroupSession[];
  readonly #deps: GroupSessionDeps;

  constructor(deps: GroupSessionDeps) {
    this.#deps = deps;
    this.all = deps.user.config.groups.map((group) => this.#open(group));
  }

  named(nameOrId: string): GroupSession | undefined {
    return this.all.find(({ config }) => isGroup(config, nameOrId));
  }

  start(sessions = this.all): void {
    for (const session of sessions)
      if (session.alerts.resume() || session.config.affiliate) session.affiliate();
  }

  /** Starts a session for each group of the user's settings that has none among `kept`. */
  renew(kept: GroupSession[]): void {
    this.all = this.#deps.user.config.groups.map(
      (group) => kept.find(({ config }) => config.id === group.id) ?? this.#open(group),
    );
    this.start(this.all.filter((session) => !kept.includes(session)));
  }

  /** To every group but those in which outsiders would hear it. */
  sendToTeam(bodyFor: (group: GroupConfig) => Body): void {
    for (const group of this.all) if (!group.isOpenBesideKeys) group.send(bodyFor(group.config));
  }

  /** Takes RTP that came to our own address. Returns whether it is of a stream in one of the groups. */
  receiveUnicast(ssrc: number, datagram: Uint8Array): boolean {
    const owners = this.all.filter(
      ({ config, plane }) => config.reception === 'on-demand' && plane.knows(ssrc),
    );
    for (const { plane } of owners) plane.receiveMedia(datagram);
    return owners.length > 0;
  }

  close(): void {
    for (const session of this.all) session.close();
  }

  #open(group: GroupConfig): GroupSession {
    const hasRoom = (): boolean =>
      this.all.filter(({ isInCall }) => isInCall).length < this.#deps.user.config.maxGroupCalls;
    return new GroupSession(this.#deps, group, hasRoom);
  }
}
