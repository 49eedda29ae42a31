import { describe, expect, test } from 'vitest';
import { MessageReader } from '../../../sim/report/messages.js';
import { htmlReport } from '../../../sim/report/report.js';
import { runScenario } from '../../../sim/run.js';
import { withAddedLoss } from '../../../sim/scenario/added-loss.js';
import { builtInScenarios, loadScenario } from '../../../sim/scenario/load.js';
import { withWire } from '../../../sim/scenario/wire.js';
import { failuresOf } from '../../sim/support.js';
import { stripAdditionsOf } from '../../support/stripped.js';

const in3gpp = (name) => withWire(loadScenario(name), '3gpp');

// These encodings keep the standard's timers, and not a crowd's slower pace. They have no keys either.
const possible = builtInScenarios().filter((name) => !/^(crowd-|guest$|revoke$)/.test(name));

describe.each([0, 10])('in the 3GPP encodings, with %i percent of loss added', (percent) => {
  test.each(possible)('%s passes', async (name) => {
    expect(await failuresOf(withAddedLoss(in3gpp(name), percent / 100), [1])).toEqual([]);
  });
});

describe('with our additions stripped from one peer', () => {
  const names = [
    ...['group-call', 'private-call', 'override', 'arbitrator-crash', 'manual-call'],
    ...['alert', 'broadcast', 'emergency', 'imminent-peril', 'pull', 'push', 'remote-push'],
  ];
  // These expect what only the additions say: a location, and who asked for a push.
  const needAdditions = ['alert alice', 'remote-push drone'];
  const cases = names
    .flatMap((name) => loadScenario(name).peers.map((peer) => [name, peer.name]))
    .filter((pair) => !needAdditions.includes(pair.join(' ')));
  test.each(cases)('%s passes with those of %s', async (name, peer) => {
    const counts = stripAdditionsOf(peer);
    expect(await failuresOf(in3gpp(name), [1])).toEqual([]);
    expect(counts.changed).toBeGreaterThan(0);
  });
});

test('only capabilities stay protobuf, and the report reads every message', async () => {
  const record = await runScenario(in3gpp('group-call'));
  const reader = new MessageReader(record);
  const typesStartingWith = (isWanted) =>
    new Set(
      record.packets
        .filter(({ kind, destination }) => kind === 'control' && destination.port !== 5353)
        .filter(({ datagram }) => isWanted(datagram[0]))
        .map((packet) => reader.read(packet).type),
    );
  expect(typesStartingWith((first) => first === 0x4d)).toEqual(
    new Set(['capability-announcement']),
  );
  expect(typesStartingWith((first) => first === 0x16)).toEqual(
    new Set(['probe', 'announcement', 'accept']),
  );
  expect(typesStartingWith((first) => first >> 6 === 2)).toContain('transmission-granted');
  expect(htmlReport(record)).toContain('<b>arbitration-taken</b>');
});
