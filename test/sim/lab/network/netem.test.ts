import { describe, expect, it } from 'vitest';
import { NetemPlan } from '../../../../sim/lab/network/netem.js';
import { lacks } from '../../../support/needs.js';
import { link, outputOf } from './stations.js';

describe('NetemPlan', () => {
  it('writes nothing for a link that was never delayed', () => {
    expect(new NetemPlan().commands(link(1, 2, { loss: 0.5 }))).toEqual([]);
  });

  it('sorts a pair once, and from then on only replaces its delay', () => {
    const plan = new NetemPlan();
    expect(plan.commands(link(26, 2, { delayMs: 20, jitterMs: 0.5 })).slice(2)).toEqual([
      'filter add dev port2 parent 1: protocol ip prio 1 u32 match ip src 10.88.0.26/32 flowid 1:1a',
      'qdisc replace dev port2 parent 1:1a netem limit 100000 delay 20000us 500us',
    ]);
    expect(plan.commands(link(26, 2))).toEqual([
      'qdisc replace dev port2 parent 1:1a netem limit 100000 delay 0us 0us',
    ]);
  });

  it.skipIf(lacks('namespaces')).each([4, 6])(
    'builds a tree for IPv%i that tc accepts, with plain queues as leaves',
    (version) => {
      const plan = new NetemPlan(() => 'lo', version);
      const lines = [1, 3, 1]
        .flatMap((from) => plan.commands(link(from, 2, { delayMs: 5 })))
        .map((line) => line.replace(/netem .*/, 'pfifo'));
      const tree = outputOf(
        ['unshare', '--user', '--map-root-user', '--net', 'tc', '-batch', '-'],
        {
          input: [...lines, 'qdisc show dev lo', ''].join('\n'),
        },
      );
      expect(tree.match(/parent \S+/g).sort()).toEqual(['parent 1:1', 'parent 1:3']);
    },
  );
});
