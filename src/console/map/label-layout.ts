/** Finds each label a spot near its mark, where it hides no other. All is in pixels. */

export interface Box {
  x: number;
  y: number;
  width: number;
  height: number;
}

/** `x` and `y` are its mark's. */
export interface Label extends Box {
  /** The spot that it had, which it keeps if it can, so that it does not move under a finger. */
  spot?: number;
  /** It covers marks rather than go unseen. */
  isUrgent: boolean;
}

export interface Placed extends Box {
  spot: number;
}

const MARK_RADIUS = 13;
const GAP = 3;
const DIRECTIONS = [0, 180, 270, 90, 315, 45, 225, 135, 340, 20, 200, 160];
const SPOTS = [19, 40, 66, 96, 130, 170].flatMap((distance) =>
  DIRECTIONS.map((degrees) => {
    const radians = (degrees * Math.PI) / 180;
    return { distance, east: Math.cos(radians), south: Math.sin(radians) };
  }),
);

const overlap = (a: Box, b: Box): boolean =>
  a.x < b.x + b.width + GAP &&
  b.x < a.x + a.width + GAP &&
  a.y < b.y + b.height + GAP &&
  b.y < a.y + a.height + GAP;

function boxAt({ x, y, width, height }: Label, spot: number, view: Box): Placed {
  const { distance, east, south } = SPOTS[spot]!;
  // The side or corner that faces the mark is the one at that distance.
  const lean = (part: number): number => (Math.max(-1, Math.min(1, 1.5 * part)) - 1) / 2;
  const within = (value: number, most: number): number =>
    Math.round(Math.max(GAP, Math.min(value, most - GAP)));
  return {
    x: within(x + distance * east + lean(east) * width, view.width - width),
    y: within(y + distance * south + lean(south) * height, view.height - height),
    ...{ width, height, spot },
  };
}

/** From a mark to the nearest point of its label. */
export function leaderOf(mark: Box, { x, y, width, height }: Box): [east: number, south: number] {
  const nearest = (from: number, length: number): number =>
    Math.max(from, Math.min(0, from + length));
  return [nearest(x - mark.x, width), nearest(y - mark.y, height)];
}

/** Points along the leader, but for its start, which those who stand together share. */
function leaderPoints(mark: Box, label: Box): Box[] {
  const [east, south] = leaderOf(mark, label);
  const length = Math.hypot(east, south);
  const points = [];
  for (let along = 2 * MARK_RADIUS; along < length; along += MARK_RADIUS) {
    const [x, y] = [mark.x + (east * along) / length, mark.y + (south * along) / length];
    points.push({ x, y, width: 0, height: 0 });
  }
  return points;
}

const isFree = (box: Box, others: Box[]): boolean => !others.some((one) => overlap(box, one));

/** The first labels get the best spots. One for which there is no room gets undefined. */
export function layOut(labels: Label[], view: Box, obstacles: Box[]): (Placed | undefined)[] {
  const side = 2 * MARK_RADIUS;
  const marks = labels.map(({ x, y }) => ({
    ...{ x: x - MARK_RADIUS, y: y - MARK_RADIUS },
    ...{ width: side, height: side },
  }));
  const urgentMarks = marks.filter((_, index) => labels[index]!.isUrgent);
  const taken = [...obstacles];
  const leaders: Box[] = [];
  return labels.map((label) => {
    const { spot: before = 0, isUrgent } = label;
    // From a far spot it comes back as soon as there is room close by.
    const boxes = [...SPOTS.keys()]
      .toSpliced(before < DIRECTIONS.length ? 0 : DIRECTIONS.length, 0, before)
      .map((spot) => boxAt(label, spot, view))
      .filter((box) => isFree(box, taken));
    const clear = boxes.filter((box) => isFree(box, marks));
    // A leader that passes under another label seems to end there.
    const isPlain = (box: Box): boolean =>
      isFree(box, leaders) && leaderPoints(label, box).every((point) => isFree(point, taken));
    const placed =
      clear.find(isPlain) ??
      clear[0] ??
      (isUrgent ? (boxes.find((box) => isFree(box, urgentMarks)) ?? boxes[0]) : undefined);
    if (!placed) return undefined;
    taken.push(placed);
    leaders.push(...leaderPoints(label, placed));
    return placed;
  });
}
