import type { GatewayStatus } from '../daemon/gateway.js';
import type { Recording } from '../daemon/recordings/archive.js';
import { describeEvent } from '../peer/describe.js';
import type { PeerEvent } from '../peer/events.js';
import type { PeerInfo } from '../peer/status.js';
import { Refusal, chunksOf, get, linesOf, post } from './api.js';
import { readRecords } from './records.js';
import { Stream } from './stream.js';

export type Status = GatewayStatus & { demo?: { loss: number } };
export type Playable = Recording & { url: string };

const POLL_MS = 1000;
const RECONNECT_MS = 500;
const WATCH_MS = 200;
const RECORDINGS_EVERY_POLLS = 5;
const MAX_EVENTS = 50;

const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** What the page knows of the gateway. It keeps itself up to date, and connected. */
export class Model {
  connection: 'connecting' | 'connected' | 'lost' | 'denied' = 'connecting';
  status: Status | undefined;
  peers: PeerInfo[] = [];
  recordings: Playable[] = [];
  /** Newest first. */
  events: PeerEvent[] = [];
  readonly streams = new Map<number, Stream>();
  /** Why the last thing that the user wanted did not happen. */
  refusal: string | undefined;
  playing: Playable | undefined;
  /** The labels of the actions that await their answer. */
  readonly pending = new Set<string>();
  readonly changed: () => void;
  #isStale = false;
  #wake = (): void => {};

  constructor(onChange: () => void) {
    this.changed = onChange;
  }

  async run(): Promise<never> {
    setInterval(() => {
      for (const stream of this.streams.values()) stream.watch();
      if (this.streams.size > 0) this.changed();
    }, WATCH_MS);
    for (;;) {
      const over = new AbortController();
      const { signal } = over;
      const cause = await Promise.race([
        this.#followVideo(signal),
        this.#followEvents(signal),
        this.#poll(signal),
      ]).catch((error: unknown) => error);
      over.abort();
      this.connection = cause instanceof Refusal && cause.status === 401 ? 'denied' : 'lost';
      for (const stream of this.streams.values()) stream.close();
      this.streams.clear();
      this.status = undefined;
      this.changed();
      await pause(RECONNECT_MS);
    }
  }

  /** `label` says what the user asked for, as in "Call bob". */
  async act(label: string, route: string, parameters?: object): Promise<void> {
    if (this.pending.has(label)) return;
    this.pending.add(label);
    this.tell(undefined);
    await post(route, parameters).catch((error: unknown) =>
      this.tell(
        `${label}: ${error instanceof Refusal ? error.message : 'the gateway does not answer'}`,
      ),
    );
    this.pending.delete(label);
    this.#refreshSoon();
  }

  tell(refusal: string | undefined): void {
    this.refusal = refusal;
    this.changed();
  }

  play(recording: Playable | undefined): void {
    this.playing = recording;
    this.changed();
  }

  /** One at a time, so that it is plain whose audio it is. */
  toggleAudio(chosen: Stream): void {
    for (const stream of this.streams.values())
      stream.setAudio(stream === chosen && !stream.hasAudioOn);
    this.changed();
  }

  #refreshSoon(): void {
    this.#isStale = true;
    this.#wake();
  }

  async #poll(signal: AbortSignal): Promise<void> {
    for (let round = 0; !signal.aborted; round++) {
      this.#isStale = false;
      const [status, peers] = await Promise.all([get<Status>('status'), get<PeerInfo[]>('peers')]);
      if (signal.aborted) return;
      Object.assign(this, { status, peers, connection: 'connected' });
      this.changed();
      // A disk that fails shows among the problems, and must not take the video with it.
      if (round % RECORDINGS_EVERY_POLLS === 0)
        get<Playable[]>('recordings').then(
          (all) => (this.recordings = all),
          () => {},
        );
      if (!this.#isStale)
        await Promise.race([pause(POLL_MS), new Promise<void>((wake) => (this.#wake = wake))]);
    }
  }

  async #followEvents(signal: AbortSignal): Promise<void> {
    for await (const event of linesOf<PeerEvent>('events', signal)) {
      this.events = [event, ...this.events].slice(0, MAX_EVENTS);
      if (event.type === 'transmit-ended' && event.result === 'revoked')
        this.tell(describeEvent(event));
      this.#refreshSoon();
    }
  }

  async #followVideo(signal: AbortSignal): Promise<void> {
    let current: Stream | undefined;
    for await (const record of readRecords(
      chunksOf('receptions?format=mpegts&audio=false&follow=true', signal),
    )) {
      if ('keyframe' in record) current?.push(record);
      else if (record.type === 'frames') current = this.streams.get(record.stream);
      else if (record.type === 'interrupted') this.streams.get(record.stream)?.interrupt();
      else if (record.type === 'resumed') this.streams.get(record.stream)?.resume();
      else {
        this.streams.get(record.stream)?.close();
        if (record.type === 'started') this.streams.set(record.stream, new Stream(record));
        else this.streams.delete(record.stream);
        if (record.type === 'failed') this.tell(`A stream cannot be shown: ${record.message}`);
        this.changed();
      }
    }
  }
}
