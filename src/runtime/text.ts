/** Control characters, line separators and direction overrides: they steer a terminal. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

export function isPrintable(text: string): boolean {
  return text.search(UNPRINTABLE) < 0;
}

export function printable(text: string): string {
  return text.replace(UNPRINTABLE, '\ufffd');
}

/** The form in which names are compared: alike whatever their case or Unicode composition. */
export function folded(text: string): string {
  return text.normalize('NFKC').toUpperCase().toLowerCase().replaceAll('ς', 'σ').trim();
}

/** Two neighbours that are swapped count as one slip. */
function editDistance(a: string, b: string): number {
  let rowBefore: number[] = [];
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replaced = row[j]! + (a[i] === b[j] ? 0 : 1);
      const swapped = a[i] === b[j - 1] && a[i - 1] === b[j] ? rowBefore[j - 1]! + 1 : Infinity;
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, replaced, swapped));
    }
    [rowBefore, row] = [row, next];
  }
  return row[b.length]!;
}

/** The choice that `word` may be a slip for. */
export function nearestTo(word: string, choices: readonly string[]): string | undefined {
  const typed = folded(word).slice(0, 64);
  const [nearest] = choices
    .map((choice) => ({ choice, distance: editDistance(typed, folded(choice)) }))
    .filter(({ distance }) => distance <= Math.min(Math.max(2, typed.length / 3), typed.length / 2))
    .sort((a, b) => a.distance - b.distance);
  return nearest?.choice;
}

/** Tells the user what to write instead of `word`: the nearest choice, or all of them. */
export function suggest(word: string, choices: readonly string[]): string {
  const nearest = nearestTo(word, choices);
  if (nearest !== undefined) return `did you mean "${nearest}"?`;
  const listed = choices.length > 24 ? [...choices.slice(0, 24), '...'] : choices;
  return choices.length > 0 ? `use one of: ${listed.join(', ')}` : 'there are none';
}

/** One word of a command that the user will paste into a shell. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
