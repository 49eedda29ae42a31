import { SharedOpener } from '../../sim/virtual/shared-opener.js';
import { MemoryNetwork, Peer, VirtualClock, parseConfig, seededRandom } from '../../src/index.js';
import { loadClip } from '../../src/io/sources/clip.js';
import { issueKeys } from '../../src/security/authority.js';
import { Sealer } from '../../src/security/sealer.js';
import { decode3gpp } from '../../src/wire/3gpp/codec.js';
import { decodeMessage, encodeMessage } from '../../src/wire/codec.js';
import { isHopPacket } from '../../src/wire/hop.js';

export const OPS = {
  name: 'ops',
  id: 'sip:ops@example.org',
  address: '239.77.0.1',
  security: 'none',
};
export const idOf = (name) => `sip:${name}@example.org`;

const PARAMETER_SETS = (await loadClip('sample')).frames[0].frame.nalUnits.filter((nal) =>
  [7, 8].includes(nal[0] & 31),
);

/** A stand-in for H.264: the protocol never looks further than the NAL unit types. */
export function frame(index, { keyframe = index % 10 === 0, bytes = 3000 } = {}) {
  const slice = Buffer.alloc(bytes, (index % 250) + 1);
  slice.set([keyframe ? 0x65 : 0x41, 0x88]);
  return {
    nalUnits: keyframe ? [...PARAMETER_SETS, slice] : [slice],
    timestamp: index * 3000,
    keyframe,
  };
}

/** What went into each sealed datagram, so that a test can follow a protected call. */
const sealedContent = new WeakMap();
const { seal } = Sealer.prototype;
Sealer.prototype.seal = function (message, key) {
  const datagram = seal.call(this, message, key);
  sealedContent.set(datagram, message);
  return datagram;
};

/** Peers on an in-memory network, in virtual time, with a record of all that they send. */
export class Team {
  clock = new VirtualClock();
  peers = {};
  links = {};
  clocks = {};
  events = {};
  /** Every datagram put on the air: control messages decoded, the rest as `rtp` or `rtcp`. */
  air = [];
  /** Discovery and unasked capability announcements, which are kept out of `air`. */
  background = [];
  stored = {};
  members = new Map();
  authority;
  delayMs = 2;
  jitterMs = 0;
  loss = 0;
  duplication = 0;
  /** Return true to lose a datagram on its way to one receiver. */
  drops = () => false;
  #sides = [];
  #opener = new SharedOpener();
  #alive = {};

  constructor({ seed = 1, group = {}, timers = {}, keys = false } = {}) {
    this.keys = keys;
    this.random = seededRandom(seed);
    this.group = group;
    this.timers = timers;
    this.network = new MemoryNetwork(this.clock, ({ from, datagram, destination, priority }) => {
      const message =
        sealedContent.get(datagram) ?? decode3gpp(datagram)[0] ?? decodeMessage(datagram);
      const isMedia = typeof message === 'string';
      const media =
        destination.port === 5353
          ? 'mdns'
          : datagram[1] >= 200 && datagram[1] <= 207
            ? datagram[1] === 204
              ? 'repair-request'
              : 'rtcp'
            : (['rtp', 'audio'][(datagram[1] & 127) - 96] ?? 'repair');
      const type = isHopPacket(datagram) ? 'hop' : isMedia ? media : message.body.type;
      const sent = {
        at: this.clock.now(),
        from,
        type,
        destination,
        datagram,
        priority,
        ...(isMedia ? {} : message),
      };
      const isBackground = type === 'mdns' || (type === 'capability-announcement' && !message.to);
      (isBackground ? this.background : this.air).push(sent);
      return (to) =>
        this.#apart(from, to) || this.drops(sent, to) || this.random() < this.loss
          ? []
          : this.#copies();
    });
  }

  configOf(name, { priority = 0, may, group, groups, user, ...rest } = {}) {
    return parseConfig({
      version: 1,
      user: { id: idOf(name), name, priority, may, ...user },
      groups: groups ?? [{ ...OPS, ...this.group, ...group }],
      timers: this.timers,
      ...rest,
    });
  }

  /** Starts a peer, or starts it again. `Release` is the Peer class of another release. */
  add(name, options = {}) {
    const { wallOffsetMs = 0, overrule, Release, ...rest } = options;
    const { camera, moreLinks, convert, canLimit, ...settings } = rest;
    let config = this.configOf(name, settings);
    if (this.keys) config = { ...this.provision(config), ...overrule };
    const life = (this.#alive[name] = {});
    const isAlive = () => this.#alive[name] === life;
    const link = this.network.link(name);
    const peer = new (Release ?? Peer)({
      config,
      camera,
      moreLinks,
      convert,
      canLimit,
      opener: Release ? undefined : this.#opener,
      store: {
        read: () => this.stored[name],
        write: (state) => (this.stored[name] = structuredClone(state)),
      },
      random: seededRandom(Math.floor(this.random() * 2 ** 32)),
      link: (this.links[name] = {
        ...link,
        listenDirect: (take) => link.listenDirect((...args) => isAlive() && take(...args)),
        listenAt: (port, take) => link.listenAt(port, (...args) => isAlive() && take(...args)),
        listen: (at, take) => link.listen(at, (...args) => isAlive() && take(...args)),
      }),
      clock: (this.clocks[name] = {
        now: () => this.clock.now(),
        wallTime: () => this.clock.now() + wallOffsetMs,
        setTimeout: (task, delayMs) => this.clock.setTimeout(() => isAlive() && task(), delayMs),
        clearTimeout: (handle) => this.clock.clearTimeout(handle),
      }),
    });
    this.events[name] = [];
    peer.on('event', (event) => this.events[name].push({ ...event, at: this.clock.now() }));
    return (this.peers[name] = peer);
  }

  /** Makes a peer a member, and returns its config with keys. A group named `open` stays open. */
  provision(config) {
    const groups = config.groups.map((group) =>
      group.name === 'open' ? group : { ...group, security: undefined },
    );
    const ids = groups.filter(({ security }) => !security).map(({ id }) => id);
    this.members.set(config.user.id, { ...config.user, groups: ids });
    return { ...config, groups, keys: this.issue().get(config.user.id) };
  }

  issue(options = {}) {
    const issued = issueKeys([...this.members.values()], {
      random: this.random,
      previous: this.authority,
      ...options,
    });
    this.authority = issued.authority;
    return issued.keys;
  }

  /** Starts several peers and lets their start-up enquiries pass. */
  start(members) {
    const entries = Array.isArray(members)
      ? members.map((name) => [name, {}])
      : Object.entries(members);
    for (const [name, options] of entries) this.add(name, options);
    this.run(1000);
    this.air = [];
    return this.peers;
  }

  /** Starts several peers, all in one call. */
  inCall(members) {
    const peers = this.start(members);
    Object.values(peers)[0].announce('ops');
    this.run(1000);
    this.air = [];
    return peers;
  }

  /** Like kill -9: the peer sends and hears nothing more. */
  kill(name) {
    delete this.#alive[name];
    delete this.peers[name];
  }

  /** Delivers a datagram again, as if it had been held up. */
  replay({ from, destination, datagram }) {
    this.network.link(from).send(destination, datagram);
  }

  replayChanged(sent, body) {
    this.replay({ ...sent, datagram: encodeMessage({ ...decodeMessage(sent.datagram), body }) });
  }

  partition(...sides) {
    this.#sides = sides;
  }

  heal() {
    this.#sides = [];
  }

  run(durationMs) {
    this.clock.advance(durationMs);
  }

  /** Runs until a promise settles, and gives its value, or its error. */
  async settle(promise, limitMs = 60_000) {
    let result;
    promise.then(
      (value) => (result = { value }),
      (value) => (result = { value }),
    );
    for (let elapsedMs = 0; !result && elapsedMs < limitMs; elapsedMs += 5) {
      this.run(5);
      await new Promise(setImmediate);
    }
    if (!result) throw new Error(`still pending after ${limitMs} ms`);
    return result.value;
  }

  /** A camera that gives `count` frames, 33 ms apart. `on` says whether it is running. */
  camera(count = Infinity) {
    const camera = ({ onFrame, onEnd }) => {
      let timer;
      const step = (index) => {
        if (index === count) return onEnd();
        onFrame(frame(index));
        timer = this.clock.setTimeout(() => step(index + 1), 33);
      };
      timer = this.clock.setTimeout(() => step(0), 0);
      camera.on = true;
      return () => ((camera.on = false), this.clock.clearTimeout(timer));
    };
    return Object.assign(camera, { on: false });
  }

  ops(name) {
    return this.peers[name].status().groups[0];
  }

  transmitters(name) {
    return this.ops(name)
      .transmitters.map((transmitter) => transmitter.name)
      .sort();
  }

  eventsOf(name, type) {
    return this.events[name].filter((event) => event.type === type);
  }

  sent(type, from) {
    return this.air.filter((sent) => sent.type === type && (!from || sent.from === from));
  }

  /** Asks to transmit and, once granted, sends a frame every 100 ms. */
  transmit(name, { target = 'ops', ...options } = {}) {
    const transmission = this.peers[name].transmit(target, options);
    const life = this.#alive[name];
    const send = (index) => {
      if (transmission.state !== 'transmitting' || this.#alive[name] !== life) return;
      transmission.write(frame(index, { bytes: 100 }));
      this.clock.setTimeout(() => send(index + 1), 100);
    };
    return transmission.on('granted', () => send(0));
  }

  #copies() {
    const delay = () => this.delayMs + this.jitterMs * this.random();
    return this.random() < this.duplication ? [delay(), delay()] : [delay()];
  }

  #apart(from, to) {
    const sideOf = (name) => this.#sides.findIndex((side) => side.includes(name));
    return sideOf(from) !== sideOf(to);
  }
}
