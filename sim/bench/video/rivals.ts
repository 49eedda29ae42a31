/** The rivals, each with the best settings that we found. performance.md states them. */
import { FEC, PLAIN, gstreamer } from './gstreamer.js';
import { norm } from './norm.js';
import { rist } from './rist.js';

export const GSTREAMER_FEC = gstreamer('GStreamer FEC', FEC);
export const GSTREAMER_PLAIN = gstreamer('GStreamer plain', PLAIN);

// The defaults ask too seldom, and lose frames at 30% loss and in bursts.
export const RIST = rist('RIST', [
  'rtt-min=25',
  'rtt-max=25',
  'reorder-buffer=5',
  'max-retries=40',
]);
export const NORM = norm('NORM', () => ({
  kbps: 20_000,
  blockPackets: 96,
  streamBytes: 1_000_000,
  maxRoundTripMs: 10,
}));

// The buffer holds 800 ms of video, so that a receiver gives up on a gap in time.
const ON_CHANNEL = { blockPackets: 64, streamBytes: 200_000 };

/** For two streams of 2 Mbit/s on a channel of 3. */
export const CHANNEL_RIVALS = [
  // NORM has no priorities, so this stands for an operator who knows which stream will matter.
  norm('NORM, rates set by hand', ({ emergency }) => ({
    ...ON_CHANNEL,
    kbps: emergency ? 2600 : 300,
    silent: true,
  })),
  norm('NORM, congestion control', () => ({ ...ON_CHANNEL, kbps: 3000, congestionControl: true })),
  // With no limit, its repairs flood the queue.
  rist('RIST', ['bandwidth=2200']),
];
