import { afterAll, describe, expect, test } from 'vitest';
import { doctor } from '../../doctor/support.js';
import { Daemons } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';

describe.skipIf(lacks('ffmpeg'))('the speaker', () => {
  const team = new Daemons();
  afterAll(() => team.stopAll());
  const says = (words) => expect.stringContaining(words);

  test.each([
    [undefined, undefined],
    ['null', { result: 'ok' }],
    [
      'hw:NoSuchCard',
      { result: 'problem', message: says('cannot open audio'), fix: says('aplay') },
    ],
    ['pulse:left', { result: 'problem', message: says('ffmpeg: '), fix: says('PulseAudio') }],
  ])('%s', async (speaker, verdict) => {
    team.configure('alice', { speaker });
    const env = { PULSE_SERVER: `unix:${team.file('absent')}` };
    const report = await doctor(team, 'alice', ['--config', 'alice/peer.yaml'], { env });
    expect(report.speaker).toEqual(verdict && expect.objectContaining(verdict));
  });

  test('is tried by the daemon, if one runs', async () => {
    await team.start('bob', { speaker: 'null' });
    expect((await doctor(team, 'bob')).speaker.message).toBe('the daemon can play on the speaker');
  });
});
