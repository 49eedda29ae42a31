/** What do they see? */
import { type VNode, h } from 'preact';
import type { ContenderStatus, MediaStatus } from '../../peer/status.js';
import type { Urgency } from '../../protocol/messages.js';
import { gatewayTime } from '../api.js';
import type { Feed } from '../feed.js';
import type { Model, Status } from '../model.js';
import { CALL_TYPES, bitRate, isolated, lasting } from '../words.js';
import { Action, Button, Chip, type View } from './parts.js';

const ORDER: Urgency[] = ['emergency', 'imminent-peril', 'normal'];

interface Facts {
  stats: MediaStatus['receiving'][number] | undefined;
  claim: ContenderStatus | undefined;
  isOverLimit: boolean;
  urgency: Urgency;
}

function factsOf({ source }: Feed, { groups, privateCalls, alerts, lostAlerts }: Status): Facts {
  const isIt = ({ user }: { user: string }): boolean => user === source.from.user;
  const group = groups.find(({ name }) => name === source.group);
  const stats = (group ?? privateCalls.find(({ id }) => id === source.call))?.receiving.find(isIt);
  const claim = group?.transmitters.find(isIt);
  const urgency =
    (stats ?? claim)?.urgency ?? ([...alerts, ...lostAlerts].some(isIt) ? 'emergency' : 'normal');
  return { stats, claim, urgency, isOverLimit: group?.notReceiving.find(isIt)?.reason === 'limit' };
}

/** A picture that does not move always says why, and how old it is. */
function warningOf(
  feed: Feed,
  { claim, isOverLimit }: Facts,
  isConnected: boolean,
): string | undefined {
  const { state, ageMs, failure } = feed;
  if (state === 'live') return undefined;
  const why = {
    waiting: !isConnected
      ? 'NOT LIVE'
      : isOverLimit
        ? 'Too many videos at once'
        : ageMs === undefined
          ? 'Waiting for the picture'
          : 'Waiting',
    stalled: claim?.stalled ? 'NO CAMERA' : 'STALLED',
    lost: 'SIGNAL LOST',
    slow: 'This device cannot keep up',
    unplayable: failure ? `It cannot be shown: ${failure}` : 'This browser cannot play this video',
  }[state];
  return ageMs === undefined ? why : `${why} · ${lasting(ageMs)} old`;
}

function Signal({ stats }: { stats: NonNullable<Facts['stats']> }): VNode {
  const { loss, kbps } = stats;
  const grade = loss < 0.02 ? 'Good' : loss < 0.15 ? 'Fair' : 'Poor';
  const text = `${grade} link: ${Math.round(100 * loss)}% loss, ${bitRate(kbps)}`;
  return (
    <span class={`signal ${grade.toLowerCase()}`} role="img" aria-label={text}>
      <span>{text}</span>
      <i />
      <i />
      <i />
    </span>
  );
}

function saveSnapshot(model: Model, feed: Feed): void {
  const canvas = feed.snapshot();
  if (!canvas) return model.tell('There is no picture yet');
  const time = new Date(gatewayTime() - feed.ageMs!).toISOString().replace(/[-:]|\.\d+/g, '');
  const download = `${time}_${feed.source.from.name.replace(/[^\p{L}\p{M}\p{N}]+/gu, '-')}.png`;
  canvas.toBlob((blob) => {
    const href = URL.createObjectURL(blob!);
    Object.assign(document.createElement('a'), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
}

function Tools({ model, feed }: { model: Model; feed: Feed }): VNode {
  const { screen, feeds } = model;
  const { user, name } = feed.source.from;
  return (
    <div class="tools" data-layer role="group" aria-label="Enlarged video">
      <Button text="Back" icon="back" run={() => screen.enlarge(undefined)} />
      <Button text="Snapshot" icon="snapshot" look="tool" run={() => saveSnapshot(model, feed)} />
      <Button
        text="Full screen"
        icon="full"
        look="tool"
        isOn={screen.isFull}
        run={() => screen.setFull(!screen.isFull)}
      />
      <Button
        text="Member"
        label={`Member ${name}`}
        icon="crew"
        look="tool"
        run={() => screen.open({ kind: 'member', user })}
      />
      {feed.isLost ? (
        <Action
          model={model}
          text="Remove"
          icon="close"
          look="tool"
          run={() => (feeds.remove(feed), screen.enlarge(undefined))}
        />
      ) : (
        feed.hasAudio && (
          <Button
            text="Audio"
            icon="audio"
            look="tool"
            isOn={feed.hasAudioOn}
            run={() => feeds.toggleAudio(feed)}
          />
        )
      )}
    </div>
  );
}

function Tile({ model, status, feed }: View & { feed: Feed }): VNode {
  const { screen, peers } = model;
  const { from, group } = feed.source;
  const facts = factsOf(feed, status);
  const { urgency, stats } = facts;
  const warning = warningOf(feed, facts, model.connection === 'connected');
  const roles = peers.find(({ user }) => user === from.user)?.aliases ?? [];
  const where = group === undefined ? 'private' : status.groups.length > 1 ? group : undefined;
  const mount = (holder: HTMLElement | null): void => {
    if (holder && feed.element.parentNode !== holder) holder.append(feed.element);
  };
  // A video that is moved in the page would pause, so only its place on the screen changes.
  return (
    <article
      class={`tile ${urgency} ${screen.enlarged === feed ? 'enlarged' : ''}`}
      style={{ order: ORDER.indexOf(urgency) }}
      aria-label={`Video from ${from.name}`}
      data-state={feed.state}
    >
      <div class="screen" ref={mount} />
      <button
        type="button"
        class="cover"
        aria-label={`Enlarge ${from.name}`}
        onClick={() => screen.enlarge(feed)}
      />
      <div class="marks">
        {urgency !== 'normal' && (
          <Chip tone={urgency === 'emergency' ? 'danger' : 'caution'} text={CALL_TYPES[urgency]} />
        )}
        {warning && (
          <Chip
            tone={feed.ageMs === undefined && feed.state === 'waiting' ? 'plain' : 'caution'}
            text={warning}
          />
        )}
      </div>
      <div class="caption">
        <h3>{isolated(from.name)}</h3>
        <span class="where">
          {isolated([...roles, where, feed.hasAudioOn && 'audio on'].filter(Boolean).join(' · '))}
        </span>
        {stats && feed.state === 'live' && <Signal stats={stats} />}
      </div>
      {screen.enlarged === feed && <Tools model={model} feed={feed} />}
    </article>
  );
}

/** What this device sends. It is no copy of what arrives. */
function Preview({ model }: View): VNode {
  const camera = model.phone.camera!;
  const show = (video: HTMLVideoElement | null): void => {
    if (video && video.srcObject !== camera.stream) video.srcObject = camera.stream ?? null;
  };
  return (
    <article class="tile own" aria-label="Your camera">
      <div class="screen">
        <div class="picture">
          <video ref={show} autoplay muted playsInline />
        </div>
      </div>
      <div class="caption">
        <h3>Your camera</h3>
      </div>
      <Action
        model={model}
        text="Flip"
        label="Flip the camera"
        look="flip"
        run={(label) => model.attempt(label, () => camera.flip())}
      />
    </article>
  );
}

/** It says only what the gateway can know. */
function Empty({ model, status }: View): VNode {
  const { groups, link } = status;
  const outside = groups.filter(
    ({ affiliated, state }) => !affiliated || !['idle', 'probing', 'in-call'].includes(state),
  );
  const isSending = groups.some(({ sending }) => sending?.state === 'transmitting');
  const text =
    model.connection !== 'connected' || !link.up
      ? 'No video can arrive now'
      : outside.length > 0
        ? `You are outside the call in ${outside.map(({ name }) => name).join(', ')}, and get no video from there`
        : `No one ${isSending ? 'else ' : ''}is heard on air`;
  return (
    <div class="empty">
      <p>{isolated(text)}</p>
      {model.may() &&
        outside.map(({ id, name, affiliated }) => (
          <Action
            key={id}
            model={model}
            text={`${affiliated ? 'Join' : 'Switch on'} ${name}`}
            run={(label) => model.act(label, affiliated ? 'join' : 'affiliate', { group: id })}
          />
        ))}
    </div>
  );
}

const LEAST_TILE = { width: 170, height: 110 };

/** The number of columns that gives the largest pictures, without scrolling if that can be. */
function columnsFor(count: number, width: number, height: number): number {
  const most = Math.max(1, Math.min(count, Math.floor(width / LEAST_TILE.width)));
  const pictureWidth = (columns: number): number =>
    Math.min(width / columns, (height / Math.ceil(count / columns)) * (16 / 9));
  return Array.from({ length: most }, (_, index) => index + 1)
    .filter((columns) => Math.ceil(count / columns) * (LEAST_TILE.height + 8) <= height)
    .reduce((best, columns) => (pictureWidth(columns) > pictureWidth(best) ? columns : best), most);
}

function arrange(wall: HTMLElement): void {
  const columns = columnsFor(wall.children.length, wall.offsetWidth, wall.offsetHeight);
  wall.style.gridTemplateColumns = `repeat(${columns}, 1fr)`;
  wall.style.gridAutoRows = `minmax(${LEAST_TILE.height}px, 1fr)`;
}

export function Wall(view: View): VNode {
  const { feeds, phone, screen } = view.model;
  const all = [...feeds.all];
  const hasPreview = phone.camera?.stream !== undefined;
  if (screen.enlarged && !all.some(([, feed]) => feed === screen.enlarged))
    screen.enlarge(undefined);
  return (
    <section
      class="wall"
      aria-label="Live video"
      data-enlarged={screen.enlarged !== undefined}
      ref={(wall) => void (wall && queueMicrotask(() => arrange(wall)))}
    >
      {all.map(([key, feed]) => (
        <Tile key={key} feed={feed} {...view} />
      ))}
      {hasPreview && <Preview key="own" {...view} />}
      {all.length === 0 && !hasPreview && <Empty key="empty" {...view} />}
    </section>
  );
}
