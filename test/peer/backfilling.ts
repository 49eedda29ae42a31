import { LinkModel, PERFECT_LINK } from '../../sim/link-conditions.js';
import { MemoryNetwork } from '../../src/index.js';
import { Crew } from '../support/crew.js';
import { frame } from '../support/team.js';

const GOP = 60;
const ZEROS = Buffer.alloc(4_000_000);

/**
 * A crew on links of a limited rate: one `shared` channel, or else a bottleneck in each direction.
 * `bucketMs` of its time can be saved up, as with Linux's tbf.
 */
export class SlowCrew extends Crew {
  constructor(
    ranges,
    { kbps, shared = false, queueMs = 1000, bucketMs = 0, conditions, ...options },
  ) {
    super(ranges, options);
    const link = (this.conditions = { ...PERFECT_LINK, delayMs: 1, ...conditions });
    const [models, busyUntil] = [new Map(), new Map()];
    const waitIn = (queue, bytes) => {
      const now = this.clock.now();
      const start = Math.max(now, busyUntil.get(queue) ?? 0);
      if (start - now > bucketMs + queueMs) return undefined;
      busyUntil.set(queue, start + (8 * (bytes + 28)) / kbps);
      return Math.max(0, busyUntil.get(queue) - now - bucketMs);
    };
    this.network = new MemoryNetwork(this.clock, ({ from, datagram }) => {
      const sharedMs = shared ? waitIn('all', datagram.length) : undefined;
      return (to) => {
        if (!this.hears(from, to)) return [];
        const way = `${from} ${to}`;
        if (!models.has(way)) models.set(way, new LinkModel(link, this.random));
        const waitMs = shared ? sharedMs : waitIn(way, datagram.length);
        if (waitMs === undefined) return [];
        return models
          .get(way)
          .deliveries(datagram.length, 0)
          .map((delayMs) => waitMs + delayMs);
      };
    });
  }

  /** Lets promises settle as time goes on. */
  async pass(durationMs) {
    for (let elapsedMs = 0; elapsedMs < durationMs; elapsedMs += 5) {
      this.run(5);
      for (let turn = 0; turn < 8; turn++) await undefined;
    }
  }

  /**
   * Transmits 30 frames a second, with a keyframe of eight frames' size every 2 s. `written` has when
   * each was given, and `delays` how long it took to reach the watcher.
   */
  film(name, watcher, kbps, options) {
    const film = { written: [], delays: [] };
    const transmission = (film.transmission = this.peers[name].transmit('ops', options));
    const usualBytes = (250 * kbps) / (GOP + 7);
    const step = (index) => {
      if (transmission.state !== 'transmitting') return;
      const keyframe = index % GOP === 0;
      const bytes = Math.round(usualBytes * (keyframe ? 8 : 0.7 + 0.6 * this.random()));
      const one = frame(index, { keyframe, bytes });
      one.nalUnits.at(-1).write(String(index).padStart(8), 2);
      film.written[index] = this.clock.now();
      transmission.write(one);
      this.clock.setTimeout(() => step(index + 1), 100 / 3);
    };
    transmission.on('granted', () => step(0));
    const onFrame = ({ nalUnits }) => {
      const index = Number(Buffer.from(nalUnits.at(-1)).toString('latin1', 2, 10));
      film.delays[index] = this.clock.now() - film.written[index];
    };
    this.peers[watcher].on('reception', (one) => one.from.name === name && one.read({ onFrame }));
    /** The delay of each frame that was written in that time, or Infinity for one that never came. */
    film.between = (from, to) =>
      film.written.flatMap((at, index) =>
        at >= from && at < to ? [film.delays[index] ?? Infinity] : [],
      );
    return film;
  }

  /** It answers each request with as many bytes as that names. */
  hold(name) {
    this.peers[name].transfers.serve(async (request) => ZEROS.subarray(0, Number(String(request))));
  }

  /** Asks for `eachBytes` again and again, whenever the holder is listed, until it has `totalBytes`. */
  fetch(name, from, eachBytes, { totalBytes = Infinity, urgency = 'normal' } = {}) {
    const { transfers } = this.peers[name];
    const fetch = { bytes: 0, doneAt: undefined };
    const next = async () => {
      const holder = transfers.holders().find((one) => one.name === from);
      const before = fetch.bytes;
      const onProgress = (bytes) => (fetch.bytes = before + bytes);
      if (before >= totalBytes) return void (fetch.doneAt = this.clock.now());
      if (!holder) return void this.clock.setTimeout(next, 1000);
      const request = Buffer.from(String(eachBytes));
      await transfers
        .ask(holder, request, { urgency, onProgress })
        .catch(() => (fetch.bytes = before));
      void next();
    };
    void next();
    return fetch;
  }
}
