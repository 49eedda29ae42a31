/** The daemon's own Peer, on a clock and a radio that a seed decides. */
import { setImmediate as promisesSettled } from 'node:timers/promises';
import { checked } from '../../src/config/document.js';
import { ipVersionFor } from '../../src/config/links.js';
import { ACTIONS } from '../../src/daemon/api/actions.js';
import type { Link } from '../../src/net/link.js';
import { enrol } from '../../src/peer/membership/enrol.js';
import type { PeerStatus } from '../../src/peer/status.js';
import type { Outcome } from '../../src/protocol/transmission/port.js';
import { type Random, type Runtime, randomBits, seededRandom } from '../../src/runtime/random.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import type { Engine, Setup, TalkRequest, TransmitRequest, World } from '../engine.js';
import type { LinkChange } from '../link-conditions.js';
import type { WatchStep } from '../scenario/scenario.js';
import { Host } from './host.js';
import { PlainRadio, type Radio } from './radio.js';
import { WifiRadio } from './wifi/radio.js';

const EPOCH_MS = Date.UTC(2025, 0, 1);
/** The same keys each time, so that one seed gives one capture. */
const KEY_SEED = 23_281;

/**
 * Promises settle only between slices of virtual time, never by the machine's speed. The slices
 * are short while an action waits for its answer.
 */
const SLICE_MS = { acting: 1, idle: 25 };

export type WrapLink = (link: Link, runtime: Runtime) => Link;

function radioOf({ scenario, recorder, topology }: Setup, { clock, random }: Runtime): Radio {
  const { wifi, queueMs, rangeMetres } = scenario.radio;
  if (!wifi) return new PlainRadio(clock, random, recorder, scenario.radio);
  const stations = scenario.peers.map(({ name }) => name);
  const ofRange = (from: string, to: string): number =>
    rangeMetres ? topology.metresApart(from, to, clock.now()) / rangeMetres : 0;
  return new WifiRadio({ ...wifi, queueMs, clock, random, recorder, stations, ofRange });
}

class VirtualWorld implements World {
  readonly epochMs = EPOCH_MS;
  readonly #setup: Setup;
  readonly #wrap: WrapLink;
  readonly #clock = new VirtualClock();
  readonly #seeds: Random;
  readonly #radio: Radio;
  readonly #hosts = new Map<string, Host>();
  readonly #wallShiftsMs = new Map<string, number>();
  /** What each peer has stored, as JSON. It outlasts the peer. */
  readonly #disks = new Map<string, string>();
  #actionsWaiting = 0;

  constructor(setup: Setup, wrap: WrapLink) {
    const { scenario, seed, links } = setup;
    this.#wrap = wrap;
    this.#setup = setup;
    this.#seeds = seededRandom(seed);
    this.#radio = radioOf(setup, { clock: this.#clock, random: this.#newRandom() });
    this.#radio.setLinks(links);
    // Addresses follow the order of the peers in the scenario, whoever starts first.
    for (const { name } of scenario.peers) this.#radio.network.link(name);
    for (const { name, runningAtStart } of scenario.peers) if (runningAtStart) this.#boot(name);
  }

  now(): number {
    return this.#clock.now();
  }

  async advanceTo(atMs: number): Promise<void> {
    do {
      await promisesSettled();
      const sliceMs = this.#actionsWaiting > 0 ? SLICE_MS.acting : SLICE_MS.idle;
      this.#clock.advance(Math.max(0, Math.min(sliceMs, atMs - this.now())));
    } while (this.now() < atMs);
    await promisesSettled();
  }

  setLinks(changes: LinkChange[]): Promise<void> {
    return Promise.resolve(this.#radio.setLinks(changes));
  }

  start(peer: string): Promise<void> {
    return Promise.resolve(this.#boot(peer));
  }

  /** Time stands still while the runner waits for a peer to start, so this moves it on. */
  async enrol(peer: string, code: string): Promise<string> {
    const ipVersion = ipVersionFor(
      this.#setup.scenario.peers.find(({ name }) => name === peer)!.config,
    );
    const link = this.#radio.network.link(peer);
    const enrolled = enrol({
      code,
      link,
      ipVersion,
      clock: this.#clock,
      random: this.#newRandom(),
    });
    let isOver = false;
    void Promise.allSettled([enrolled]).then(() => (isOver = true));
    while (!isOver) await this.advanceTo(this.now() + SLICE_MS.acting);
    return (await enrolled).file;
  }

  kill(peer: string, graceful: boolean): Promise<void> {
    const host = this.#hosts.get(peer)!;
    // A farewell takes virtual time, which stands still while the runner waits.
    if (graceful) void host.peer.close().then(() => host.kill());
    else host.kill();
    return Promise.resolve();
  }

  stepClock(peer: string, byMs: number): Promise<void> {
    this.#wallShiftsMs.set(peer, (this.#wallShiftsMs.get(peer) ?? 0) + byMs);
    return Promise.resolve();
  }

  async act(peer: string, name: string, written: Record<string, unknown>): Promise<unknown> {
    const action = ACTIONS[name]!;
    const parameters = checked(action.parameters, written, () => '');
    this.#actionsWaiting++;
    try {
      return await action.run(this.#hosts.get(peer)!.peer, parameters);
    } finally {
      this.#actionsWaiting--;
    }
  }

  transmit(peer: string, request: TransmitRequest): Promise<Outcome> {
    return this.#hosts.get(peer)!.transmit(request);
  }

  talk(peer: string, request: TalkRequest): Promise<Outcome> {
    return this.#hosts.get(peer)!.talk(request);
  }

  watch(peer: string, step: WatchStep): Promise<void> {
    return Promise.resolve(this.#hosts.get(peer)!.watch(step));
  }

  status(peer: string): Promise<PeerStatus> {
    return Promise.resolve(this.#hosts.get(peer)!.peer.status());
  }

  storedBy(peer: string): unknown {
    return JSON.parse(this.#disks.get(peer) ?? 'null');
  }

  close(): Promise<void> {
    for (const host of this.#hosts.values()) host.kill();
    return Promise.resolve();
  }

  #newRandom(): Random {
    return seededRandom(randomBits(this.#seeds, 32));
  }

  #boot(name: string): void {
    const { scenario, recorder, clips } = this.#setup;
    const { config } = scenario.peers.find((peer) => peer.name === name)!;
    this.#hosts.get(name)?.kill();
    const runtime = { clock: this.#clock, random: this.#newRandom() };
    const host = new Host({
      config,
      cameraClip: config.camera === undefined ? undefined : clips.get(config.camera as string),
      store: {
        read: () => this.storedBy(name),
        write: (state) => void this.#disks.set(name, JSON.stringify(state)),
      },
      link: this.#wrap(this.#radio.network.link(name), runtime),
      ...runtime,
      epochMs: () => EPOCH_MS + (this.#wallShiftsMs.get(name) ?? 0),
    });
    this.#hosts.set(name, host);
    host.peer.on('event', (event) => recorder.event(name, event, this.now()));
    host.peer.on('talk', (talk) => {
      const note = recorder.hearing(name, talk);
      talk.read({ live: true, onAudio: (packet) => note(packet, this.now()) });
    });
    host.peer.follow({
      wants: () => false,
      onReception: (reception) => {
        const note = recorder.receiving(name, reception);
        reception.read({ passive: true, onFrame: (frame) => note(frame, this.now()) });
      },
    });
  }
}

/** A benchmark can put a rival's way of forwarding under every peer. */
export const virtualEngineOver = (wrap: WrapLink): Engine => ({
  name: 'virtual',
  keySource: () => seededRandom(KEY_SEED),
  open: (setup) => Promise.resolve(new VirtualWorld(setup, wrap)),
});

export const virtualEngine = virtualEngineOver((link) => link);
