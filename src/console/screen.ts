import type { Feed } from './feed.js';
import type { Playable } from './history.js';

export type ViewName = 'video' | 'map' | 'crew' | 'timeline' | 'team';
export type Theme = 'dark' | 'day';

/** An action that cuts someone off, or cannot be taken back. */
export interface Question {
  title: string;
  text: string;
  verb: string;
  run(): unknown;
}

/** What lies over the view. The bars stay clear of it. */
export type Sheet =
  | { kind: 'attention' | 'radio' | 'invite' }
  | { kind: 'air'; target?: string; emergency?: boolean; source?: 'gateway' | 'device' }
  | { kind: 'member'; user: string }
  | { kind: 'recording'; recording: Playable; atSeconds?: number }
  | { kind: 'invitation'; name: string; code: string; until: number }
  | ({ kind: 'question' } & Question);

const THEME_KEY = 'mcv-theme';

/** What the user has chosen to look at. */
export class Screen {
  view: ViewName = 'video';
  sheet: Sheet | undefined;
  enlarged: Feed | undefined;
  isFull = false;
  theme: Theme = localStorage.getItem(THEME_KEY) === 'day' ? 'day' : 'dark';
  /** The member that the map is to go to. */
  wanted: string | undefined;
  readonly #changed: () => void;

  constructor(changed: () => void) {
    this.#changed = changed;
    addEventListener('keydown', ({ key }) => key === 'Escape' && this.back());
    addEventListener('resize', changed);
    document.addEventListener('visibilitychange', changed);
    document.addEventListener(
      'fullscreenchange',
      () => document.fullscreenElement || this.setFull(false),
    );
  }

  get isWide(): boolean {
    return innerWidth >= 1000 && innerHeight > 500;
  }

  covers(feed: Feed): boolean {
    return this.enlarged !== undefined && this.enlarged !== feed;
  }

  show(view: ViewName): void {
    this.#set({ view, sheet: undefined, enlarged: undefined });
    this.setFull(false);
  }

  open(sheet: Sheet | undefined): void {
    this.#set({ sheet });
  }

  ask(question: Question): void {
    this.open({ kind: 'question', ...question });
  }

  enlarge(feed: Feed | undefined): void {
    this.#set({ view: 'video', sheet: undefined, enlarged: feed });
    if (!feed) this.setFull(false);
  }

  locate(user: string): void {
    this.wanted = user;
    this.show('map');
  }

  back(): void {
    if (this.sheet) this.open(undefined);
    else if (this.enlarged) this.enlarge(undefined);
  }

  /** It is the whole page that fills the screen, so that alerts and Stop stay in view. An iPhone only hides our own bars. */
  setFull(isFull: boolean): void {
    this.#set({ isFull });
    if (isFull === Boolean(document.fullscreenElement) || !document.fullscreenEnabled) return;
    (isFull ? document.documentElement.requestFullscreen() : document.exitFullscreen()).catch(
      () => {},
    );
  }

  toggleTheme(): void {
    this.#set({ theme: this.theme === 'dark' ? 'day' : 'dark' });
    localStorage.setItem(THEME_KEY, this.theme);
  }

  #set(change: Partial<Screen>): void {
    Object.assign(this, change);
    this.#changed();
  }
}
