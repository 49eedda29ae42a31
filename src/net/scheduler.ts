import type { Clock } from '../runtime/clock.js';
import { Budget } from './channel/budget.js';
import { type Outlet, SendQueue } from './send-queue.js';

/** Decides which of our own packets leaves next, at the rate that the channel's budget allows. */
export class Scheduler extends SendQueue {
  readonly budget: Budget;

  constructor(clock: Clock, outlet: Outlet) {
    const budget = new Budget(clock);
    const rate = {
      get kbps(): number {
        return budget.paceKbps;
      },
      get spareKbps(): number {
        return budget.wholeKbps;
      },
    };
    super(clock, rate, (flow, datagram) => {
      if (flow.lane && flow.lane !== 'spare') budget.transfers.noteMediaSent(datagram.length);
      outlet(flow, datagram);
    });
    this.budget = budget;
  }

  /** 0 where it is not known. */
  set linkKbps(kbps: number) {
    this.budget.linkKbps = kbps;
  }

  /** The media that all senders have put on the channel, as far as we know. */
  get channelBytes(): number {
    return this.mediaBytes + this.budget.othersBytes;
  }
}
