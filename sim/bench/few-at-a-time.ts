import { availableParallelism } from 'node:os';

export async function fewAtATime<Item>(
  items: Item[],
  task: (item: Item) => Promise<void>,
): Promise<void> {
  const waiting = [...items];
  const work = async (): Promise<void> => {
    try {
      while (waiting.length > 0) await task(waiting.shift()!);
    } finally {
      waiting.length = 0;
    }
  };
  await Promise.all(Array.from({ length: 2 * availableParallelism() }, work));
}
