/** 20 ms of Opus that carries its number. The protocol never looks past its first octet. */
export const said = (index, more = {}) => ({
  payload: Uint8Array.of(0xf8, index >> 8, index & 255, ...Buffer.from('secret words'.repeat(3))),
  timestamp: 0,
  ...more,
});

export const upTo = (count) => [...Array(count).keys()];

/** Presses the button, speaks from that moment on, and lets go after `count` packets. */
export function speak(team, name, count, { target = 'ops', isQuiet = () => false, ...rest } = {}) {
  const talk = team.peers[name].talk(target, rest);
  talk.saidAt = [];
  const step = (index) => {
    if (talk.state === 'ended' || !team.peers[name]) return;
    if (index === count) return talk.finish();
    talk.saidAt[index] = team.clock.now();
    talk.write(said(index, { isQuiet: isQuiet(index) }));
    team.clock.setTimeout(() => step(index + 1), 20);
  };
  step(0);
  return talk;
}

/** Every talk that a peer hears, with the numbers of its packets and when each came. */
export function hear(team, name, { live = true } = {}) {
  const talks = [];
  team.peers[name].on('talk', (talk) => {
    const heard = { talk, from: talk.from.name, numbers: [], at: [] };
    talks.push(heard);
    talk.read({
      live,
      onAudio: ({ payload }) => {
        heard.numbers.push((payload[1] << 8) | payload[2]);
        heard.at.push(team.clock.now());
      },
      onEnd: (summary) => (heard.summary = summary),
    });
  });
  return talks;
}
