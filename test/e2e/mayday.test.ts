/** A provisioned crew of real daemons, each in its own namespace, driven by the commands alone. */
import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { LabNetwork } from '../../sim/lab/network/network.js';
import { PERFECT_LINK } from '../../sim/link-conditions.js';
import { Daemons, MCV, eventually } from '../support/commands.js';
import { lacks } from '../support/needs.js';
import { BUILD_TIMEOUT_MS, lacksRelease, releasedMcv } from '../support/released.js';
import { OPS, idOf } from '../support/team.js';
import { frameHashes, makeClip } from '../support/video.js';

const isUnavailable = lacks('namespaces', 'nft', 'ethtool', 'ffmpeg');
const CHIEF = {
  priority: 9,
  may: ['alert', 'emergency', 'remote-push', 'override', 'cancel-others'],
};

class Crew extends Daemons {
  programs = {};
  clip = this.file('clip.mp4');

  async open(members, group) {
    this.names = Object.keys(members);
    this.pictures = frameHashes(makeClip(this.clip));
    const listed = this.names.map((name) => ({
      name,
      id: idOf(name),
      groups: ['ops'],
      ...members[name],
    }));
    const groups = [{ ...OPS, security: undefined, ...group }];
    writeFileSync(
      this.file('team.yaml'),
      stringify({ version: 1, interface: 'radio0', groups, members: listed }),
    );
    this.network = await LabNetwork.create({ hosts: this.names });
    await this.setRange(this.names);
    await this.ok(this.names[0], 'provision team.yaml --out keys');
  }

  /** Only these hear each other. */
  setRange(near) {
    const conditionsOf = (...ends) => ({
      ...PERFECT_LINK,
      loss: ends.every((end) => near.includes(end)) ? 0 : 1,
    });
    return this.network.setLinks(
      this.names.flatMap((from) =>
        this.names
          .filter((to) => to !== from)
          .map((to) => ({ from, to, conditions: conditionsOf(from, to) })),
      ),
    );
  }

  mcv(name, ...args) {
    return this.exec(name, [...(this.programs[name] ?? MCV), ...args]);
  }

  async ok(name, line) {
    const { status, stdout, stderr } = await this.mcv(name, ...line.split(' ')).done;
    expect(status, stderr).toBe(0);
    return stdout;
  }

  boot(name) {
    const flags = ['--config', `keys/${name}.yaml`, '--state-dir', name];
    return (this.processes[name] = this.mcv(name, 'daemon', ...flags)).said(/daemon started/);
  }

  becomes(name, part) {
    return eventually(async () => expect(await this.get(name, 'status')).toMatchObject(part));
  }

  opsBecomes(name, part) {
    return this.becomes(name, { groups: [part] });
  }

  /** The file holds the looping clip with no picture missing or changed. */
  expectUnbroken(file) {
    const got = frameHashes(this.file(file));
    const first = this.pictures.indexOf(got[0]);
    expect(got.length).toBeGreaterThan(0);
    expect(got).toEqual(
      got.map((_, index) => this.pictures[(first + index) % this.pictures.length]),
    );
  }
}

describe.skipIf(isUnavailable)('three helmet cameras and two slots', () => {
  const crew = new Crew();
  const timers = { alertRepeatMs: 500, alertLifetimeMs: 5000 };
  const helmet = { camera: crew.clip, transmitTo: 'ops', timers };
  const location = { latitude: 46.5, longitude: 6.6 };
  const ranks = (...pairs) => ({
    transmitters: pairs.map(([name, urgency]) => ({ name, urgency })),
  });

  beforeAll(async () => {
    const members = {
      chief: { ...CHIEF, timers },
      alice: helmet,
      bob: helmet,
      carol: { ...helmet, location },
    };
    await crew.open(members, { maxTransmitters: 2 });
    await crew.boot('chief');
    for (const [name, state] of Object.entries({
      alice: 'transmitting',
      bob: 'transmitting',
      carol: 'queued',
    })) {
      await crew.boot(name);
      await crew.opsBecomes(name, { sending: { state } });
    }
  });
  afterAll(() => crew.stopAll());

  test('transmit --emergency raises a running stream, and a downgrade lowers it, with no break', async () => {
    const watcher = crew.mcv('chief', 'watch', 'ops', '--from', 'alice', '--output', 'alice.h264');
    await watcher.said(/Receiving/);
    expect(await crew.ok('alice', 'transmit ops --emergency')).toContain('is now an emergency');
    await crew.opsBecomes('chief', ranks(['alice', 'emergency'], ['bob', 'normal']));
    await crew.ok('alice', 'downgrade ops');
    await crew.opsBecomes('chief', {
      ...ranks(['alice', 'normal'], ['bob', 'normal']),
      call: { type: 'normal' },
    });
    watcher.child.kill('SIGINT');
    expect((await watcher.done).stdout).toMatch(/^Received \d+ frames [^;]*$/);
    crew.expectUnbroken('alice.h264');
  });

  test("the chief's push queues, overrides, and is an emergency", async () => {
    expect(await crew.ok('chief', 'push ops --by carol --queue')).toContain(
      'number 1 in the queue',
    );
    await crew.ok('chief', 'push ops --by carol --override');
    await crew.opsBecomes('chief', {
      ...ranks(['alice', 'normal'], ['carol', 'normal']),
      queue: [{ name: 'bob' }],
    });
    await crew.ok('chief', 'push ops --by bob --emergency');
    await crew.opsBecomes('chief', {
      ...ranks(['bob', 'emergency'], ['alice', 'normal']),
      queue: [{ name: 'carol' }],
    });
    await crew.ok('chief', 'downgrade ops');
    await crew.opsBecomes('chief', ranks(['alice', 'normal'], ['bob', 'normal']));
  });

  test("the queued member's alert puts her on air, and she sees who has it and who has answered", async () => {
    expect(await crew.ok('carol', 'alert')).toMatch(/The alert is on in ops\nReceived by: /);
    await crew.opsBecomes('chief', ranks(['carol', 'emergency'], ['alice', 'normal']));
    expect(await crew.ok('carol', 'status')).toMatch(
      /received by .*chief.*\n +no person has answered/,
    );
    await crew.ok('chief', 'alert --acknowledge --user carol');
    await eventually(async () =>
      expect(await crew.ok('carol', 'status')).toMatch(/acknowledged by chief/),
    );
  });

  test('out of range she is overdue on both sides, and her alert is lost until it is dismissed', async () => {
    await crew.setRange(['chief', 'alice', 'bob']);
    await crew.processes.chief.said(/carol is OVERDUE/);
    await crew.processes.carol.said(/chief is OVERDUE/);
    expect(await crew.ok('chief', 'peers')).toMatch(/^carol .* \? +OVERDUE/m);
    expect(await crew.ok('carol', 'status')).not.toMatch(/ 0% loss/);
    expect(await crew.ok('carol', 'alert')).toContain('NO ONE HAS RECEIVED IT YET');
    await crew.processes.chief.said(/LOST ALERT: carol/);
    await crew.kill('chief', 'SIGKILL');
    await crew.boot('chief');
    expect(await crew.ok('chief', 'status')).toMatch(
      /LOST ALERT in ops from carol .* ago, at 46.50000,6.60000/,
    );
    await crew.ok('chief', 'alert --dismiss --user carol');
    await crew.becomes('chief', { alerts: [], lostAlerts: [] });
    await crew.setRange(crew.names);
    await crew.becomes('chief', { alerts: [{ name: 'carol' }] });
  });
});

describe.skipIf(isUnavailable)('a camera that dies', () => {
  const crew = new Crew();
  const CAMERA = 'rtp://127.0.0.1:5004';
  const plugIn = (name) =>
    crew.exec(name, [
      'ffmpeg',
      ...'-nostdin -v error -re -stream_loop -1 -i'.split(' '),
      crew.clip,
      ...'-c copy -bsf:v h264_mp4toannexb -t 300 -f rtp'.split(' '),
      CAMERA,
    ]);
  const failing = {
    daemon: { problems: [{ message: expect.stringContaining('the camera gives no video') }] },
  };

  beforeAll(async () => {
    await crew.open(
      { chief: {}, alice: { camera: CAMERA, transmitTo: 'ops' }, bob: {} },
      { maxTransmitters: 1 },
    );
    await Promise.all(crew.names.map((name) => crew.boot(name)));
  });
  afterAll(() => crew.stopAll());

  test('under transmitTo is a problem, on air or queued, and its slot goes to who waits', async () => {
    let camera = plugIn('alice');
    const watcher = crew.mcv('chief', 'watch', 'ops', '--output', 'alice.h264');
    await watcher.said(/Receiving video from alice/);
    const waiting = crew.mcv('bob', 'transmit', 'ops', '--source', crew.clip, '--loop', '--queue');
    await waiting.said(/Waiting for a slot/);
    camera.child.kill('SIGKILL');
    await waiting.said(/Transmitting to ops/);
    expect((await watcher.done).stdout).toContain('alice had to stop: its source failed');
    await crew.becomes('alice', failing);
    await expect(crew.get('alice', 'health')).rejects.toThrow();
    expect(await crew.mcv('alice', 'doctor').done).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('the camera gives no video'),
    });
    await eventually(async () =>
      expect(await crew.ok('chief', 'peers')).toMatch(/^alice .*CAMERA FAILED/m),
    );

    camera = plugIn('alice');
    await crew.becomes('alice', {
      daemon: { problems: [] },
      groups: [{ sending: { state: 'queued' } }],
    });
    camera.child.kill('SIGKILL');
    await crew.becomes('alice', { ...failing, groups: [{ sending: null }] });
    await crew.ok('bob', 'stop ops');
  });

  test('under mcv transmit is shown to receivers, and ends once someone waits', async () => {
    const camera = plugIn('bob');
    const sender = crew.mcv('bob', 'transmit', 'ops', '--source', CAMERA);
    await sender.said(/Transmitting to ops/);
    await crew.opsBecomes('chief', { receiving: [{ name: 'bob' }] });
    camera.child.kill('SIGKILL');
    await crew.processes.chief.said(/bob now transmits with .*NO VIDEO from its source/);
    await crew.ok('chief', `transmit ops --source ${crew.clip} --queue`);
    expect(await sender.done).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('its source gives no video'),
    });
  });
});

describe.skipIf(isUnavailable || lacksRelease())('beside released gateways', () => {
  const crew = new Crew();
  const helmet = { camera: crew.clip, transmitTo: 'ops' };

  beforeAll(async () => {
    crew.programs.old = await releasedMcv();
    await crew.open({ old: helmet, alice: helmet, chief: CHIEF }, { maxTransmitters: 1 });
    await Promise.all([crew.boot('chief'), crew.boot('old')]);
    await crew.opsBecomes('old', { arbitrator: idOf('old') });
    await crew.boot('alice');
    await crew.opsBecomes('alice', { sending: { state: 'queued' } });
  }, BUILD_TIMEOUT_MS);
  afterAll(() => crew.stopAll());

  test('a released arbitrator gives way to a mayday, and hears one that follows a missed cancel', async () => {
    await crew.ok('alice', 'alert');
    await crew.becomes('old', {
      alerts: [{ name: 'alice' }],
      groups: [{ receiving: [{ name: 'alice' }] }],
    });
    await crew.kill('alice', 'SIGKILL');
    await crew.ok('chief', 'alert --cancel --user alice');
    await crew.becomes('old', { alerts: [] });
    await crew.kill('chief');
    await crew.boot('alice');
    await crew.ok('alice', 'alert');
    await crew.becomes('old', { alerts: [{ name: 'alice' }] });
  });

  test("a released gateway takes a person's acknowledgement, and drops nothing of ours", async () => {
    await crew.ok('old', 'alert');
    await crew.becomes('alice', { alerts: { length: 2 } });
    await crew.ok('alice', 'alert --acknowledge --user old');
    await crew.becomes('old', {
      alerts: [{ name: 'old', acknowledgedBy: [{ name: 'alice' }] }, {}],
      dropped: { malformed: 0, unsupported: 0, notPermitted: 0 },
    });
  });
});
