/** Judges a run by its scenario's expectations and by how its steps ended. */
import type { GroupStatus, PeerStatus } from '../../src/peer/status.js';
import type { Expectation, ExpectationOf as Of } from '../scenario/expectations.js';
import { shareText, timeText } from '../scenario/quantities.js';
import { percentile } from '../statistics.js';
import { airtimeVerdict, fairShareVerdict, feedbackVerdict } from './air-verdict.js';
import {
  type Finding,
  type Verdict,
  atPeers,
  boundsText,
  during,
  inBounds,
  listed,
  verdictOf,
} from './findings.js';
import {
  type Measures,
  frameDelays,
  longestFreeze,
  membersOf,
  timeOverLimitMs,
  turnsOf,
  within,
} from './measures.js';
import { Patterns } from './pattern.js';
import type { RunRecord } from './record.js';
import { stepVerdicts } from './step-verdict.js';
import { voiceVerdict } from './voice.js';

type Moment = Pick<Of<'status'>, 'atMs' | 'peers' | 'group'>;

interface View {
  status: PeerStatus;
  /** Absent only for a `status` expectation that names no group. */
  inGroup: GroupStatus;
}

class Judge {
  readonly #record: RunRecord;
  readonly #measures: Measures;
  readonly #patterns: Patterns;

  constructor(record: RunRecord, measures: Measures, patterns: Patterns) {
    this.#record = record;
    this.#measures = measures;
    this.#patterns = patterns;
  }

  expectation(expectation: Expectation): Verdict {
    switch (expectation.that) {
      case 'same-call':
        return this.#agreed(expectation, 'one call', ({ call }) => call && `call ${call.id}`);
      case 'arbitrator':
        return this.#arbitrator(expectation);
      case 'transmitters':
        return this.#transmitters(expectation);
      case 'status':
        return this.#status(expectation);
      case 'event':
        return this.#event(expectation);
      case 'frames-intact':
        return this.#framesIntact(expectation);
      case 'first-picture':
        return this.#firstPicture(expectation);
      case 'frame-delay':
        return this.#frameDelay(expectation);
      case 'voice-in-time':
        return voiceVerdict(this.#record, expectation);
      case 'access-time':
        return this.#accessTime(expectation);
      case 'time-over-limit':
        return this.#timeOverLimit(expectation);
      case 'longest-freeze':
        return this.#longestFreeze(expectation);
      case 'feedback':
        return feedbackVerdict(this.#record, expectation);
      case 'airtime':
        return airtimeVerdict(this.#record, expectation);
      case 'fair-share':
        return fairShareVerdict(this.#record, expectation);
    }
  }

  /** The status of each peer that the expectation concerns, or why there is none to judge. */
  #viewsAt({ atMs, peers, group }: Moment): [peer: string, view: View | string][] {
    const { scenario, checkpoints } = this.#record;
    const { statuses } = checkpoints.find((at) => at.atMs === (atMs ?? scenario.durationMs))!;
    const members = group === undefined ? [...statuses.keys()] : membersOf(scenario, group);
    return (peers ?? members.filter((peer) => statuses.has(peer))).map((peer) => {
      const status = statuses.get(peer);
      if (!status) return [peer, 'not running'];
      if (!members.includes(peer)) return [peer, `not a member of ${group}`];
      return [peer, { status, inGroup: status.groups.find(({ name }) => name === group)! }];
    });
  }

  #atMoment(
    moment: Moment,
    what: string,
    look: (view: View) => [passed: boolean, found: string],
  ): Verdict {
    const { atMs, peers, group } = moment;
    const findings = this.#viewsAt(moment).map(([peer, view]): Finding =>
      typeof view === 'string' ? [peer, false, view] : [peer, ...look(view)],
    );
    const when = atMs === undefined ? 'the end' : timeText(atMs);
    const where = `${group === undefined ? '' : ` in ${group}`}${atPeers(peers)}`;
    return verdictOf(`at ${when}, ${what}${where}`, findings, 'no such peer was running');
  }

  /** Every peer must have the same one, whichever it is. */
  #agreed(moment: Moment, what: string, choiceOf: (group: GroupStatus) => string | null): Verdict {
    const choices = new Set(
      this.#viewsAt(moment).flatMap(([, view]) =>
        typeof view === 'string' ? [] : [choiceOf(view.inGroup)],
      ),
    );
    const agreed = choices.size === 1 && !choices.has(null);
    return this.#atMoment(moment, what, ({ inGroup }) => [agreed, choiceOf(inGroup) ?? 'none']);
  }

  #arbitrator(expectation: Of<'arbitrator'>): Verdict {
    const { is } = expectation;
    const nameOf = ({ arbitrator }: GroupStatus): string | null =>
      arbitrator && this.#patterns.nameOf(arbitrator);
    if (is === undefined) return this.#agreed(expectation, 'one arbitrator', nameOf);
    return this.#atMoment(expectation, `${is} is the arbitrator`, ({ inGroup }) => [
      nameOf(inGroup) === is,
      nameOf(inGroup) ?? 'none',
    ]);
  }

  #transmitters(expectation: Of<'transmitters'>): Verdict {
    const textOf = (names: string[]): string => `[${names.toSorted().join(', ')}]`;
    const wanted = textOf(expectation.are);
    return this.#atMoment(expectation, `the transmitters are ${wanted}`, ({ inGroup }) => {
      const found = textOf(inGroup.transmitters.map(({ user }) => this.#patterns.nameOf(user)));
      return [found === wanted, found];
    });
  }

  #status(expectation: Of<'status'>): Verdict {
    const { match } = expectation;
    return this.#atMoment(
      expectation,
      `status ${this.#patterns.show(match)}`,
      ({ status, inGroup }) => [
        this.#patterns.matches(match, inGroup ?? status),
        this.#patterns.show(match, inGroup ?? status),
      ],
    );
  }

  #event(expectation: Of<'event'>): Verdict {
    const { match, peers } = expectation;
    const { events, scenario } = this.#record;
    const ofType = events.filter(({ event }) => event.type === match.type);
    const findings = (peers ?? scenario.peers.map(({ name }) => name)).map((peer): Finding => {
      const own = ofType.filter((seen) => seen.peer === peer);
      const times = own
        .filter(
          ({ atMs, event }) => within(atMs, expectation) && this.#patterns.matches(match, event),
        )
        .map(({ atMs }) => timeText(atMs));
      const passed = inBounds(times.length, expectation);
      if (times.length > 0) return [peer, passed, `${times.length}, at ${listed(times)}`];
      const near = own.map(
        ({ atMs, event }) => `${this.#patterns.show(match, event)} at ${timeText(atMs)}`,
      );
      return [peer, passed, near.length > 0 && !passed ? `none, only ${listed(near)}` : 'none'];
    });
    const count = expectation.atMost === 0 ? 'no' : boundsText(expectation, String);
    const what = `${count} event ${this.#patterns.show(match)}`;
    return verdictOf(
      `${what}${atPeers(peers) || ' at each peer'}${during(expectation)}`,
      findings,
      '',
    );
  }

  #atReceivers(
    { from, peers }: Of<'frames-intact' | 'first-picture' | 'longest-freeze' | 'frame-delay'>,
    expected: string,
    look: (deliveries: Measures['deliveries']) => [passed: boolean, found: string][],
  ): Verdict {
    const sent = this.#measures.deliveries.filter((delivery) => delivery.from === from);
    const none = `${from} sent no video for it to judge`;
    const findings = (peers ?? [...new Set(sent.map(({ to }) => to))]).flatMap(
      (peer): Finding[] => {
        const found = look(sent.filter(({ to }) => to === peer));
        return found.length > 0 ? found.map((one) => [peer, ...one]) : [[peer, false, none]];
      },
    );
    return verdictOf(expected, findings, none);
  }

  #framesIntact(expectation: Of<'frames-intact'>): Verdict {
    const { from, peers } = expectation;
    const what = `${boundsText(expectation, shareText)} of ${from}'s frames${during(expectation)}`;
    return this.#atReceivers(
      expectation,
      `${what} arrive intact${atPeers(peers)}`,
      (deliveries) => {
        const sent = deliveries.flatMap(({ frames }) => frames);
        const due = sent.filter(({ atMs }) => within(atMs, expectation));
        if (due.length === 0) return [];
        const intact = due.filter((frame) => frame.intact).length;
        const share = intact / due.length;
        return [[inBounds(share, expectation), `${shareText(share)} (${intact} of ${due.length})`]];
      },
    );
  }

  #firstPicture(expectation: Of<'first-picture'>): Verdict {
    const { from, peers, atMostMs } = expectation;
    const what = `the first picture from ${from} takes at most ${timeText(atMostMs)}`;
    return this.#atReceivers(expectation, what + atPeers(peers) + during(expectation), (all) =>
      all
        .filter(({ requestedMs }) => within(requestedMs, expectation))
        .map(({ firstPictureMs: tookMs }) =>
          tookMs === undefined ? [false, 'no picture'] : [tookMs <= atMostMs, timeText(tookMs)],
        ),
    );
  }

  #longestFreeze(expectation: Of<'longest-freeze'>): Verdict {
    const { from, peers, atMostMs } = expectation;
    const what = `the picture from ${from} freezes for at most ${timeText(atMostMs)}`;
    return this.#atReceivers(expectation, what + atPeers(peers) + during(expectation), (all) => {
      const freeze = longestFreeze(this.#record, all, expectation);
      if (!freeze) return [];
      const { fromMs, lengthMs } = freeze;
      return [[lengthMs <= atMostMs, `${timeText(lengthMs)}, from ${timeText(fromMs)}`]];
    });
  }

  #frameDelay(expectation: Of<'frame-delay'>): Verdict {
    const { from, peers, share, atMostMs } = expectation;
    const what = `${shareText(share)} of the frames that arrive from ${from} take at most ${timeText(atMostMs)}`;
    return this.#atReceivers(expectation, what + atPeers(peers) + during(expectation), (all) => {
      const delayMs = percentile(frameDelays(all, expectation), share);
      return Number.isNaN(delayMs) ? [] : [[delayMs <= atMostMs, timeText(delayMs)]];
    });
  }

  #accessTime(expectation: Of<'access-time'>): Verdict {
    const { peers, of, atMostMs } = expectation;
    const turns = turnsOf(this.#record, of).filter(({ requestedMs }) =>
      within(requestedMs, expectation),
    );
    const findings = (peers ?? [...new Set(turns.map(({ peer }) => peer))]).flatMap((peer) => {
      const found = turns
        .filter((turn) => turn.peer === peer)
        .map(({ requestedMs, grantedMs }): Finding => {
          if (grantedMs === undefined)
            return [peer, false, `not granted (${timeText(requestedMs)})`];
          return [peer, grantedMs - requestedMs <= atMostMs, timeText(grantedMs - requestedMs)];
        });
      return found.length > 0 ? found : [[peer, false, 'did not ask'] satisfies Finding];
    });
    const what = `permission to ${of} takes at most ${timeText(atMostMs)}`;
    return verdictOf(what + atPeers(peers) + during(expectation), findings, 'no one asked');
  }

  #timeOverLimit(expectation: Of<'time-over-limit'>): Verdict {
    const { group, atMostMs } = expectation;
    const overMs = timeOverLimitMs(this.#record, this.#measures.turns, group, expectation);
    return {
      passed: overMs <= atMostMs,
      expected: `${group} is over its limit for at most ${timeText(atMostMs)}${during(expectation)}`,
      happened: timeText(overMs),
    };
  }
}

/** Those on steps come first, because a step that failed explains what follows. */
export function verdictsOf(record: RunRecord, measures: Measures): Verdict[] {
  const patterns = new Patterns(record.scenario);
  const judge = new Judge(record, measures, patterns);
  return [
    ...record.steps.flatMap((step) => stepVerdicts(step, patterns)),
    ...record.scenario.expectations.map((expectation) => judge.expectation(expectation)),
  ];
}
