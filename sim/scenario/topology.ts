import { type LinkChange, type LinkConditions, PERFECT_LINK } from '../link-conditions.js';
import type { RadioStep, Scenario } from './scenario.js';
import type { Position } from './team.js';

interface Walk {
  from: Position;
  to: Position;
  startMs: number;
  durationMs: number;
}

interface Direction {
  /** What the scenario's link rules say. */
  ruled: LinkConditions;
  /** What the engine was last told. */
  applied: LinkConditions;
}

function positionAt({ from, to, startMs, durationMs }: Walk, atMs: number): Position {
  const done = atMs >= startMs + durationMs ? 1 : (atMs - startMs) / durationMs;
  return [from[0] + (to[0] - from[0]) * done, from[1] + (to[1] - from[1]) * done];
}

const alike = (a: LinkConditions, b: LinkConditions): boolean =>
  a === b || (Object.keys(a) as (keyof LinkConditions)[]).every((key) => a[key] === b[key]);

/** Turns link rules, partitions and positions into the conditions of each direction. */
export class Topology {
  readonly #rangeMetres: number;
  readonly #addedLoss: number;
  readonly #directions = new Map<string, Map<string, Direction>>();
  readonly #walks = new Map<string, Walk>();
  #sideOf = new Map<string, number>();
  /** The peers whose links may have changed since `changes` last looked. */
  #stale: Set<string>;

  constructor({ peers, links, radio }: Scenario) {
    this.#rangeMetres = radio.rangeMetres ?? Infinity;
    this.#addedLoss = radio.addedLoss ?? 0;
    for (const { name, position } of peers) {
      const others = peers.filter((other) => other.name !== name);
      const perfect = { ruled: PERFECT_LINK, applied: PERFECT_LINK };
      this.#directions.set(name, new Map(others.map((other) => [other.name, { ...perfect }])));
      this.#walks.set(name, { from: position, to: position, startMs: 0, durationMs: 0 });
    }
    this.#stale = new Set(this.#walks.keys());
    for (const rule of links) this.apply({ kind: 'link', rule }, 0);
  }

  apply(step: RadioStep, atMs: number): void {
    if (step.kind === 'walk') {
      const { peer, to, durationMs } = step;
      const from = positionAt(this.#walks.get(peer)!, atMs);
      this.#walks.set(peer, { from, to, startMs: atMs, durationMs });
      this.#stale.add(peer);
    } else if (step.kind === 'link') {
      for (const from of step.rule.from) {
        this.#stale.add(from);
        for (const to of step.rule.to) {
          const direction = this.#directions.get(from)!.get(to);
          if (direction) direction.ruled = { ...direction.ruled, ...step.rule.conditions };
        }
      }
    } else {
      const sides = step.kind === 'partition' ? step.sides : [];
      this.#sideOf = new Map(sides.flatMap((side, index) => side.map((peer) => [peer, index])));
      this.#stale = new Set(this.#walks.keys());
    }
  }

  /** The directions that differ, at this time, from when it was last asked. */
  changes(atMs: number): LinkChange[] {
    const changes: LinkChange[] = [];
    const update = (from: string, to: string): void => {
      const direction = this.#directions.get(from)!.get(to)!;
      const { applied } = direction;
      const ruled = this.#withAddedLoss(direction.ruled);
      const conditions = this.#inReach(from, to, atMs) ? ruled : { ...ruled, reachable: false };
      if (alike(conditions, applied)) return;
      direction.applied = conditions;
      changes.push({ from, to, conditions });
    };
    for (const peer of this.#stale) {
      for (const other of this.#directions.get(peer)!.keys()) {
        update(peer, other);
        if (!this.#stale.has(other)) update(other, peer);
      }
    }
    for (const peer of this.#stale) {
      const { startMs, durationMs } = this.#walks.get(peer)!;
      if (atMs >= startMs + durationMs) this.#stale.delete(peer);
    }
    return changes;
  }

  metresApart(from: string, to: string, atMs: number): number {
    const [x1, y1] = positionAt(this.#walks.get(from)!, atMs);
    const [x2, y2] = positionAt(this.#walks.get(to)!, atMs);
    return Math.hypot(x1 - x2, y1 - y2);
  }

  #withAddedLoss(conditions: LinkConditions): LinkConditions {
    if (this.#addedLoss === 0) return conditions;
    return { ...conditions, loss: conditions.loss + (1 - conditions.loss) * this.#addedLoss };
  }

  #inReach(from: string, to: string, atMs: number): boolean {
    if (this.#sideOf.get(from) !== this.#sideOf.get(to)) return false;
    return this.#rangeMetres === Infinity || this.metresApart(from, to, atMs) <= this.#rangeMetres;
  }
}
