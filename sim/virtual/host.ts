import { TICKS_PER_MS } from '../../src/codec/frame.js';
import type { PeerConfig } from '../../src/config/schema.js';
import type { Clip } from '../../src/io/sources/clip.js';
import type { Camera } from '../../src/io/sources/source.js';
import type { Link } from '../../src/net/link.js';
import { Peer } from '../../src/peer/peer.js';
import type { Store } from '../../src/peer/stored-state.js';
import type { Outcome } from '../../src/protocol/transmission/port.js';
import { type Clock, Timer } from '../../src/runtime/clock.js';
import type { Random } from '../../src/runtime/random.js';
import type { TalkRequest, TransmitRequest } from '../engine.js';
import type { WatchStep } from '../scenario/scenario.js';
import { SharedOpener } from './shared-opener.js';

export interface HostOptions {
  config: PeerConfig;
  link: Link;
  clock: Clock;
  random: Random;
  cameraClip: Clip | undefined;
  store: Store;
  /** What its wall clock shows at time 0. It may change. */
  epochMs: () => number;
}

const opener = new SharedOpener();

/** As in the daemon, each use plays the clip once from its start. */
function cameraOf({ frames }: Clip, clock: Clock): Camera {
  return (reader) => {
    const startedAt = clock.now();
    let next = 0;
    const timer = new Timer(clock, () => {
      const due = frames[next++];
      if (!due) return reader.onEnd();
      timer.start(startedAt + (frames[next] ?? due).sendAtMs - clock.now());
      reader.onFrame(due.frame);
    });
    timer.start(0);
    return () => timer.stop();
  };
}

/** One life of a peer, from its start to its kill. */
export class Host {
  readonly peer: Peer;
  readonly #clock: Clock;
  readonly #listening = new Set<() => void>();
  #alive = true;

  constructor({ config, link, clock, random, cameraClip, store, epochMs }: HostOptions) {
    this.#clock = {
      now: () => clock.now(),
      wallTime: () => epochMs() + clock.now(),
      setTimeout: (task, delayMs) => clock.setTimeout(() => this.#alive && task(), delayMs),
      clearTimeout: (handle) => clock.clearTimeout(handle),
    };
    const untilKilled = (stop: () => void): (() => void) => {
      this.#listening.add(stop);
      return () => {
        this.#listening.delete(stop);
        stop();
      };
    };
    const mortal: Link = {
      ...link,
      listen: (endpoint, onDatagram) => untilKilled(link.listen(endpoint, onDatagram)),
      listenDirect: (onDatagram) => untilKilled(link.listenDirect(onDatagram)),
      listenAt: (port, onDatagram) => untilKilled(link.listenAt!(port, onDatagram)),
    };
    const camera = cameraClip && cameraOf(cameraClip, this.#clock);
    this.peer = new Peer({
      config,
      random,
      camera,
      store,
      opener,
      // It takes the limits, but has no encoder to meet them with.
      canLimit: () => true,
      clock: this.#clock,
      link: mortal,
    });
  }

  /** No timer of the peer fires again, and it hears nothing more. */
  kill(): void {
    this.#alive = false;
    for (const stop of this.#listening) stop();
  }

  watch({ target, from, durationMs }: WatchStep): void {
    const stop = this.peer.follow({ wants: this.peer.streamsOf(target, from) });
    if (durationMs < Infinity) this.#clock.setTimeout(stop, durationMs);
  }

  async talk(request: TalkRequest): Promise<Outcome> {
    const talk = this.peer.talk(request.target, request.options);
    const packets = request.packets[Symbol.iterator]();
    const sendNext = (grantedAt: number): void => {
      const next = packets.next();
      if (next.done) return talk.finish();
      const send = (): void => {
        if (talk.isEnding) return;
        request.onPacket(next.value);
        talk.write(next.value);
        sendNext(grantedAt);
      };
      const dueAt = grantedAt + next.value.timestamp / TICKS_PER_MS;
      this.#clock.setTimeout(send, dueAt - this.#clock.now());
    };
    talk.once('granted', () => sendNext(this.#clock.now()));
    return talk.ended();
  }

  async transmit(request: TransmitRequest): Promise<Outcome> {
    const transmission = this.peer.transmit(request.target, request.options);
    const frames = request.frames[Symbol.iterator]();
    transmission.once('granted', () => {
      const grantedAt = this.#clock.now();
      const at = (sinceGrantMs: number, task: () => void): unknown =>
        this.#clock.setTimeout(
          () => transmission.state === 'transmitting' && task(),
          grantedAt + sinceGrantMs - this.#clock.now(),
        );
      const sendNext = (): void => {
        const next = frames.next();
        if (!next.done) {
          at(next.value.sendAtMs, () => {
            request.onFrame(next.value.frame);
            transmission.write(next.value.frame);
            sendNext();
          });
        } else if (request.durationMs < Infinity) {
          at(request.durationMs, () => transmission.finish());
        }
      };
      sendNext();
    });
    return transmission.ended();
  }
}
