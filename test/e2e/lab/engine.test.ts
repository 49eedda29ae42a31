import { mkdtempSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { labEngine } from '../../../sim/lab/engine.js';
import { runScenario } from '../../../sim/run.js';
import { builtInScenarios, loadScenario } from '../../../sim/scenario/load.js';
import { MCV_SIM, run } from '../../support/commands.js';
import { lacks } from '../../support/needs.js';
import { scratchFolder } from '../../support/scratch.js';
import { scenarioOf, transmit, unmetIn } from '../../sim/support.js';
import { ENGINE_NEEDS, processesMarked } from '../../sim/lab/support.js';

const inLab = (scenario) => runScenario(scenario, { engine: labEngine });

/** Module hooks that note the time whenever a process loads the daemon or the MP4 reader. */
const noteLoadsIn = (log) => `
  import { appendFileSync } from 'node:fs';
  export function load(url, context, next) {
    if (url.endsWith('/daemon/daemon.js') || url.endsWith('/containers/mp4-reader.js'))
      appendFileSync(${JSON.stringify(log)}, Date.now() + '\\n');
    return next(url, context);
  }`;

describe.skipIf(lacks(...ENGINE_NEEDS))('the lab engine', () => {
  const folder = scratchFolder();

  // These measure a share of frames or of speech that rests on real timing, which no seed fixes.
  const measurements =
    /^(distant-receiver|emergency-(in|shares)-|fair-share|heavy-loss|long-delay|relay-|request-storm|voice-beside)/;
  const forTheLab = builtInScenarios().filter(
    (name) => !loadScenario(name).radio.wifi && !measurements.test(name),
  );

  test.each(forTheLab)('%s passes', async (name) => {
    expect(unmetIn(await inLab(loadScenario(name)))).toEqual([]);
  });

  test('a clock step outlasts a restart, and leaves the times of the record alone', async () => {
    const record = await inLab(
      scenarioOf({
        peers: ['alice', '../bob $HOME'],
        everyPeer: { maxDatagramBytes: 4000 },
        duration: '3s',
        timeline: [
          transmit('0s', 'alice', { loop: true }),
          { at: '0s', peer: '../bob $HOME', do: 'step-clock', by: '-1h' },
          { at: '1s', peer: '../bob $HOME', do: 'restart' },
        ],
      }),
    );
    const starts = record.events.filter(({ event }) => event.type === 'affiliated');
    const offsets = starts.map(({ atMs, event }) => Date.parse(event.time) - record.epochMs - atMs);
    expect(offsets).toEqual([0, 0, -3_600_000]);
    expect(starts[2].atMs).toBeGreaterThanOrEqual(1000);
    expect(record.packets.some(({ datagram }) => datagram.length > 1500)).toBe(true);
  });

  test('the code that a start or a camera needs is loaded before time 0', async () => {
    const [hooks, log] = [join(folder, 'hooks.mjs'), join(folder, 'loads')];
    writeFileSync(hooks, noteLoadsIn(log));
    vi.stubEnv('NODE_OPTIONS', `--loader ${hooks} --no-warnings`);
    onTestFinished(() => vi.unstubAllEnvs());
    const record = await inLab(
      scenarioOf({
        peers: ['alice', { name: 'drone', camera: 'sample' }],
        duration: '0.1s',
        timeline: [{ at: '0s', peer: 'alice', do: 'start' }],
      }),
    );
    const loadsMs = readFileSync(log, 'utf8').trim().split('\n').map(Number);
    expect(loadsMs.map((timeMs) => timeMs < record.epochMs)).toEqual([true, true, true]);
  });

  test('a peer can be restarted again and again', async () => {
    const timeline = ['0s', '0.1s', '0.2s'].map((at) => ({ at, peer: 'alice', do: 'restart' }));
    const { events } = await inLab(scenarioOf({ peers: ['alice'], duration: '1s', timeline }));
    expect(events.filter(({ event }) => event.type === 'affiliated')).toHaveLength(4);
  });

  test('a shared channel limits what is sent, behind a queue as long as radio.queue', async () => {
    const unsentWith = async (queue) => {
      const scenario = scenarioOf({
        peers: ['alice', 'bob'],
        radio: { channel: '200kbit/s', queue },
        duration: '2s',
        timeline: [transmit('0s', 'alice')],
      });
      return (await inLab(scenario)).unsentPackets;
    };
    expect(await unsentWith('50ms')).toBeGreaterThan(0);
    expect(await unsentWith('60s')).toBe(0);
  });

  function launch(keys) {
    const temporary = mkdtempSync(join(folder, 'run-'));
    const file = `${temporary}.yaml`;
    writeFileSync(file, JSON.stringify({ version: 1, peers: ['alice', 'bob'], ...keys }));
    const env = { ...process.env, TMPDIR: temporary };
    const left = () => [...readdirSync(temporary), ...processesMarked(temporary)];
    return { ...run([...MCV_SIM, 'run', file, '--engine', 'lab'], { env }), temporary, left };
  }

  test('a wrong expectation fails', async () => {
    const { done, left } = launch({ duration: '1s', expect: [{ that: 'arbitrator', is: 'bob' }] });
    expect(await done).toMatchObject({ status: 1, stdout: expect.stringMatching(/FAIL.*bob/) });
    expect(left()).toEqual([]);
  });

  test('a daemon that dies fails the run with its last lines', async () => {
    const { done, said, temporary, left } = launch({ duration: '10min' });
    await said(/ of its 600s/);
    const daemon = processesMarked(temporary).find((pid) =>
      readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes('peer.yaml'),
    );
    process.kill(Number(daemon), 'SIGKILL');
    expect(await done).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/the daemon of \w+ was ended by SIGKILL\n.*daemon started/s),
    });
    expect(left()).toEqual([]);
  });

  test.each(['SIGINT', 'SIGKILL'])('nothing is left after %s', async (signal) => {
    const { child, said, left } = launch({ duration: '10min' });
    await said(/ of its 600s/);
    expect(left()).not.toEqual([]);
    child.kill(signal);
    await vi.waitFor(() => expect(left()).toEqual([]), { timeout: 60_000 });
  });
});
