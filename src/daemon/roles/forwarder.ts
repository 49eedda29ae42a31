import type { ForwardConfig } from '../../config/roles.js';
import { openOutput } from '../../io/outputs/open.js';
import type { Output } from '../../io/outputs/output.js';
import type { Offer } from '../../peer/interests.js';
import { isGroup, isParty } from '../../protocol/parties.js';
import { Timer, systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import { addressesOf } from '../../runtime/interfaces.js';
import { Follower } from './follower.js';
import type { Role, RoleContext } from './role.js';

const RETRY_MS = 2000;

/** Sends received video on to one address. */
export class Forwarder implements Role {
  readonly #context: RoleContext;
  readonly #config: ForwardConfig;
  readonly #subject: string;
  readonly #retry = new Timer(systemClock, () => this.#open());
  #opening: Promise<void> = Promise.resolve();
  #running: { output: Output; follower: Follower } | undefined;
  #isStopped = false;

  constructor(context: RoleContext, config: ForwardConfig) {
    this.#context = context;
    this.#config = config;
    this.#subject = `forward ${config.to}`;
    this.#open();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#opening;
    this.#retry.stop();
    await this.#close();
    this.#context.problems.clear(this.#subject);
  }

  #open(): void {
    const { to, interface: name } = this.#config;
    const { peer, problems } = this.#context;
    const interfaceAddress = name && addressesOf(name, 4)[0];
    const fail = (error: unknown): void => this.#fail(error);
    this.#opening = openOutput(to, { interfaceAddress }).then((output) => {
      problems.clear(this.#subject);
      const follower = new Follower(peer, (offer) => this.#wants(offer), output, fail);
      this.#running = { output, follower };
    }, fail);
  }

  async #close(): Promise<void> {
    const running = this.#running;
    this.#running = undefined;
    running?.follower.stop();
    await running?.output.close();
  }

  #fail(error: unknown): void {
    this.#context.problems.raise(
      this.#subject,
      `cannot forward to ${this.#config.to}: ${causeOf(error)}`,
    );
    void this.#close();
    if (!this.#isStopped) this.#retry.start(RETRY_MS);
  }

  #wants({ target, isPrivate, from }: Offer): boolean {
    const { group, from: user } = this.#config;
    if (user !== undefined && !isParty(from, user)) return false;
    if (group === undefined) return true;
    const { groups } = this.#context.peer.status();
    return !isPrivate && groups.some((known) => known.name === target && isGroup(known, group));
  }
}
