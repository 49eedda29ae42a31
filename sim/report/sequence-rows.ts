/** A run as a list of rows in order of time, with repeats folded into the first of their kind. */
import { LinkTable } from '../link-table.js';
import type { EventRecord, Packet, RunRecord, StepRecord, Stream } from '../results/record.js';
import type { Scenario } from '../scenario/scenario.js';
import type { ScenarioPeer } from '../scenario/team.js';
import { MessageReader } from './messages.js';
import { eventText, stepText } from './words.js';

const MAX_ROWS = 1500;
/** What several peers do within this time of each other shares a row. */
const TOGETHER_MS = 100;
/** In a team up to this size, each sender has rows of its own. */
const SMALL_TEAM = 8;
const REPEAT_WITHIN_HEARTBEATS = 3;

export interface Row {
  kind: 'step' | 'message' | 'video' | 'event';
  atMs: number;
  lastMs: number;
  count: number;
  title: string;
  details: string;
  /** Who sent it, did it, or saw it. */
  actors: Set<string>;
  /** The members that were running and in range. A lossy link may still have lost it. */
  inRange: Set<string>;
  outOfRange: Set<string>;
}

type Content = Pick<Row, 'kind' | 'atMs' | 'title' | 'details'>;

class Sequence {
  readonly rows: Row[] = [];
  readonly #scenario: Scenario;
  readonly #reader: MessageReader;
  readonly #peers: Map<string, ScenarioPeer>;
  readonly #running: Set<string>;
  readonly #links = new LinkTable();
  /** The latest row with each content, whoever it was from. */
  readonly #latest = new Map<string, Row>();
  /** For each sender, the rows that its repeats may join. */
  readonly #repeatable = new Map<string, Map<string, Row>>();
  readonly #chatterRows = new Map<string, Row>();

  constructor(record: RunRecord) {
    const { peers } = (this.#scenario = record.scenario);
    this.#reader = new MessageReader(record);
    this.#peers = new Map(peers.map((peer) => [peer.name, peer]));
    this.#running = new Set(peers.flatMap((peer) => (peer.runningAtStart ? peer.name : [])));
  }

  /** A repeat that reaches other peers than before is news, so it gets a new row. */
  linksChange({ changes }: RunRecord['links'][number]): void {
    this.#links.apply(changes);
    for (const { from } of changes) this.#repeatable.delete(from);
    this.#latest.clear();
    this.#chatterRows.clear();
  }

  step(record: StepRecord): void {
    const { step, atMs } = record;
    const peer = 'peer' in step ? step.peer : undefined;
    this.#add({ kind: 'step', atMs, title: stepText(record), details: '' }, peer, true);
    if (peer === undefined) return;
    this.#repeatable.delete(peer);
    if (step.kind === 'kill') this.#running.delete(peer);
    if (step.kind !== 'start' && step.kind !== 'restart') return;
    this.#running.add(peer);
    this.#chatterRows.clear();
  }

  event({ atMs, peer, event }: EventRecord): void {
    if (event.type === 'peer-found') {
      return this.#chatter({ kind: 'event', atMs, title: '', details: 'peers are found' }, peer);
    }
    this.#add(
      { kind: 'event', atMs, title: '', details: eventText(event, this.#scenario) },
      peer,
      true,
    );
  }

  video({ from, target, frames }: Stream): void {
    const content = { atMs: frames[0]!.atMs, title: 'video', details: `to ${target}` };
    const row = this.#add({ kind: 'video', ...content }, from, false);
    Object.assign(row, { count: frames.length, lastMs: frames.at(-1)!.atMs });
    this.#noteRange(row, from, target);
  }

  message(packet: Packet): void {
    const { atMs, from } = packet;
    const { config } = this.#peers.get(from)!;
    const { type, group: id, to, isChatter, ...message } = this.#reader.read(packet);
    if (isChatter) return this.#chatter({ kind: 'message', atMs, title: type, details: '' }, from);
    const addressee = to && this.#scenario.peers.find(({ config }) => config.user.id === to)?.name;
    const group = config.groups.find((group) => group.id === id)?.name;
    const where = addressee ? `to ${addressee}` : config.groups.length > 1 && group;
    const details = [where, message.details].filter(Boolean).join(': ');
    const key = `${type}\n${details}`;
    const own = this.#repeatable.get(from) ?? new Map<string, Row>();
    this.#repeatable.set(from, own);
    const earlier = own.get(key);
    if (earlier && atMs - earlier.lastMs <= REPEAT_WITHIN_HEARTBEATS * config.timers.heartbeatMs) {
      Object.assign(earlier, { count: earlier.count + 1, lastMs: atMs });
      return;
    }
    const content: Content = { kind: 'message', atMs, title: type, details };
    const row = this.#add(content, from, this.#peers.size > SMALL_TEAM);
    own.set(key, row);
    this.#noteRange(row, from, addressee ?? group);
  }

  /** One row for all of a kind, whoever it is from, until a peer starts or a link changes. */
  #chatter(content: Content, actor: string): void {
    const row = this.#chatterRows.get(content.title) ?? this.#add(content, actor, false);
    if (this.#chatterRows.has(content.title)) row.count++;
    this.#chatterRows.set(content.title, row);
    row.lastMs = content.atMs;
    if (content.kind === 'message' && (row.count === 1 || !row.actors.has(actor)))
      this.#noteRange(row, actor, undefined);
    row.actors.add(actor);
  }

  #add(content: Content, actor: string | undefined, mayShare: boolean): Row {
    const { kind, atMs, title, details } = content;
    const key = [kind, title, details].join('\n');
    let row = this.#latest.get(key);
    if (!row || !mayShare || atMs - row.lastMs > TOGETHER_MS || row.actors.has(actor!)) {
      const peers = { actors: new Set<string>(), inRange: new Set<string>() };
      row = { ...content, ...peers, outOfRange: new Set(), lastMs: atMs, count: 0 };
      this.rows.push(row);
      this.#latest.set(key, row);
    }
    if (actor !== undefined) row.actors.add(actor);
    return Object.assign(row, { count: row.count + 1, lastMs: atMs });
  }

  #noteRange(row: Row, from: string, target: string | undefined): void {
    for (const to of this.#running) {
      const { groups } = this.#peers.get(to)!.config;
      const isMeant = [undefined, to, ...groups.map(({ name }) => name)].includes(target);
      if (to === from || !isMeant) continue;
      (this.#links.get(from, to).reachable ? row.inRange : row.outOfRange).add(to);
    }
  }
}

/** `cutAtMs` is set if the rows end before the run does. */
export function sequenceRows(record: RunRecord): { rows: Row[]; cutAtMs?: number } {
  const sequence = new Sequence(record);
  const [first, ...changes] = record.links;
  if (first) sequence.linksChange(first);
  // Where times are equal, this is the order of cause and effect.
  const entries = [
    ...record.steps,
    ...changes,
    ...record.packets.filter(({ kind }) => kind === 'control'),
    ...record.events,
    ...record.sent.flatMap((stream) =>
      stream.frames.slice(0, 1).map(({ atMs }) => ({ atMs, stream })),
    ),
  ];
  const { rows } = sequence;
  for (const entry of entries.sort((a, b) => a.atMs - b.atMs)) {
    if (rows.length >= MAX_ROWS) return { rows, cutAtMs: entry.atMs };
    if ('step' in entry) sequence.step(entry);
    else if ('changes' in entry) sequence.linksChange(entry);
    else if ('datagram' in entry) sequence.message(entry);
    else if ('event' in entry) sequence.event(entry);
    else sequence.video(entry.stream);
  }
  return { rows };
}
