/** TS 24.581 7.2.1.2: who is stopped at the limit. */
import { expect, test } from 'vitest';
import { Team } from '../support/team.js';
import { ALICE, BASIC, BIT, EMERGENCY, PERIL, YAN, ZED, arbitrating } from './device.js';

const CALL_TYPES = { normal: BASIC, peril: PERIL, emergency: EMERGENCY };

/** Zed has the last slot, with priority 5. Returns what yan's request gets. */
function answerTo(request, { call = 'normal', holder = call, group } = {}) {
  const options = { priority: 9, group, may: ['emergency'] };
  const { zed, yan, admit, announce } = arbitrating(options, { callType: CALL_TYPES[call] });
  if (holder !== 'normal') announce({ type: 'emergency' === call ? call : 'imminent-peril' });
  zed.asks = { priority: 5, indicator: BIT[holder] };
  admit(zed);
  yan.control('request', request);
  return zed.heard.map(({ message }) => `${message.type} ${message.user}`);
}

const [PRE_EMPTS, DENIED] = [[`revoked ${ZED}`, `granted ${YAN}`], [`rejected ${YAN}`]];

test.each([
  ['normal', 6, 'normal', PRE_EMPTS],
  ['normal', 5, 'normal', DENIED],
  ['normal', 4, 'normal', DENIED],
  ['normal', undefined, 'normal', DENIED],
  ['normal', 255, 'peril', DENIED],
  ['normal', 255, 'emergency', DENIED],
  ['peril', 0, 'normal', PRE_EMPTS],
  ['peril', 6, 'peril', PRE_EMPTS],
  ['peril', 5, 'peril', DENIED],
  ['peril', 255, 'emergency', DENIED],
  ['emergency', 0, 'normal', PRE_EMPTS],
  ['emergency', 0, 'peril', PRE_EMPTS],
  ['emergency', 6, 'emergency', PRE_EMPTS],
  ['emergency', 5, 'emergency', DENIED],
])('7.2.1.2: a %s request of priority %s in a %s call', (urgency, priority, call, answer) => {
  expect(answerTo({ priority, indicator: BIT[urgency] }, { call })).toEqual(answer);
});

test('7.2.1.2: a normal request stops not even a normal transmitter in an emergency call', () => {
  expect(answerTo({ priority: 255 }, { call: 'emergency', holder: 'normal' })).toEqual(DENIED);
});

test.each(['emergency', 'peril'])(
  '7.2.1.2: by our choice, a request of type %s stops a normal transmitter in a call of that type',
  (call) => {
    expect(answerTo({ priority: 0, indicator: BIT[call] }, { call, holder: 'normal' })).toEqual(
      PRE_EMPTS,
    );
  },
);

test('7.2.1.2: with "preemption: override", only an emergency of such a device pre-empts', () => {
  const group = { preemption: 'override' };
  expect(answerTo({ priority: 255 }, { group })).toEqual(DENIED);
  expect(answerTo({ indicator: BIT.emergency }, { group })).toEqual(PRE_EMPTS);
});

test('7.2.1.2: a request below the limit is granted, whatever the type of the call', () => {
  const { zed, ops } = arbitrating({}, { callType: EMERGENCY });
  zed.control('request');
  expect([zed.all('granted'), ops().arbitrator]).toMatchObject([[{ user: ZED }], ALICE]);
});

test.each(
  [
    ['protobuf', undefined, 'low'],
    ['protobuf', 'priority', 'high'],
    ['3gpp', undefined, 'high'],
    ['3gpp', 'override', 'low'],
  ].flatMap((row) => ['single', 'self'].map((arbitration) => [...row, arbitration])),
)(
  '7.2.1.2: between our peers, with wire %s and preemption %s, %s has the slot under %s arbitration',
  (wire, preemption, winner, arbitration) => {
    const team = new Team({ group: { wire, preemption, arbitration, maxTransmitters: 1 } });
    const top = { priority: 3, may: ['override'] };
    team.inCall({ low: { priority: 1 }, high: { priority: 2 }, top });
    const after = (name, options) => (
      team.transmit(name, options),
      team.run(3000),
      team.transmitters('top')
    );
    expect([after('low'), after('high'), after('top', { override: true })]).toEqual([
      ...[['low'], [winner], ['top']],
    ]);
  },
);

test('7.2.1.2: a request that states no rank does not inherit that of an earlier one', () => {
  const { zed, yan, admit } = arbitrating({ priority: 9 });
  zed.asks = { priority: 5 };
  admit(zed);
  yan.control('request', { priority: 5 });
  zed.control('release');
  yan.control('request');
  expect(zed.all('granted')).toMatchObject([{ user: YAN, priority: 0 }]);
});
