import type { Fix } from '../../protocol/presence/messages.js';

/** What a source of positions tells. */
export interface FixListener {
  /** One that was measured just now. */
  onFix(fix: Fix): void;
  /** Why there is none at the moment. It may come with every report of the source. */
  onTrouble(cause: string): void;
}

/** A fix as a source stated it, which may be an old one said again. */
export interface Reading {
  fix: Fix;
  /** The source's time of it. It only tells one reading from the next, so it may be wrong or absent. */
  stamp: string;
}
