import { type ChannelUse, URGENCIES, type Urgency } from '../../protocol/messages.js';

export interface Demand extends Pick<ChannelUse, 'neededKbps' | 'wantedKbps'> {
  urgency: Urgency;
}

export interface Share {
  kbps: number;
  /** The part of it that is for repair beyond what is needed. */
  spareKbps: number;
}

/** What streams that yield keep between them, so that their pictures are still refreshed. */
const FLOOR = { least: 0.04, most: 0.1, kbpsEach: 64 };
/** A stream is given this much more than its mean, or it could not catch up after a keyframe. */
export const HEADROOM = 1.12;

export const rankOf = ({ urgency }: Demand): number => URGENCIES.indexOf(urgency);

/** Equal parts, where what one does not want goes to the others. */
function fairly(kbps: number, wants: number[]): number[] {
  let [left, level] = [kbps, Infinity];
  for (const [place, want] of wants.toSorted((a, b) => a - b).entries()) {
    const part = left / (wants.length - place);
    if (want > part) {
      level = part;
      break;
    }
    left -= want;
  }
  return wants.map((want) => Math.min(want, level));
}

/** Each urgency in turn gets what its streams need, and then the further repair that they want. */
export function sharesOf(capacityKbps: number, demands: Demand[]): Share[] {
  const shares = demands.map(() => ({ kbps: 0, spareKbps: 0 }));
  let left = capacityKbps;
  const give = (most: number, want: (demand: Demand, has: number) => number): number[] => {
    const wants = demands.map((demand, place) => Math.max(0, want(demand, shares[place]!.kbps)));
    const parts = fairly(Math.max(0, most), wants);
    for (const [place, part] of parts.entries()) {
      shares[place]!.kbps += part;
      left -= part;
    }
    return parts;
  };
  const present = URGENCIES.filter((one) => demands.some(({ urgency }) => urgency === one));
  const yields = ({ urgency }: Demand): boolean => urgency !== present.at(-1);
  const floorKbps = Math.min(
    FLOOR.most * left,
    Math.max(FLOOR.least * left, FLOOR.kbpsEach * demands.filter(yields).length),
  );
  give(floorKbps, (demand) => (yields(demand) ? demand.neededKbps : 0));
  for (const turn of present.toReversed()) {
    give(left, ({ urgency, neededKbps }, has) =>
      urgency === turn ? HEADROOM * neededKbps - has : 0,
    );
    // Its weaker receivers do not take all from the less urgent streams.
    const spares = give(
      turn === present[0] ? left : left / 2,
      ({ urgency, neededKbps, wantedKbps }) =>
        urgency === turn && wantedKbps > neededKbps ? wantedKbps - neededKbps : 0,
    );
    for (const [place, spare] of spares.entries()) shares[place]!.spareKbps += spare;
  }
  return shares;
}
