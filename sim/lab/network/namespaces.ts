import { closeSync, openSync, readFileSync } from 'node:fs';
import { causeOf, McvError } from '../../../src/runtime/errors.js';
import { ready, start, type Started } from '../../programs.js';
import { endProcessesIn } from './end-processes.js';
import { ownProgram, tool } from './tools.js';

const FIRST_PASSED_DESCRIPTOR = 3;
const CAP_NET_ADMIN = 1n << 12n;
const CAP_SYS_ADMIN = 1n << 21n;

/**
 * Network namespaces numbered from 0. They have no name in /run/netns: they exist only as open
 * descriptors, here and in a keeper process, so the kernel frees them when both are gone.
 */
export class Namespaces {
  readonly #nsenter = tool('nsenter');
  readonly #networks: number[] = [];
  /** Root has no user namespace, in which it would lose its access to other users' files. */
  #user: number | undefined;
  #keeper: Started | undefined;
  #closed: Promise<void> | undefined;

  static async create(count: number, folder = ''): Promise<Namespaces> {
    const namespaces = new Namespaces();
    try {
      while (namespaces.#networks.length < count) await namespaces.#add();
      await namespaces.#startKeeper(folder);
      return namespaces;
    } catch (error) {
      await namespaces.close();
      throw error;
    }
  }

  /**
   * A file that stands for a namespace. Unlike /proc/PID/ns/net, it cannot come to mean the
   * machine's own network once the lab is gone and the PID is used again.
   */
  path(index: number): string {
    const keeper = this.#keeper?.child;
    if (this.#closed || keeper?.exitCode !== null || keeper.signalCode !== null) {
      throw new McvError('failed', 'the lab is down');
    }
    return `/proc/${keeper.pid}/fd/${FIRST_PASSED_DESCRIPTOR + index}`;
  }

  command(index: number, argv: string[]): string[] {
    const user = this.#user === undefined ? [] : asUser(this.path(this.#networks.length));
    return [this.#nsenter, ...user, `--net=${this.path(index)}`, '--', ...argv];
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#empty());
  }

  async #empty(): Promise<void> {
    this.#keeper?.child.stdin.end();
    // A keeper that was killed has left its work undone.
    if (!(await this.#keeper?.ended)?.ok) await endProcessesIn(this.#networks);
    for (const descriptor of this.#descriptors()) closeSync(descriptor);
  }

  async #add(): Promise<void> {
    const newUser = this.#user === undefined && !privileged();
    const unshare = [tool('unshare'), ...(newUser ? ['--user', '--map-root-user'] : []), '--net'];
    const founder = start(this.#inUserNamespace([...unshare, 'cat']));
    founder.child.stdin.write('\n');
    await ready('make a network namespace', founder).catch((error: unknown) => {
      throw new McvError('failed', `${causeOf(error)}; ${remedyFor(causeOf(error))}`);
    });
    try {
      if (newUser) this.#user = openSync(`/proc/${founder.child.pid}/ns/user`, 'r');
      this.#networks.push(openSync(`/proc/${founder.child.pid}/ns/net`, 'r'));
    } finally {
      founder.child.stdin.end();
      await founder.ended;
    }
  }

  async #startKeeper(folder: string): Promise<void> {
    const passed = this.#networks.map((_, index) => `${FIRST_PASSED_DESCRIPTOR + index}`);
    const argv = this.#inUserNamespace([...ownProgram('keeper-main'), folder, ...passed]);
    this.#keeper = start(argv, this.#descriptors());
    await ready("start the lab's keeper", this.#keeper);
  }

  #inUserNamespace(argv: string[]): string[] {
    if (this.#user === undefined) return argv;
    return [this.#nsenter, ...asUser(`/proc/${process.pid}/fd/${this.#user}`), '--', ...argv];
  }

  #descriptors(): number[] {
    return this.#user === undefined ? this.#networks : [...this.#networks, this.#user];
  }
}

function asUser(namespacePath: string): string[] {
  return [`--user=${namespacePath}`, '--preserve-credentials'];
}

function privileged(): boolean {
  const held = /^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0';
  const needed = CAP_NET_ADMIN | CAP_SYS_ADMIN;
  return process.geteuid?.() === 0 && (BigInt(`0x${held}`) & needed) === needed;
}

function remedyFor(failure: string): string {
  return failure.includes('No space left')
    ? 'raise the sysctls user.max_net_namespaces and user.max_user_namespaces'
    : 'run as root, or allow user namespaces (sysctl kernel.unprivileged_userns_clone=1 on Debian, ' +
        'kernel.apparmor_restrict_unprivileged_userns=0 on Ubuntu; --privileged for a container)';
}
