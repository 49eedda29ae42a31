import { expect, test } from 'vitest';
import { simulate } from '../support.js';

const changesOf = async (keys) =>
  (await simulate({ peers: ['alice', 'bob'], ...keys })).record.links.flatMap(({ atMs, changes }) =>
    changes.map(({ from, conditions: { reachable, loss } }) => [atMs, from, reachable, loss]),
  );

test('a link keeps its conditions through a partition, and each direction has its own', async () => {
  const changes = await changesOf({
    links: [{ from: 'alice', loss: '10%' }],
    timeline: [
      { at: '1s', do: 'partition', sides: ['bob'] },
      { at: '2s', do: 'link', to: 'alice', reachable: false },
      { at: '3s', do: 'heal' },
    ],
  });
  expect(changes).toEqual([
    [0, 'alice', true, 0.1],
    [1000, 'alice', false, 0.1],
    [1000, 'bob', false, 0],
    [3000, 'alice', true, 0.1],
  ]);
});

test('a walker leaves the range, and turns back from where he has got to', async () => {
  const changes = await changesOf({
    radio: { range: '100m' },
    timeline: [
      { at: '0s', peer: 'bob', do: 'walk', to: ['600m', '800m'], for: '10s' },
      { at: '2s', peer: 'bob', do: 'walk', to: ['0m', '0m'], for: '1s' },
    ],
  });
  expect(changes.filter(([, from]) => from === 'bob')).toEqual([
    [1100, 'bob', false, 0],
    [2500, 'bob', true, 0],
  ]);
  expect(changes).toHaveLength(4);
});
