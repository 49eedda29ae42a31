import { setTimeout as sleep } from 'node:timers/promises';

const ROUND_MS = 150;

/** Asks the daemon until the news is good, for about as long as the air takes. Gives the last answer. */
export async function briefly<Answer>(
  ask: () => Promise<Answer>,
  isGood: (answer: Answer) => boolean,
  waitMs = 1500,
): Promise<Answer> {
  for (let round = 1; ; round++) {
    await sleep(ROUND_MS);
    const answer = await ask();
    if (isGood(answer) || round * ROUND_MS >= waitMs) return answer;
  }
}
