import { describe, expect, it } from 'vitest';
import { NetemPlan } from '../../../../sim/lab/network/netem.js';
import { link } from './stations.js';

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
});
