/** What has been: the event log and the recordings. */
import { type VNode, h } from 'preact';
import { describeEvent } from '../peer/describe.js';
import { clockTime, size } from '../runtime/units.js';
import type { Model, Playable } from './model.js';
import { Badge, Name, Panel, type View, clockOf } from './parts.js';

const RECORDINGS_SHOWN = 200;

export function Events({ model }: View): VNode {
  return (
    <Panel title="Events">
      <ul class="card log" tabIndex={0} aria-label="Newest first">
        {model.events.map((event, index) => (
          <li key={index}>
            <time>{clockOf(event.time)}</time> <Name of={describeEvent(event)} />
          </li>
        ))}
        {model.events.length === 0 && <li class="quiet">Nothing since this page was opened</li>}
      </ul>
    </Panel>
  );
}

function detailText({ kind, startedAt, endedAt, bytes, complete }: Playable): string {
  const length = endedAt
    ? clockTime(Math.max(0, Date.parse(endedAt) - Date.parse(startedAt)))
    : 'still running';
  const start = `${new Date(startedAt).toLocaleDateString()} ${clockOf(startedAt)}`;
  return `${kind === 'voice' ? 'Voice, ' : ''}${start}, ${length}, ${size(bytes)}${endedAt && complete === false ? ', INCOMPLETE' : ''}`;
}

export function Recordings({ model, status }: View): VNode {
  const all = model.recordings.filter(({ bytes }) => bytes > 0);
  // Emergencies are kept longest, so they are listed however old they are.
  const shown = all.filter(
    ({ urgency }, index) => index < RECORDINGS_SHOWN || urgency === 'emergency',
  );
  const none = status.daemon.recording
    ? 'None yet'
    : 'This gateway does not record; set "record: true" in its file';
  return (
    <Panel title="Recordings">
      <ul class="cards log">
        {shown.map((recording) => (
          <li key={recording.file} class="card row">
            <div>
              <h3>
                <Name of={recording.name} />{' '}
                <span class="quiet">in {recording.group ?? 'private'}</span>{' '}
                {recording.urgency !== 'normal' && <Badge type={recording.urgency} />}
              </h3>
              <p class="quiet">{detailText(recording)}</p>
            </div>
            <button aria-label={`Play ${recording.file}`} onClick={() => model.play(recording)}>
              Play
            </button>
          </li>
        ))}
        {all.length === 0 && <li class="quiet">{none}</li>}
        {all.length > shown.length && (
          <li class="quiet">{all.length - shown.length} older ones are on the gateway</li>
        )}
      </ul>
    </Panel>
  );
}

export function Playback({ model, recording }: { model: Model; recording: Playable }): VNode {
  const open = (dialog: HTMLDialogElement | null): void => {
    if (dialog && !dialog.dataset.shown) queueMicrotask(() => dialog.showModal());
    if (dialog) dialog.dataset.shown = 'true';
  };
  const fail = (): void => {
    model.play(undefined);
    model.tell(`${recording.file} is gone, or this browser cannot play it`);
  };
  return (
    <dialog ref={open} aria-label="Recording" onClose={() => model.play(undefined)}>
      <div class="row">
        <h3>
          RECORDING of <Name of={recording.name} />{' '}
          <span class="quiet">{detailText(recording)}</span>
        </h3>
        <div class="actions">
          <button onClick={(event) => event.currentTarget.closest('dialog')?.close()}>Close</button>
          <a class="button" href={recording.url} download={recording.file}>
            Save
          </a>
        </div>
      </div>
      {recording.kind === 'voice' ? (
        <audio src={recording.url} controls autoplay onError={fail} />
      ) : (
        <video src={recording.url} controls autoplay playsInline onError={fail} />
      )}
    </dialog>
  );
}
