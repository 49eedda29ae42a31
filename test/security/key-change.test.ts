import { describe, expect, test } from 'vitest';
import { Crew, framesUpTo } from '../support/crew.js';
import { SAMPLE } from '../support/sound.js';
import { idOf } from '../support/team.js';

/** The thief has been removed. All but the laggard have their new files. */
async function changingOver(ranges, options) {
  const crew = new Crew(ranges, options);
  const maxHops = ranges.includes('relay') ? 4 : 1;
  crew.gather({}, { maxHops });
  crew.members.delete(idOf('thief'));
  const keys = crew.issue();
  const update = async (name) => {
    const config = {
      ...crew.provision(crew.configOf(name, { maxHops })),
      keys: keys.get(idOf(name)),
    };
    await crew.settle(crew.peers[name].reconfigure({ config, link: crew.links[name] }));
  };
  for (const name of Object.keys(crew.peers))
    if (name !== 'thief' && name !== 'laggard') await update(name);
  crew.run(20_000);
  return { crew, update, security: () => crew.peers.alice.status().security };
}

const HUDDLE = 'alice-bob-laggard-alice-thief';

describe('when the last gateway gets its new file', () => {
  test.each([
    [HUDDLE, 0, 1],
    [HUDDLE, 0.1, 2],
    [HUDDLE, 0.1, 3],
    ['laggard-alice-relay-bob alice-thief', 0.1, 4],
  ])(
    'running video changes its key and loses no frame: %s, loss %d, seed %i',
    async (ranges, loss, seed) => {
      const { crew, update, security } = await changingOver(ranges, { seed });
      expect(security().heldUpBy).toMatchObject([{ name: 'laggard', reason: 'old-file' }]);
      const [rightful, stolen] = ['bob', 'thief'].map((name) => crew.watch(name));
      crew.send('alice', 600);
      crew.run(3000);
      crew.loss = loss;
      crew.run(2000);
      const before = stolen.length;
      expect(before).toBeGreaterThan(100);
      await update('laggard');
      crew.run(20_000);
      expect(security()).toMatchObject({ oldKeys: false, heldUpBy: [] });
      expect(stolen.length).toBeLessThan(before + 75);
      expect(rightful).toEqual(framesUpTo(600));
    },
  );

  test('so does a talk', async () => {
    const { crew, update } = await changingOver(HUDDLE);
    const heard = { bob: 0, thief: 0 };
    for (const name of Object.keys(heard))
      crew.peers[name].listen('ops', { onAudio: () => heard[name]++ });
    const talk = crew.peers.alice.talk('ops');
    const say = (left) => {
      talk.write({ payload: SAMPLE[left % SAMPLE.length].payload });
      crew.clock.setTimeout(() => (left > 1 ? say(left - 1) : talk.finish()), 20);
    };
    say(500);
    crew.run(2000);
    await update('laggard');
    crew.run(10_000);
    expect(heard.bob).toBe(500);
    expect(heard.thief).toBeGreaterThan(50);
    expect(heard.thief).toBeLessThan(225);
  });
});
