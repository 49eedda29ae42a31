/** NORM (RFC 5740), which repairs with Reed-Solomon parity. */
import { RADIO } from '../../lab/network/layout.js';
import { type Started, ready, start } from '../../programs.js';
import { compile } from './compile.js';
import type { Contender, Route } from './contender.js';
import { groupOf, tunnelled } from './tunnel.js';

interface NormSettings {
  /** The most that the sender sends, with its repairs. */
  kbps: number;
  /** A larger block needs less parity, but is repaired later. */
  blockPackets: number;
  /** How much video the sender keeps for repair. A receiver waits for a gap until it is gone. */
  streamBytes: number;
  /** Caps the estimate that all of NORM's timers follow. */
  maxRoundTripMs?: number;
  congestionControl?: boolean;
  /** Receivers ask for nothing. */
  silent?: boolean;
}

export function norm(name: string, settingsOf: (route: Route) => NormSettings): Contender {
  return tunnelled({
    name,
    // NORM cuts its own packets, so it takes large pieces.
    datagramBytes: 60_000,
    async ends({ network, folder }, route) {
      const program = await compile('norm-tunnel', 'norm', folder);
      const settings = Object.entries(settingsOf(route)).map(([key, value]) => `${key}=${+value}`);
      async function launch(host: string, port: number): Promise<Started> {
        const node = 1 + [route.sender, ...route.receivers].indexOf(host);
        const words = [program, RADIO, ...groupOf(route), node, port, ...settings];
        const started = start(network.command(host, words.map(String)));
        await ready('run NORM', started);
        return started;
      }
      return { receiver: launch, sender: (port) => launch(route.sender, port) };
    },
  });
}
