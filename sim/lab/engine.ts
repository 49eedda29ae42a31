import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DatagramReader } from '../../src/capture/network/datagrams.js';
import type { PeerEvent } from '../../src/peer/events.js';
import type { PeerStatus } from '../../src/peer/status.js';
import type { Party } from '../../src/protocol/parties.js';
import type { Outcome } from '../../src/protocol/transmission/port.js';
import { McvError } from '../../src/runtime/errors.js';
import { systemRandom } from '../../src/runtime/random.js';
import type { Engine, Setup, TalkRequest, TransmitRequest, World } from '../engine.js';
import type { LinkChange } from '../link-conditions.js';
import type { Recorder } from '../results/recorder.js';
import type { WatchStep } from '../scenario/scenario.js';
import type { LabDaemon } from './daemon.js';
import { Lab, startTogether } from './lab.js';
import { requireTools } from './network/tools.js';
import { act, followReceptions, listen, sleepUntil, talk, transmit, watch } from './requests.js';

const LAST_WORDS_MS = 2000;

/** Real daemons in network namespaces, in real time. */
export const labEngine: Engine = {
  name: 'lab',
  keySource: () => systemRandom,
  async open(setup) {
    requireTools('dumpcap');
    const { scenario, links } = setup;
    const folder = mkdtempSync(join(tmpdir(), 'mcv-run-'));
    const lab = await Lab.create({ scenario, links, folder });
    try {
      const world = new LabWorld(lab, setup);
      await world.begin(scenario.peers.flatMap((peer) => (peer.runningAtStart ? peer.name : [])));
      return world;
    } catch (error) {
      await lab.close();
      throw error;
    }
  },
};

class LabWorld implements World {
  epochMs = NaN;
  readonly #lab: Lab;
  readonly #recorder: Recorder;
  readonly #hasChannel: boolean;
  /** Aborts with the reason why the run cannot go on. */
  readonly #cutShort = new AbortController();
  readonly #ended = new AbortController();
  readonly #interruption: AbortSignal | undefined;
  readonly #interrupt = (): void => this.#cutShort.abort(new McvError('failed', 'interrupted'));
  /** What is seen before time 0 waits here until it can be given a time. */
  #early: (() => void)[] | undefined = [];
  #originMs = NaN;
  #endMs = Infinity;
  /** A peer's name for each time that it is yet to be started. */
  readonly #startsToCome: string[];
  #stopCapture: (() => Promise<void>) | undefined;

  constructor(lab: Lab, { scenario, recorder, signal }: Setup) {
    this.#lab = lab;
    this.#recorder = recorder;
    this.#hasChannel = scenario.radio.channelKbps !== undefined;
    this.#interruption = signal;
    this.#startsToCome = scenario.timeline.flatMap((step) =>
      step.kind === 'start' || step.kind === 'restart' ? step.peer : [],
    );
    for (const daemon of lab.daemons) {
      daemon.on('died', (error) => this.#cutShort.abort(error));
      daemon.on('event', (event, timeMs) => {
        this.#record(timeMs, (atMs) => recorder.event(daemon.name, event, atMs));
        if (event.type === 'talker-started') this.#listen(daemon, event);
      });
    }
  }

  async begin(peers: string[]): Promise<void> {
    if (this.#interruption?.aborted) this.#interrupt();
    this.#interruption?.addEventListener('abort', this.#interrupt, { signal: this.#ended.signal });
    const reader = new DatagramReader();
    this.#stopCapture = await this.#lab.network.capture(({ timeMs, from, ip }) => {
      const udp = reader.read(ip);
      if (!udp) return;
      // A copy, so that the capture's whole chunk is not kept for it.
      const packet = { ...udp, from, datagram: Buffer.from(udp.datagram) };
      this.#record(timeMs, (atMs) => this.#recorder.packet({ atMs, ...packet }));
    });
    const daemons = peers.map((peer) => this.#lab.daemon(peer));
    await startTogether(daemons, this.#cutShort.signal);
    await Promise.all(
      [...new Set(this.#startsToCome)].map((peer) => this.#lab.daemon(peer).loadSpare()),
    );
    await Promise.all(daemons.map((daemon) => this.#follow(daemon)));
    this.epochMs = Date.now();
    this.#originMs = performance.now();
    for (const write of this.#early!) write();
    this.#early = undefined;
  }

  now(): number {
    return performance.now() - this.#originMs;
  }

  advanceTo(atMs: number): Promise<void> {
    return sleepUntil(this.#originMs + atMs, this.#cutShort.signal);
  }

  setLinks(changes: LinkChange[]): Promise<void> {
    return this.#lab.network.setLinks(changes);
  }

  async start(peer: string): Promise<void> {
    const daemon = this.#lab.daemon(peer);
    await daemon.start();
    await this.#follow(daemon);
    this.#startsToCome.splice(this.#startsToCome.indexOf(peer), 1);
    if (!this.#startsToCome.includes(peer)) return;
    daemon.loadSpare().catch((error: unknown) => this.#cutShort.abort(error));
  }

  enrol(peer: string, code: string): Promise<string> {
    return this.#lab.daemon(peer).enrol(code);
  }

  kill(peer: string, graceful: boolean): Promise<void> {
    return this.#lab.daemon(peer).kill(graceful);
  }

  stepClock(peer: string, byMs: number): Promise<void> {
    return this.#lab.daemon(peer).stepClock(byMs);
  }

  act(peer: string, action: string, parameters: Record<string, unknown>): Promise<unknown> {
    return act(this.#lab.daemon(peer).client, action, parameters);
  }

  transmit(peer: string, request: TransmitRequest): Promise<Outcome> {
    return transmit(this.#lab.daemon(peer).client, request, this.#ended.signal);
  }

  talk(peer: string, request: TalkRequest): Promise<Outcome> {
    return talk(this.#lab.daemon(peer).client, request, this.#ended.signal);
  }

  watch(peer: string, step: WatchStep): Promise<void> {
    return watch(this.#lab.daemon(peer).client, step, this.#ended.signal);
  }

  storedBy(peer: string): unknown {
    return this.#lab.daemon(peer).stored;
  }

  status(peer: string): Promise<PeerStatus> {
    const { client } = this.#lab.daemon(peer);
    return client.get<PeerStatus>('status').catch(async (error: unknown) => {
      // A dead daemon's log says more than its broken connection.
      await this.advanceTo(this.now() + LAST_WORDS_MS);
      throw error;
    });
  }

  async close(): Promise<void> {
    this.#endMs = Date.now();
    this.#ended.abort();
    try {
      const unsent = this.#hasChannel ? await this.#lab.network.droppedByChannel() : 0;
      for (let packet = 0; packet < unsent; packet++) this.#recorder.count('unsentPackets');
      await this.#stopCapture?.();
      await this.#lab.network.checkKeptUp();
    } finally {
      await this.#lab.close();
    }
    this.#cutShort.signal.throwIfAborted();
  }

  async #follow({ name, client }: LabDaemon): Promise<void> {
    const { ended } = await followReceptions(client, (stream) => {
      const recordFrame = this.#recorder.receiving(name, stream);
      return (frame) => recordFrame(frame, this.now());
    });
    ended.catch((error: unknown) => this.#cutShort.abort(error));
  }

  /** The daemon keeps the start of a talk for us, so the first packets only seem later than they were. */
  #listen({ name, client }: LabDaemon, event: Extract<PeerEvent, Party>): void {
    const isPrivate = !('group' in event);
    const target = 'group' in event ? event.group : event.user;
    const note = this.#recorder.hearing(name, { from: event, target, isPrivate });
    // What a dead daemon did not pass on counts as not heard.
    listen(client, target, event.user, (packet) => note(packet, this.now())).catch(() => {});
  }

  /** The daemons' farewells, after the end, are no part of the run. */
  #record(timeMs: number, write: (atMs: number) => void): void {
    if (this.#early) this.#early.push(() => write(timeMs - this.epochMs));
    else if (timeMs <= this.#endMs) write(timeMs - this.epochMs);
  }
}
