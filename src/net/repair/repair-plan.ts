/** How much parity a stream needs, and which of its receivers there is room to help. */

/** The way to one receiver, before repair. */
export interface Path {
  loss: number;
  /** Over a longer time, and on the high side while little is known. */
  prudentLoss: number;
  /** How much lower the loss may really be, while few packets have been seen. */
  doubt?: number;
  /** With no queue on the way. */
  leastRoundTripMs: number;
}

export interface RepairPlan {
  /** The worst of the best-placed receivers, who are repaired even at the cost of frames. */
  needed: Path;
  /** The worst of those that there is room to repair in full, and the loss that counts as theirs. */
  helped: Path;
  helpedUpTo: number;
  /** Weaker receivers get each keyframe, and what follows it for as long as their share lasts. */
  worstLoss: number;
  /** The worst that parity could help with keyframes, and with every frame. */
  weaker: { keyframes: number; frames: number };
  weakerShare: number;
  /** Parity as a share of the stream: what is needed, and what more it would take to help all. */
  neededShare: number;
  extraShare: number;
}

export const CLEAN_LOSS = 0.005;
/** Losses this close to the best differ only by chance. */
const ALIKE = { times: 1.5, plus: 0.05 };
/** A receiver that is being helped is kept until it costs this much more than there is. */
const RELUCTANCE = 1.15;
/** One block that is not repaired can cost every frame up to the next keyframe. */
const RISK_OF_BLOCK = 1e-6;
/** With time for this many requests, it is cheapest to send the mean loss ahead and be asked. */
const AMPLE_ROUNDS = 5;
const ASKING_MS = 40;
/** Past this loss, requests are lost too often to leave so much to them. */
const HEAVY = { loss: 0.35, risk: 0.2 };
const MAX_LOSS = 0.85;

/** The mean loss, and a margin for chance that fits what the simulator measures. */
const costOf = (loss: number): number =>
  loss < CLEAN_LOSS ? 0 : loss / (1 - Math.min(MAX_LOSS, loss)) + Math.sqrt(loss) / 2;

export interface Means {
  /** Shares of the stream: the most parity that the user allows, and what the channel has to spare. */
  budget: number;
  room: number;
  /** The part of that which may be risked at once. */
  spare: number;
  /** The part of that which has been tried, and can go to those that it helps only in part. */
  tried: number;
  /** The size of a usual block, and how long there is to repair it. */
  packets: number;
  timeMs: number;
}

/** The worst in each respect. */
function worstOf(paths: Path[]): Path {
  const most = (key: Exclude<keyof Path, 'doubt'>): number =>
    Math.max(0, ...paths.map((path) => path[key]));
  return {
    loss: most('loss'),
    prudentLoss: most('prudentLoss'),
    leastRoundTripMs: most('leastRoundTripMs'),
  };
}

export function planFor(paths: Path[], means: Means, last?: RepairPlan): RepairPlan | undefined {
  if (paths.length === 0) return undefined;
  const { budget, room, spare, tried, packets, timeMs } = means;
  const shareFor = (path: Path): number =>
    Math.min(
      budget,
      Math.max(costOf(path.loss), (safeSpareFor(packets, path, timeMs) ?? 0) / packets),
    );
  // A long round trip may be a queue, which parity would add to, so that needs room to spare.
  const affordable = (path: Path): Path => {
    const near = { ...path, leastRoundTripMs: 0 };
    return shareFor(path) > shareFor(near) + room ? near : path;
  };
  const all = paths.map(affordable).sort((a, b) => a.loss - b.loss);
  const hopeful = all.filter(({ loss }) => loss <= budget / (1 + budget));
  const neededUpTo = ALIKE.times * all[0]!.loss + ALIKE.plus;
  let count = hopeful.findLastIndex(({ loss, doubt = 0 }) => loss - doubt <= neededUpTo) + 1;
  const needed = worstOf(hopeful.slice(0, count));
  let helped = needed;
  for (const path of hopeful.slice(count)) {
    const reluctance = path.loss <= (last?.helpedUpTo ?? 0) ? RELUCTANCE : 1;
    if (shareFor(worstOf([helped, path])) > shareFor(needed) + reluctance * spare) break;
    helped = worstOf([helped, path]);
    count++;
  }
  const worstLoss = all.at(-1)!.loss;
  const leftShare = Math.max(0, shareFor(needed) + tried - shareFor(helped));
  return {
    needed,
    helped,
    // Halfway to the next receiver, so that one whose loss wavers stays on its side.
    helpedUpTo: count === all.length ? 1 : (helped.loss + all[count]!.loss) / 2,
    worstLoss,
    weaker: { keyframes: Math.min(worstLoss, MAX_LOSS), frames: worstOf(hopeful).loss },
    weakerShare: leftShare,
    neededShare: shareFor(needed),
    extraShare: shareFor(worstOf(all)) - shareFor(needed),
  };
}

/** How many more must be sent for `packets` to arrive, but for this risk (a negative binomial). */
export function spareFor(packets: number, loss: number, risk: number): number {
  const chance = Math.min(MAX_LOSS, loss);
  let term = (1 - chance) ** packets;
  let [spare, sum] = [0, term];
  while (sum < 1 - risk) {
    spare++;
    sum += term *= (chance * (packets + spare - 1)) / spare;
  }
  return spare;
}

/** As `spareFor`, on a path that leaves too much to chance for the mean loss to do. Otherwise undefined. */
export function safeSpareFor(packets: number, path: Path, timeMs: number): number | undefined {
  const { loss, prudentLoss, leastRoundTripMs } = path;
  const rounds = Math.floor(timeMs / (leastRoundTripMs + ASKING_MS));
  if (rounds < AMPLE_ROUNDS && loss >= CLEAN_LOSS)
    return spareFor(packets, Math.max(loss, prudentLoss), RISK_OF_BLOCK ** (1 / (rounds + 1)));
  return loss > HEAVY.loss ? spareFor(packets, loss, HEAVY.risk) : undefined;
}
