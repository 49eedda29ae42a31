/** What each peer was doing and believed, as stretches of time. */
import type { PeerEvent } from '../../src/peer/events.js';
import type { RunRecord, Stream } from '../results/record.js';
import { eventText, stepText } from './words.js';

export const LANES = [
  'down',
  'steps',
  'call',
  'alerts',
  'arbitrator',
  'transmitters',
  'asks',
  'sends',
  'receives',
  'events',
] as const;

const MAX_FRAME_GAP_MS = 1000;

export interface Span {
  lane: (typeof LANES)[number];
  label: string;
  /** How it began and ended, in full. */
  story: string;
  startMs: number;
  /** Unset for a moment. */
  endMs?: number;
}

interface Effect {
  lane: Span['lane'];
  /** Tells apart the spans of one lane that run at once. */
  of?: string;
  /** Starts a span. Without a label, the effect only ends one. */
  label?: string;
}

/** An event that has no effect here is shown as a moment. */
function effectsOf(event: PeerEvent): Effect[] {
  switch (event.type) {
    // Every peer has these, so marks for them would only crowd the rest.
    case 'affiliated':
    case 'call-accepted':
    case 'peer-found':
      return [{ lane: 'events' }];
    case 'call-incoming':
      return [{ lane: 'call', label: `incoming ${event.call.id}` }];
    case 'call-joined':
    case 'call-merged':
    case 'call-type-changed': {
      const { type, id, originator } = event.call;
      const kind = type === 'normal' ? '' : `${type} `;
      return [{ lane: 'call', label: `${kind}call ${id} by ${originator.name}` }];
    }
    case 'private-call-incoming':
    case 'private-call-ringing':
      return [{ lane: 'call', of: event.purpose, label: 'ringing' }];
    case 'private-call-started':
      return [{ lane: 'call', of: event.purpose, label: `private ${event.purpose}` }];
    case 'private-call-ended':
      return [{ lane: 'call', of: event.purpose }];
    case 'alert-raised':
      return [{ lane: 'alerts', of: event.user, label: `alert by ${event.name}` }];
    case 'alert-ended':
      return [
        { lane: 'alerts', of: event.user, label: event.lost && `lost alert of ${event.name}` },
      ];
    case 'alert-dismissed':
      return [{ lane: 'alerts', of: event.user }];
    case 'call-left':
      return [{ lane: 'call' }, { lane: 'arbitrator' }];
    case 'arbitrator-changed':
      return [{ lane: 'arbitrator', label: event.arbitrator?.name }];
    case 'transmitter-started':
      return [{ lane: 'transmitters', of: event.user, label: event.name }];
    case 'transmitter-stopped':
      return [{ lane: 'transmitters', of: event.user }];
    case 'transmit-requested':
      return [{ lane: 'asks', label: 'asking' }];
    case 'transmit-queued':
      return [{ lane: 'asks', label: `number ${event.position} in the queue` }];
    case 'transmit-granted':
      return [
        { lane: 'asks' },
        {
          lane: 'sends',
          label: event.basis === 'granted' ? `granted by ${event.by.name}` : 'transmitting',
        },
      ];
    case 'transmit-ended':
      return [{ lane: 'asks' }, { lane: 'sends' }];
    case 'reception-started':
      return [{ lane: 'receives', of: event.user, label: `video from ${event.name}` }];
    case 'reception-ended':
      return [{ lane: 'receives', of: event.user }];
    default:
      return [];
  }
}

/** A reception outlasts its frames, so its bar is drawn only where they came. */
function whileFramesCame(span: Span, streams: Stream[]): Span[] {
  const distanceMs = ({ frames }: Stream): number =>
    Math.abs((frames[0]?.atMs ?? Infinity) - span.startMs);
  const [stream] = streams.toSorted((a, b) => distanceMs(a) - distanceMs(b));
  const bars: Span[] = [];
  for (const { atMs } of stream?.frames ?? []) {
    const last = bars.at(-1);
    if (last && atMs - last.endMs! <= MAX_FRAME_GAP_MS) last.endMs = atMs;
    else bars.push({ ...span, startMs: atMs, endMs: atMs });
  }
  return bars;
}

/** In order of their start. */
export function spansOf({ scenario, events, steps, received }: RunRecord, peer: string): Span[] {
  const spans: Span[] = [];
  const open = new Map<string, Span>();
  /** For each reception, the streams that it could be. */
  const streamsOf = new Map<Span, Stream[]>();
  const close = (key: string, atMs: number, how: string): void => {
    const span = open.get(key);
    if (span) Object.assign(span, { endMs: atMs, story: `${span.story}; then ${how}` });
    open.delete(key);
  };
  const begin = (key: string, span: Span): void => {
    span.endMs = scenario.durationMs;
    spans.push(span);
    open.set(key, span);
  };
  const goDown = (startMs: number, story: string): void =>
    begin('down', { lane: 'down', label: 'not running', story, startMs });

  if (!scenario.peers.find(({ name }) => name === peer)!.runningAtStart) goDown(0, 'not started');
  const happenings = [
    ...steps.filter(({ step }) => 'peer' in step && step.peer === peer),
    ...events.filter((record) => record.peer === peer),
  ];
  for (const happening of happenings.sort((a, b) => a.atMs - b.atMs)) {
    const { atMs } = happening;
    if ('step' in happening) {
      const { kind } = happening.step;
      const story = stepText(happening);
      spans.push({ lane: 'steps', label: story, story, startMs: atMs });
      if (!['start', 'kill', 'restart'].includes(kind)) continue;
      for (const key of open.keys()) close(key, atMs, kind);
      if (kind === 'kill') goDown(atMs, story);
      continue;
    }
    const { event } = happening;
    const story = eventText(event, scenario);
    const effects = effectsOf(event);
    const isSetback =
      (event.type === 'transmit-ended' && 'cause' in event) ||
      (event.type === 'private-call-ended' && !['hung-up', 'finished'].includes(event.reason));
    if (effects.length === 0 || isSetback) {
      spans.push({ lane: 'events', label: story, story, startMs: atMs });
    }
    const where = 'group' in event ? event.group : 'with' in event ? event.withName : '';
    const prefix =
      'with' in event ? `with ${where}: ` : scenario.groups.length > 1 ? `${where}: ` : '';
    for (const { lane, of, label } of effects) {
      const key = [lane, where, of].join('\n');
      close(key, atMs, story);
      if (label !== undefined) begin(key, { lane, label: prefix + label, story, startMs: atMs });
    }
    if (event.type !== 'reception-started') continue;
    const target = 'group' in event ? event.group : peer;
    streamsOf.set(
      spans.at(-1)!,
      received.filter(
        (got) => got.peer === peer && got.from === event.name && got.target === target,
      ),
    );
  }
  return spans
    .flatMap((span) => (streamsOf.has(span) ? whileFramesCame(span, streamsOf.get(span)!) : span))
    .sort((a, b) => a.startMs - b.startMs);
}
