import { expect, test } from 'vitest';
import { VirtualClock } from '../../src/index.js';
import { ReceiverReports } from '../../src/transport/receiver-reports.js';

test('a burst after a clean start does not make a receiver a distant one', () => {
  const clock = new VirtualClock();
  const reports = new ReceiverReports(clock);
  let sequence = 0;
  const report = (packets, loss) => {
    for (; packets > 0; packets--) {
      clock.advance(2);
      reports.noteSent(++sequence, 1000 * sequence);
    }
    reports.noteReport(7, { fractionLost: 256 * loss, packetsLost: 0, highestSequence: sequence });
    return reports.listeners().get(7).path.loss;
  };
  expect(report(100, 0)).toBe(0);
  expect(report(40, 0.75)).toBeCloseTo(0.22, 1);
});
