/** Judges the expectations on how the air was used. */
import { rate, size } from '../../src/runtime/units.js';
import type { ExpectationOf } from '../scenario/expectations.js';
import { rateText, shareText } from '../scenario/quantities.js';
import { MEDIA } from './air-log.js';
import {
  type Finding,
  type Verdict,
  boundsText,
  during,
  inBounds,
  listed,
  verdictOf,
} from './findings.js';
import type { RunRecord } from './record.js';

export function feedbackVerdict(
  { air, scenario }: RunRecord,
  expectation: ExpectationOf<'feedback'>,
): Verdict {
  const { from, peers, atMost, packetsPerSecond } = expectation;
  const limits = [
    atMost !== undefined && `${shareText(atMost)} of ${from}'s video`,
    packetsPerSecond !== undefined && `${packetsPerSecond} packets/s from each receiver`,
  ];
  const what = `feedback${peers ? ` from ${listed(peers)}` : ''}`;
  const expected = `${what} is at most ${limits.filter(Boolean).join(' and ')}${during(expectation)}`;
  const video = air.total({ ...expectation, peers: [from], purposes: ['video'] }).bytes;
  if (video === 0) return verdictOf(expected, [], `${from} sent no video for it to judge`);

  const receivers = peers ?? scenario.peers.map(({ name }) => name).filter((name) => name !== from);
  const selection = { ...expectation, peers: receivers, purposes: ['feedback'] as const };
  const { bytes } = air.total(selection);
  const peaks = receivers.map((peer) => air.peakPacketsPerSecond({ ...selection, peers: [peer] }));
  const peak = Math.max(0, ...peaks);
  const busiest = peak > 0 ? `, and ${peak} packets/s from ${receivers[peaks.indexOf(peak)]}` : '';
  return {
    passed: bytes / video <= (atMost ?? Infinity) && peak <= (packetsPerSecond ?? Infinity),
    expected,
    happened: `${shareText(bytes / video)} (${size(bytes)} beside ${size(video)})${busiest}`,
  };
}

export function airtimeVerdict(
  { air, scenario }: RunRecord,
  expectation: ExpectationOf<'airtime'>,
): Verdict {
  const { of, peers, unit, afterMs = 0, beforeMs = scenario.durationMs } = expectation;
  const bounds =
    unit === 'share'
      ? `${boundsText(expectation, shareText)} of the channel`
      : boundsText(expectation, rateText);
  const expected = `${of}${peers ? ` from ${listed(peers)}` : ''} takes ${bounds}${during(expectation)}`;
  const lengthMs = beforeMs - afterMs;
  if (lengthMs === 0) return verdictOf(expected, [], 'the run ended as the period began');
  const purposes = of === 'media' ? MEDIA : [of];
  const { bytes, airMs } = air.total({ ...expectation, beforeMs, purposes });
  const asRate = rate(bytes, lengthMs);
  return {
    passed: inBounds((unit === 'share' ? airMs : 8 * bytes) / lengthMs, expectation),
    expected,
    happened: unit === 'share' ? `${shareText(airMs / lengthMs)} (${asRate})` : asRate,
  };
}

export function fairShareVerdict(
  { air }: RunRecord,
  expectation: ExpectationOf<'fair-share'>,
): Verdict {
  const { between, within } = expectation;
  const sent = between.map(
    (peer) => air.total({ ...expectation, peers: [peer], purposes: MEDIA }).bytes,
  );
  const mean = sent.reduce((sum, bytes) => sum + bytes, 0) / sent.length;
  const findings = sent.map((bytes, index): Finding => {
    const off = Math.abs(bytes - mean) / mean;
    const side = bytes < mean ? 'below' : 'above';
    return [between[index]!, off <= within, `${size(bytes)}, ${shareText(off)} ${side} the mean`];
  });
  return verdictOf(
    `${listed(between)} send the same amount of media, within ${shareText(within)}${during(expectation)}`,
    mean > 0 ? findings : [],
    'none of them sent any',
  );
}
