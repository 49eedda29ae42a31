import type { ListedRecording } from '../daemon/api/recordings-routes.js';
import type { IncidentEntry } from '../daemon/incident/entry.js';
import { post, request, routeOf } from './api.js';

export type Playable = ListedRecording & { url: string };

/** By the span that the API takes. */
export const PERIODS = { '1h': '1 hour', '24h': '24 hours', all: 'All' };
export type Period = keyof typeof PERIODS;

const REFRESH_MS = 3000;
const WAIT_MS = 30_000;
export const MAX_ENTRIES = 500;

async function textOf(path: string, parameters: object): Promise<string> {
  const response = await request(routeOf(path, parameters), {
    signal: AbortSignal.timeout(WAIT_MS),
  });
  return response.text();
}

/** The incident so far: the log, and the recordings. Each is undefined until the gateway has given it. */
export class History {
  period: Period = '1h';
  showsAll = false;
  /** Oldest first. */
  entries: IncidentEntry[] | undefined;
  recordings: Playable[] | undefined;
  hasFailed = false;
  readonly #changed: () => void;
  #dueAt = 0;
  #round = 0;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  choose(choice: Partial<Pick<History, 'period' | 'showsAll'>>): void {
    Object.assign(this, choice);
    if (choice.period) this.entries = this.recordings = undefined;
    if (choice.period) this.#dueAt = 0;
    this.refresh();
    this.#changed();
  }

  refresh(): void {
    if (performance.now() >= this.#dueAt) void this.#load(++this.#round);
  }

  /** The browser downloads it by itself, since an export can be larger than a page's memory. */
  async export(): Promise<void> {
    const { ticket } = await post<{ ticket: string }>('ticket');
    const href = `/v1/${routeOf('export', { since: this.#since, ticket })}`;
    // In a tab of its own, a refusal does not take the console's place.
    open(href);
  }

  get #since(): string | undefined {
    return this.period === 'all' ? undefined : this.period;
  }

  async #load(round: number): Promise<void> {
    const since = this.#since;
    const log = async (lanes: string): Promise<IncidentEntry[]> =>
      (await textOf('incident', { since, lanes, last: MAX_ENTRIES, audit: false }))
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line) as IncidentEntry);
    this.#dueAt = Infinity;
    try {
      // One after the other, to leave the browser's connections free. No flood of events pushes an alert out.
      const recordings = JSON.parse(await textOf('recordings', { since })) as Playable[];
      const entries = [...(await log('alerts')), ...(await log('clock,events'))];
      if (round !== this.#round) return;
      this.recordings = recordings.filter(({ bytes }) => bytes > 0);
      this.entries = entries.sort((a, b) => a.sequence - b.sequence);
      this.hasFailed = false;
    } catch {
      this.hasFailed = true;
    }
    if (round === this.#round) this.#dueAt = performance.now() + REFRESH_MS;
    this.#changed();
  }
}
