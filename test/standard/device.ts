/** A device that a test plays by hand. It has only what the standard has. */
import { OPS, Team, frame, idOf } from '../support/team.js';
import { readControl, readMonp, readRtp, writeControl, writeMonp, writeRtp } from './tables.js';

export const [ALICE, ZED, YAN, XIA] = ['alice', 'zed', 'yan', 'xia'].map(idOf);
export const GROUP = OPS.id;
/** Table 17.2.11-1. */
export const [BASIC, BROADCAST, EMERGENCY, PERIL, PRIVATE, PUSH] = [1, 2, 3, 4, 5, 6];
/** Table 9.2.3.11-2. */
export const BIT = { normal: 0x8000, broadcast: 0x4000, emergency: 0x1000, peril: 0x0800 };
/** The wall clock of our peer, in seconds, when a scene begins. */
export const NOW = 1_700_000_000;

const GROUP_PORTS = { audio: 8812, video: 8810, control: 8816 };
const OWN_PORTS = { audio: 6004, video: 6000, control: 6002 };

/** TS 24.281 9.3.1.1.2 and 10.3.1.1.2. Without a `control` port it is that of a pull. */
export function sdpOf(address, { audio, video, control }, direction) {
  const way = direction ? [`a=${direction}`] : [];
  return [
    ...['v=0', `o=- 1 0 IN IP4 ${address}`, 's=-', `c=IN IP4 ${address}`, 't=0 0'],
    ...[`m=audio ${audio} RTP/AVP 99`, 'i=audio component of MCVideo', 'a=rtpmap:99 AMR-WB/16000'],
    ...[...way, `m=video ${video} RTP/AVP 96`, 'i=video component of MCVideo'],
    ...['a=rtpmap:96 H264/90000', ...way],
    ...(control ? [`m=application ${control} udp MCVideo`, 'a=fmtp:MCVideo mc_queueing'] : []),
    '',
  ].join('\r\n');
}

/** The elements of zed's group call. Each message takes those that its table has. */
export const CALL = {
  ...{ callId: 7, callType: BASIC, refreshMs: 10_000, startTime: 50, changeTime: 50 },
  ...{ group: GROUP, sdp: sdpOf(OPS.address, GROUP_PORTS), originator: ZED, lastChanger: ZED },
};

class Device {
  /** What our peers have sent since `forget()`. `at` counts from then. */
  heard = [];
  /** Where its transmission control and video go. */
  session = { address: OPS.address, ...GROUP_PORTS };
  #team;
  #name;
  #since = 0;
  #sequence = 9;
  #frames = 0;
  #camera;

  constructor(team, name, ssrc) {
    [this.#team, this.#name, this.ssrc, this.user] = [team, name, ssrc, idOf(name)];
    this.address = team.network.link(name).status().address;
    this.listen(OPS.address, GROUP_PORTS, true);
    this.listen(this.address, OWN_PORTS, true);
    this.forget();
  }

  listen(address, { video, control }, withSignalling = false) {
    const { network, clock, peers } = this.#team;
    const listenAt = (port, read) =>
      network.link(this.#name).listen({ address, port }, (datagram, source) => {
        if (!peers[network.hostAt(source.address)]) return;
        const at = clock.now() - this.#since;
        for (const message of [read(Buffer.from(datagram))].flat())
          this.heard.push({ at, to: `${address}:${port}`, message });
      });
    if (withSignalling) listenAt(8809, readMonp);
    listenAt(control, readControl);
    for (const port of [video, video + 1]) listenAt(port, readRtp);
  }

  forget() {
    [this.heard, this.#since] = [[], this.#team.clock.now()];
  }

  #of = (type) => this.heard.filter(({ message }) => message.type === type);
  all = (type) => this.#of(type).map(({ message }) => message);
  last = (type) => this.all(type).at(-1);
  times = (type) => this.#of(type).map(({ at }) => at);
  places = (type) => [...new Set(this.#of(type).map(({ to }) => to))];
  /** The types that it has heard, in the order of their first arrival. */
  types = () => [...new Set(this.heard.map(({ message }) => message.type))];

  /** A MONP message to the group, about `CALL` unless `elements` differ. */
  send(type, elements) {
    this.put(OPS.address, 8809, writeMonp(type, { ...CALL, sender: this.user, ...elements }));
  }

  /** A MONP message to alice alone. */
  tell(type, elements) {
    this.put(this.#team.links.alice.status().address, 8809, writeMonp(type, elements));
  }

  /** Transmission control, in its own name unless `fields` differ. */
  control(type, fields) {
    const octets = writeControl(type, { ssrc: this.ssrc, user: this.user, ...fields });
    this.put(this.session.address, this.session.control, octets, OWN_PORTS.control);
  }

  /** Its offer or answer in a private call. */
  sdp(direction, isPull = false) {
    return sdpOf(this.address, { ...OWN_PORTS, control: !isPull && OWN_PORTS.control }, direction);
  }

  /** Sends to the address and ports of that SDP from now on. */
  follow(sdp) {
    const portOf = (media) => Number(new RegExp(`^m=${media} (\\d+)`, 'm').exec(sdp)?.[1]);
    const [, address] = /^c=IN IP4 ([\d.]+)/m.exec(sdp);
    this.session = { address, video: portOf('video'), control: portOf('application') };
  }

  /** A frame now and every 100 ms, until `stopVideo()`. */
  startVideo() {
    const step = () => {
      const { nalUnits } = frame(this.#frames, { bytes: 100 });
      const header = { ssrc: this.ssrc, timestamp: 9000 * this.#frames++ };
      for (const nalUnit of nalUnits) {
        const isLast = nalUnit === nalUnits.at(-1);
        const packet = writeRtp({ ...header, sequence: this.#sequence++, isLast, nalUnit });
        this.#deliver(this.session.address, this.session.video, packet, OWN_PORTS.video);
      }
      this.#camera = this.#team.clock.setTimeout(step, 100);
    };
    this.#frames = 10 * Math.ceil(this.#frames / 10);
    step();
    this.#team.run(0);
  }

  stopVideo() {
    this.#team.clock.clearTimeout(this.#camera);
  }

  put(address, port, datagram, sourcePort = 8809) {
    this.#deliver(address, port, datagram, sourcePort);
    this.#team.run(0);
  }

  #deliver(address, port, datagram, sourcePort) {
    const source = { address: this.address, port: sourcePort };
    const transfer = { from: this.#name, source, destination: { address, port }, datagram };
    this.#team.network.deliver(transfer, () => [0]);
  }
}

/** Our peer alice and three devices, on a link with no delay, so that times are exact. */
export function scene({ group, seed, hasCamera, ...settings } = {}) {
  const team = new Team({ seed, group: { wire: '3gpp', ...group } });
  team.delayMs = 0;
  const camera = hasCamera ? team.camera() : undefined;
  const wallOffsetMs = 1000 * (NOW - 1) - team.clock.now();
  const { alice } = team.start({ alice: { wallOffsetMs, camera, ...settings } });
  const [zed, yan, xia] = ['zed', 'yan', 'xia'].map(
    (name, index) => new Device(team, name, 0x22222222 * (index + 1)),
  );
  return {
    ...{ team, alice, zed, yan, xia, camera },
    run: (durationMs) => team.run(durationMs),
    ops: () => team.ops('alice'),
    events: (type) => team.eventsOf('alice', type),
    transmitters: () => team.transmitters('alice'),
    transmit: (options) => team.transmit('alice', options),
    /** Its promise is rejected if alice leaves first. */
    announce: (options) => void alice.announce('ops', options).catch(() => {}),
  };
}

/** The same, with alice in zed's group call. */
export function inCall(options, elements) {
  const all = scene(options);
  all.zed.send('announcement', elements);
  all.zed.forget();
  return all;
}

/** The same, with alice as the arbitrator and only transmitter. `own` is her transmission. */
export function arbitrating(options, elements) {
  const all = inCall(options, elements);
  const own = all.transmit();
  all.run(1000);
  const { videoSsrc: ownSsrc } = all.zed.last('taken');
  all.zed.forget();
  /** Each device asks in turn, is granted, and sends video. */
  const admit = (...devices) => {
    for (const device of devices) {
      device.control('request', device.asks);
      device.startVideo();
      all.run(1500);
    }
    all.zed.forget();
  };
  return { ...all, own, ownSsrc, admit };
}

/** A device can be called once it has sent its ID. This message has no other effect. */
export function known(options) {
  const all = scene(options);
  for (const device of [all.zed, all.yan]) device.send('cancel-ack', { originator: device.user });
  return all;
}

export const gapsOf = (times) => times.slice(1).map((time, index) => time - times[index]);
