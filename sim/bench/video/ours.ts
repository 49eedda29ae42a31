import type { LabDaemon } from '../../lab/daemon.js';
import type { Contender } from './contender.js';
import { type TimedFrame, deliveryOf } from './pictures.js';
import { arrivalsAt, send } from './rig.js';

export const OURS: Contender = {
  name: 'mcvideo-direct',
  hasDaemons: true,
  async open({ daemons }, { sender, receivers, emergency }, clip) {
    const daemonOf = (host: string): LabDaemon => daemons.find(({ name }) => name === host)!;
    const arrivals = await Promise.all(receivers.map((host) => arrivalsAt(daemonOf(host), sender)));
    const sent: TimedFrame[] = [];
    return {
      send: () =>
        send(daemonOf(sender), clip, {
          options: { emergency },
          onFrame: (frame) => sent.push({ frame, atMs: performance.now() }),
        }),
      stop: () => Promise.resolve(arrivals.map((frames) => deliveryOf(sent, frames))),
    };
  },
};
