import { isolated, make, refill } from './elements.js';
import type { Quality } from './links.js';
import { CONDITIONS, type Member, conditionOf } from './members.js';

const MAX_NAMES = 6;
const WORDS = {
  alert: 'MAYDAY',
  lost: 'LOST MAYDAY',
  overdue: 'OVERDUE',
  stale: '',
  well: '',
};

export interface Key {
  qualities: Quality[];
  hasTracks: boolean;
  attribution: string;
}

function nameLine(line: HTMLElement, title: string, members: Member[]): boolean {
  const named = members
    .map((member) => ({ name: member.name, condition: conditionOf(member) }))
    .sort((a, b) => CONDITIONS.indexOf(a.condition) - CONDITIONS.indexOf(b.condition));
  return refill(line, named, () => {
    const names = named.slice(0, MAX_NAMES).flatMap(({ name, condition }, index) => {
      const word = WORDS[condition];
      const parts = [isolated(name), word && ` ${word}`];
      return [index > 0 ? ', ' : ' ', make('span', `imap-named imap-${condition}`, ...parts)];
    });
    const more = named.length > MAX_NAMES ? ` and ${named.length - MAX_NAMES} more` : '';
    return named.length > 0 ? [make('strong', '', title), ...names, more] : [];
  });
}

/** The strip under the map: whom it cannot show, what its lines mean, and whose map it is. */
export class Footer {
  readonly #unplaced = make('p', '');
  readonly #problem = make('p', 'imap-problem');
  readonly #key = make('p', 'imap-key');
  readonly element = make('div', 'imap-footer', this.#unplaced, this.#problem, this.#key);
  /** It lies over the map, since a footer that grew would change what is in view. */
  readonly outOfView = make('p', 'imap-out-of-view');

  show(unplaced: Member[], outOfView: Member[], problem: string, key: Key): void {
    nameLine(this.#unplaced, 'No position:', unplaced);
    nameLine(this.outOfView, 'Out of view:', outOfView);
    refill(this.#problem, problem, () => (problem ? [problem] : []));
    refill(this.#key, key, () => {
      const { qualities, hasTracks, attribution } = key;
      const sample = (kind: string, words: string): HTMLElement =>
        make('span', '', make('span', `imap-sample imap-${kind}`), words);
      return [
        ...qualities.map((one, index) => sample(one, index === 0 ? `${one} link` : one)),
        hasTracks && sample('way', 'track'),
        attribution && make('bdi', 'imap-attribution', attribution),
      ].filter((part) => typeof part === 'object');
    });
  }
}
