/** What our Wi-Fi model delivers to one receiver from stations that always have more to send. */
import { seededRandom } from '../../../src/runtime/random.js';
import { VirtualClock } from '../../../src/runtime/virtual-clock.js';
import { MAX_QUEUE_WAIT_MS, PERFECT_LINK } from '../../link-conditions.js';
import { Recorder } from '../../results/recorder.js';
import { WifiRadio } from '../../virtual/wifi/radio.js';
import { type Preset, STANDARDS } from '../../virtual/wifi/standards.js';

const GROUP = { address: '239.77.0.1', port: 8810 };
const WARM_UP_MS = 1000;
/** More than any preset carries in that time. */
const OFFER = { packets: 100, everyMs: 10 };

/** These are also the options of saturation.cc. */
export interface Load {
  preset: Preset;
  stations: number;
  /** The UDP payload. */
  bytes: number;
  unicast: boolean;
  /** The senders do not hear each other. */
  hidden: boolean;
}

/** In Mbit/s of UDP payload. */
export function saturation(load: Load, seconds: number, seed = 1): number {
  const { preset, stations, bytes, unicast, hidden } = load;
  const clock = new VirtualClock();
  const names = Array.from({ length: stations }, (_, index) => `sender${index}`);
  const { multicastKbps, unicastKbps } = STANDARDS[preset];
  const radio = new WifiRadio({
    preset,
    multicastKbps,
    unicastKbps,
    queueMs: MAX_QUEUE_WAIT_MS,
    clock,
    random: seededRandom(seed),
    stations: ['receiver', ...names],
    recorder: new Recorder(),
    ofRange: () => 0,
  });
  const conditions = { ...PERFECT_LINK, reachable: !hidden };
  radio.setLinks(names.flatMap((from) => names.map((to) => ({ from, to, conditions }))));

  let received = 0;
  const receiver = radio.network.link('receiver');
  const to = unicast ? { ...GROUP, address: receiver.status().address! } : GROUP;
  receiver.listen(to, () => void (clock.now() >= WARM_UP_MS && received++));
  const senders = names.map((name) => radio.network.link(name));
  const datagram = Buffer.alloc(bytes);
  while (clock.now() < WARM_UP_MS + 1000 * seconds) {
    for (const sender of senders)
      for (let sent = 0; sent < OFFER.packets / stations; sent++) sender.send(to, datagram);
    clock.advance(OFFER.everyMs);
  }
  return (8e-6 * bytes * received) / seconds;
}
