/** The parsers of a gateway's own position. */
import { GpsdReader } from '../../src/io/position/gpsd-reports.js';
import { uasPacketsIn } from '../../src/io/position/misb.js';
import { requireFix } from '../../src/peer/targets.js';
import type { Target } from './corpus.js';

/** The "dynamic only" example packet of MISB ST 0902.8, annex C. */
export const MISB_EXAMPLE = Buffer.from(
  '060e2b34020b01010e0103010100000061020800046050584e0180050271c20602fd3d070208b80d045595b66d' +
    '0e045b5360c40f02c2211002cd9c1102d9171204724a0a20130487f84b8614047dc55ece150403830926160212' +
    '811704f101a229180414bc082b190234f341010601025c2b',
  'hex',
);

export function gpsdReports(): Target {
  const reader = new GpsdReader();
  const place = { class: 'TPV', device: '/dev/ttyACM0', lat: 46.52, lon: 6.63 };
  const reports = [
    { ...place, mode: 2, epx: 3, epy: 4 },
    { ...place, mode: 3, time: '2033-06-22T12:00:05.000Z', altHAE: 448, track: 90, eph: 17.1 },
  ];
  return {
    samples: reports.map((report) => Buffer.from(`${JSON.stringify(report)}\r\n`)),
    // The peer's check throws at a fix that should not have come through.
    parse: (input) =>
      reader.push(input).some((report) => report.type === 'fix' && requireFix(report.fix)),
  };
}

export function uasPackets(): Target {
  return {
    samples: [MISB_EXAMPLE, Buffer.concat([MISB_EXAMPLE, MISB_EXAMPLE])],
    parse: (input) =>
      uasPacketsIn(input).some((packet) => typeof packet === 'object' && requireFix(packet.fix)),
  };
}
