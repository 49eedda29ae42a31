import { type VNode, h } from 'preact';
import { PASSED_OVER } from '../peer/describe.js';
import type { CallType, Urgency } from '../protocol/messages.js';
import type { ReceptionStats } from '../transport/track-receiver.js';
import { CALL_TYPES, Name, Panel, type View } from './parts.js';
import type { Stream } from './stream.js';

/** The most urgent first. */
const ORDER: CallType[] = ['emergency', 'imminent-peril', 'broadcast', 'normal'];

interface Shown {
  stream: Stream;
  type: CallType;
  urgency: Urgency;
  /** Its sender says that its source gives no video. */
  hasNoSource: boolean;
  stats: ReceptionStats | undefined;
}

function shownOf(stream: Stream, { status }: View): Shown {
  const { target, isPrivate, from } = stream.info;
  const group = isPrivate ? undefined : status.groups.find(({ name }) => name === target);
  const received = group?.receiving ?? status.privateCalls.flatMap(({ receiving }) => receiving);
  const stats = received.find(({ user }) => user === from.user);
  const { urgency } = stats ?? stream.info;
  const hasNoSource =
    group?.transmitters.some(({ user, stalled }) => user === from.user && stalled) ?? false;
  const type = ORDER.find((type) => type === urgency || type === group?.call?.type)!;
  return { stream, type, urgency, hasNoSource, stats };
}

function qualityText({ loss, kbps, repairedFrames, lostFrames }: ReceptionStats): string {
  const grade = loss < 0.02 ? 'Good link' : loss < 0.15 ? 'Fair link' : 'Poor link';
  return `${grade}: ${Math.round(100 * loss)}% loss, ${kbps} kbit/s. Frames: ${repairedFrames}\u00a0repaired, ${lostFrames}\u00a0lost`;
}

function overlayText({ state, stillMs }: Stream): string | undefined {
  return {
    live: undefined,
    waiting: 'Waiting for the picture',
    stalled: `STALLED: no new picture for ${Math.round(stillMs / 1000)} s`,
    lost: `LOST: the last picture is ${Math.round(stillMs / 1000)} s old`,
    unplayable: 'This browser cannot play this video',
  }[state];
}

function linkText({ state }: Stream, hasNoSource: boolean, stats: Shown['stats']): string {
  if (state === 'lost') return 'The stream has broken off, and goes on here when it is back';
  if (state === 'stalled')
    return hasNoSource ? 'Its source gives no video' : 'No usable video is arriving';
  return stats ? qualityText(stats) : 'Measuring the link';
}

function Tile({
  stream,
  type,
  urgency,
  hasNoSource,
  stats,
  model,
}: Shown & Pick<View, 'model'>): VNode {
  const { from, target, isPrivate, audio } = stream.info;
  const overlay = overlayText(stream);
  const mount = (element: HTMLElement | null): void => {
    if (element && stream.video.parentNode !== element) element.append(stream.video);
  };
  return (
    <article
      class={`tile ${urgency}`}
      aria-label={`Video from ${from.name}`}
      data-state={stream.state}
    >
      {urgency !== 'normal' && <p class="strip">{CALL_TYPES[urgency]}</p>}
      <div class="screen">
        <div ref={mount} />
        {overlay && <p class="cover">{overlay}</p>}
      </div>
      <div class="row">
        <div>
          <h3>
            <Name of={from.name} />{' '}
            <span class="quiet">
              {isPrivate
                ? 'in a private call'
                : `in ${target}, ${CALL_TYPES[type].toLowerCase()} call`}
            </span>
          </h3>
          <p class="quiet">{linkText(stream, hasNoSource, stats)}</p>
        </div>
        {audio && (
          <button aria-pressed={stream.hasAudioOn} onClick={() => model.toggleAudio(stream)}>
            {stream.hasAudioOn ? 'Audio is on' : 'Audio is off'}
          </button>
        )}
      </div>
    </article>
  );
}

export function Tiles(view: View): VNode {
  const { model, status } = view;
  const rank = ({ type, urgency }: Shown): number =>
    ORDER.length * ORDER.indexOf(type) + ORDER.indexOf(urgency);
  const all = [...model.streams.values()]
    .map((stream) => shownOf(stream, view))
    .sort((a, b) => rank(a) - rank(b));
  const isSending = [...status.groups, ...status.privateCalls].some(
    ({ sending }) => sending?.state === 'transmitting',
  );
  const missing = status.groups.flatMap(({ name, notReceiving }) =>
    notReceiving.map((stream) => ({ ...stream, group: name })),
  );
  return (
    <Panel title="Live video">
      <div class="tiles">
        {all.map((shown) => (
          <Tile key={shown.stream.info.stream} model={model} {...shown} />
        ))}
        {all.length + missing.length === 0 && (
          <p class="empty quiet">
            {isSending ? 'We are transmitting, and no one else is' : 'No one is transmitting'}
          </p>
        )}
      </div>
      {missing.map(({ user, name, group, reason }) => (
        <p key={`${group} ${user}`} class="quiet">
          <Name of={name} /> transmits in {group}, and is not received: {PASSED_OVER[reason]}
        </p>
      ))}
    </Panel>
  );
}
