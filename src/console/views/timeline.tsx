/** What has happened so far. */
import { Component, Fragment, type VNode, h } from 'preact';
import type { IncidentEntry } from '../../daemon/incident/entry.js';
import { clockTime, size } from '../../runtime/units.js';
import { gatewayTime } from '../api.js';
import { MAX_ENTRIES, PERIODS, type Period, type Playable } from '../history.js';
import type { Model } from '../model.js';
import { playsH265 } from '../player.js';
import { isolated, sentence, timeOfDay } from '../words.js';
import { Action, Button, Chip, Panel, type View } from './parts.js';

const MOST_ROWS = 200;
const KEY = { video: 'Video', voice: 'Voice', gap: 'Missing', mayday: 'Mayday' };
const TICKS = [0, 0.25, 0.5, 0.75, 1];

/** What a commander would tell of the incident. The rest is the protocol at work. */
const TOLD =
  /^(alert-(raised|ended|widened|dismissed|acknowledged-by)|peer-(overdue|back|lost|found)|link-|member-|guest-|alias-|daemon-|clock-|call-type|private-call-(started|ended)|transmitter-st|stop-|camera-limited|ambient-|\w+-forged)/;

const timeOf = ({ time, correctedTime = time }: IncidentEntry): number => Date.parse(correctedTime);
const startOf = ({ startedAt, correctedStartedAt = startedAt }: Playable): number =>
  Date.parse(correctedStartedAt);
const lengthOf = (recording: Playable): number =>
  Math.max(
    0,
    recording.endedAt
      ? Date.parse(recording.endedAt) - Date.parse(recording.startedAt)
      : gatewayTime() - startOf(recording),
  );

function recordingText(recording: Playable): string {
  const { group, endedAt, bytes, complete } = recording;
  const parts = [
    group ? `in ${group}` : 'private',
    endedAt ? clockTime(lengthOf(recording)) : 'still running',
    size(bytes),
    endedAt && complete === false && 'INCOMPLETE',
  ];
  return parts.filter(Boolean).join(' · ');
}

/** Until it was cancelled or dismissed. One that was lost and never taken back is still on. */
function maydayMs(raised: IncidentEntry, entries: IncidentEntry[], { status }: Model): number {
  const isIt = ({ user, group }: Pick<IncidentEntry, 'user' | 'group'>): boolean =>
    user === raised.user && group === raised.group;
  const end = entries.find(
    (one) =>
      one.sequence > raised.sequence &&
      isIt(one) &&
      /^alert-(raised|ended|dismissed)$/.test(one.type) &&
      !one.lost,
  );
  if (end) return timeOf(end) - timeOf(raised);
  return [...status!.alerts, ...status!.lostAlerts].some(isIt) ? gatewayTime() - timeOf(raised) : 0;
}

/** A lane for each member. The list below it offers the same to a keyboard. */
function Chart({
  model,
  recordings,
  entries,
}: {
  model: Model;
  recordings: Playable[];
  entries: IncidentEntry[];
}): VNode {
  const maydays = entries.filter(({ type }) => type === 'alert-raised');
  const to = gatewayTime();
  const from = Math.min(to - 60_000, ...recordings.map(startOf), ...maydays.map(timeOf));
  const share = (ms: number): string => `${(100 * ms) / (to - from)}%`;
  const place = (start: number, lengthMs = 0): Record<string, string> => ({
    left: share(start - from),
    width: share(lengthMs),
  });
  const names = [...new Set([...recordings, ...maydays].map(({ name }) => name ?? ''))].sort();
  const play = (recording: Playable) => (event: MouseEvent & { currentTarget: HTMLElement }) =>
    model.screen.open({
      kind: 'recording',
      recording,
      atSeconds: ((event.offsetX / event.currentTarget.offsetWidth) * lengthOf(recording)) / 1000,
    });
  return (
    <div class="chart" aria-hidden="true">
      {names.map((lane) => (
        <Fragment key={lane}>
          <span>{isolated(lane)}</span>
          <div class="lane">
            {recordings
              .filter(({ name }) => name === lane)
              .map((one) => (
                <Fragment key={one.file}>
                  <i
                    class={one.kind}
                    style={place(startOf(one), lengthOf(one))}
                    onClick={play(one)}
                  />
                  {one.gaps.map(({ startedAt, durationMs }) => (
                    <i
                      class="gap"
                      style={place(
                        Date.parse(startedAt) - Date.parse(one.startedAt) + startOf(one),
                        durationMs ?? 0,
                      )}
                    />
                  ))}
                </Fragment>
              ))}
            {maydays
              .filter(({ name }) => name === lane)
              .map((entry) => (
                <i
                  key={entry.sequence}
                  class="mayday"
                  style={place(timeOf(entry), maydayMs(entry, entries, model))}
                />
              ))}
          </div>
        </Fragment>
      ))}
      <p class="axis">
        {TICKS.map((tick) => (
          <span key={tick}>{timeOfDay(from + tick * (to - from))}</span>
        ))}
      </p>
      <p class="key">
        {Object.entries(KEY).map(([look, text]) => (
          <span key={look}>
            <i class={look} /> {text}
          </span>
        ))}
      </p>
    </div>
  );
}

const BACKFILL = {
  fetching: 'is coming from',
  waiting: 'will be fetched from',
  stalled: 'is overdue from',
  'out-of-reach': 'is out of reach, with',
  failed: 'could not be fetched from',
};

function Footage({ status }: View): VNode {
  const { recording } = status.daemon;
  if (!recording) return <p class="quiet">This gateway does not record video.</p>;
  const { usedBytes, quotaBytes, backfill } = recording;
  const [next] = backfill?.streams ?? [];
  return (
    <p class="quiet footage">
      Recordings take {size(usedBytes)} of {size(quotaBytes)}.{' '}
      {next
        ? isolated(
            `${clockTime(backfill!.missingMs)} of footage is missing. The next part ${BACKFILL[next.state]} ${next.from}.`,
          )
        : backfill &&
          (backfill.joining > 0
            ? 'Fetched footage is being joined.'
            : 'No member has offered footage that we lack.')}
    </p>
  );
}

function rowsOf(model: Model, recordings: Playable[], entries: IncidentEntry[]): VNode[] {
  const when = (at: number): VNode => (
    <time dateTime={new Date(at).toJSON()} title={new Date(at).toLocaleString()}>
      {timeOfDay(at)}
    </time>
  );
  const all = [
    ...recordings.map((recording) => ({
      at: startOf(recording),
      isKept: recording.urgency === 'emergency',
      row: (): VNode => (
        <li key={recording.file}>
          <button
            type="button"
            class="row"
            onClick={() => model.screen.open({ kind: 'recording', recording })}
          >
            {when(startOf(recording))}
            <span class="words">
              <strong>
                {isolated(`${recording.kind === 'voice' ? 'Voice' : 'Video'} of ${recording.name}`)}
              </strong>
              <span>{isolated(sentence(recordingText(recording)))}</span>
              {recording.urgency !== 'normal' && (
                <span>
                  <Chip
                    tone="danger"
                    text={`Includes ${recording.urgency === 'emergency' ? 'an emergency' : 'a peril'}`}
                  />
                </span>
              )}
            </span>
            <Chip tone="accent" text="Play" />
          </button>
        </li>
      ),
    })),
    ...entries
      .filter(({ type }) => model.history.showsAll || TOLD.test(type))
      .reverse()
      .map((entry) => ({
        at: timeOf(entry),
        isKept: entry.type === 'alert-raised',
        row: (): VNode => (
          <li key={entry.sequence} class={`entry ${entry.type === 'alert-raised' ? 'urgent' : ''}`}>
            {when(timeOf(entry))}
            <span>{isolated(entry.text)}</span>
          </li>
        ),
      })),
  ].sort((a, b) => b.at - a.at);
  const shown = all.filter(({ isKept }, index) => index < MOST_ROWS || isKept);
  const isCut = shown.length < all.length || entries.length >= MAX_ENTRIES;
  return [
    ...shown.map(({ row }) => row()),
    ...(isCut ? [<li class="entry quiet">An export holds what is older.</li>] : []),
  ];
}

export function Timeline(view: View): VNode {
  const { model } = view;
  const { history } = model;
  const { recordings, entries, period, showsAll, hasFailed } = history;
  history.refresh();
  return (
    <Panel title="Timeline" class="timeline">
      <div class="toolbar">
        <div class="options" role="group" aria-label="Period">
          {Object.entries(PERIODS).map(([one, text]) => (
            <Button
              key={one}
              text={text}
              isOn={one === period}
              run={() => history.choose({ period: one as Period })}
            />
          ))}
        </div>
        <Button
          text="Every event"
          isOn={showsAll}
          run={() => history.choose({ showsAll: !showsAll })}
        />
        <Action
          model={model}
          text="Export"
          label="Export this period"
          look="main"
          run={(label) =>
            model.attempt(label, async () => {
              await history.export();
              model.tell('The export is being made. Your browser will download it', true);
            })
          }
        />
      </div>
      <Footage {...view} />
      {hasFailed && (
        <p>
          <Chip tone="caution" text="The gateway has not given the latest part" />
        </p>
      )}
      {recordings && entries ? (
        <>
          {recordings.length > 0 && <Chart {...{ model, recordings, entries }} />}
          <ul class="rows" aria-label="Newest first">
            {rowsOf(model, recordings, entries)}
          </ul>
        </>
      ) : (
        !hasFailed && <p class="quiet">Loading</p>
      )}
    </Panel>
  );
}

/** It stays as it is while the page reconnects. */
export class Playback extends Component<
  { recording: Playable; atSeconds?: number },
  { failures: number }
> {
  override state = { failures: 0 };
  #player: HTMLMediaElement | null = null;

  /** A player that is only removed keeps its connection, and any conversion behind that. */
  override componentWillUnmount(): void {
    this.#player?.removeAttribute('src');
    this.#player?.load();
  }

  override render(): VNode {
    const { recording, atSeconds = 0 } = this.props;
    const { kind, url, file } = recording;
    const { failures } = this.state;
    const mayConvert = kind === 'video' && playsH265();
    // The gateway converts only what is H.265.
    const source = `${url}${mayConvert && failures === 0 ? '' : '&codecs=h264'}#t=${Math.floor(atSeconds)}`;
    const shared = {
      src: source,
      ref: (player: HTMLMediaElement | null) => void (this.#player = player ?? this.#player),
      controls: true,
      autoplay: true,
      onError: () => this.setState({ failures: failures + 1 }),
    };
    return (
      <>
        {failures > Number(mayConvert) ? (
          <p class="empty">
            It cannot be played. The gateway may not answer, or may have deleted it or joined it to
            another.
          </p>
        ) : kind === 'voice' ? (
          <audio {...shared} />
        ) : (
          <video class="playback" playsInline {...shared} />
        )}
        <div class="toolbar">
          <p class="quiet">
            {isolated(
              `${new Date(startOf(recording)).toLocaleString()} · ${recordingText(recording)}`,
            )}
          </p>
          <a class="button" href={url} download={file}>
            Save
          </a>
        </div>
      </>
    );
  }
}
