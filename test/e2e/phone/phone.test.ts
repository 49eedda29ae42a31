import { execFileSync, spawnSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../../../sim/browser.js';
import { LabNetwork } from '../../../sim/lab/network/network.js';
import { tool } from '../../../sim/lab/network/tools.js';
import { MAX_SESSIONS } from '../../../src/daemon/web/phones.js';
import { offerOf } from '../../io/whip/support.js';
import { LAB_NEEDS } from '../../sim/lab/network/stations.js';
import { Daemons, MCV, eventually } from '../../support/commands.js';
import { Tab } from '../../support/console.js';
import { lacks } from '../../support/needs.js';
import { PACKET_BYTES, decoded } from '../../support/sound.js';
import { complaintsOf, frameHashes, makeClip } from '../../support/video.js';

/** The far end of base's second interface, which has its default route. */
const UPLINK = '10.99.0.2';
const NEWER_FFMPEG = join(process.env.MCV_NEWER_TOOLS ?? '/usr/bin', 'ffmpeg');
const hasWhip =
  existsSync(NEWER_FFMPEG) && / whip /.test(spawnSync(NEWER_FFMPEG, ['-muxers']).stdout);

// The functions that are given to `page.evaluate` run in the browser.
/* global camera, radio, faults, window, connections */
describe.skipIf(lacks(...LAB_NEEDS, 'chromium', 'ffmpeg', 'tshark', 'curl'))('a phone', () => {
  const team = new Daemons();
  const user = { may: ['emergency', 'override'] };
  const group = { maxTransmitters: 1 };
  let browser, page, capture, address, url, token;

  const script = (name) => [process.execPath, join(import.meta.dirname, name)];
  const groupAt = async (name) => (await team.get(name, 'status')).groups[0];
  const becomes = (check, argument) => page.waitForFunction(check, argument, { polling: 50 });
  const takeFaults = () => page.evaluate(() => faults.splice(0));
  const start = (options = {}) => page.evaluate((o) => camera.start('ops', o), options);
  const airIsFree = () =>
    eventually(async () => expect((await groupAt('bob')).transmitters).toEqual([]));

  async function curl(method, route, body, type = 'application/sdp') {
    const args = ['-si', '--cacert', 'gateway.pem', '-X', method, new URL(route, url).href];
    args.push('-H', `authorization: Bearer ${token}`, '-H', `content-type: ${type}`);
    if (body) args.push('--data-binary', body);
    const { stdout } = await team.exec('phone', ['curl', ...args]).done;
    return {
      status: Number(stdout.split(' ')[1]),
      location: /^location: (\S+)/im.exec(stdout)?.[1],
      body: stdout.slice(stdout.indexOf('\r\n\r\n') + 4),
    };
  }

  async function open(at, permissions) {
    await page?.context().close();
    page = await (await browser.newContext({ ignoreHTTPSErrors: true, permissions })).newPage();
    page.setDefaultTimeout(40_000);
    await page.goto(at);
    // A string, since the test runner would rewrite `import`.
    await page.evaluate(`(async () => {
      window.connections = [];
      window.RTCPeerConnection = class extends RTCPeerConnection {
        constructor(options) { connections.push(super(options)); }
      };
      // The microphone hears a steady tone, which a browser would take for noise.
      const { mediaDevices = {} } = navigator;
      const getUserMedia = mediaDevices.getUserMedia?.bind(mediaDevices);
      const raw = { noiseSuppression: false, echoCancellation: false, autoGainControl: false };
      mediaDevices.getUserMedia = ({ audio, video }) =>
        getUserMedia({ audio: audio && raw, video: video && { ...video, ...window.picture } });
      window.faults = [];
      const hooks = { onChange() {}, onFault: (text) => faults.push(text) };
      window.camera = new (await import('/console/camera.js')).BrowserCamera(hooks);
      window.radio = new (await import('/console/radio.js')).Radio(hooks);
    })()`);
  }

  const statOf = (type, kind) =>
    page.evaluate(
      async (wanted) =>
        [...(await connections.at(-1).getStats()).values()].find(
          ({ type, kind }) => type === wanted.type && kind === wanted.kind,
        ) ?? {},
      { type, kind },
    );
  const statPasses = (type, kind, name, least) =>
    eventually(async () => expect((await statOf(type, kind))[name]).toBeGreaterThan(least));

  async function saving(command, file) {
    const saver = team.mcv('bob', command, 'ops', '--output', file);
    await saver.said(/waiting/i);
    return saver;
  }

  /** Bob gets this many more frames than he has. */
  async function framesArrive(count) {
    const frames = async () => (await groupAt('bob')).receiving[0]?.frames ?? 0;
    const before = await frames();
    await eventually(async () => expect(await frames()).toBeGreaterThan(before + count));
  }

  const loudness = (file) =>
    Number(
      /mean_volume: (\S+)/.exec(
        spawnSync('ffmpeg', ['-i', file, '-af', 'volumedetect', '-f', 'null', '-']).stderr,
      )[1],
    );

  const startBase = () =>
    team.start('base', { user, group }, { flags: ['--http', '0.0.0.0:8443', '--tls', 'auto'] });

  beforeAll(async () => {
    const network = (team.network = await LabNetwork.create({ hosts: ['base', 'bob', 'phone'] }));
    address = network.address('base');
    await network.configure(
      'base',
      'ip',
      'link add wan0 type veth peer name far0',
      'address add 10.99.0.1/24 dev wan0',
      'link set wan0 up',
      'link set far0 up',
      `neighbour add ${UPLINK} lladdr 02:00:00:00:99:02 dev wan0`,
      `route add default via ${UPLINK}`,
    );
    await network.configure('phone', 'ip', `route add default via ${address}`);
    // A name server may be on loopback.
    const where = ['-i', 'wan0', '-f', 'udp or tcp', '-i', 'lo', '-f', 'port 53'];
    const fields = ['-T', 'fields', '-e', '_ws.col.Destination', '-e', 'udp.dstport'];
    capture = team.exec('base', ['tshark', '-ln', ...where, ...fields]);
    await capture.said(/Capture started/);
    await Promise.all([startBase(), team.start('bob', { user: { ...user, priority: 9 }, group })]);
    const { urls } = await team.get('base', 'console');
    url = urls.find((one) => one.includes(address));
    token = url.split('#token=')[1];
    const voice = team.file('voice.wav');
    execFileSync('ffmpeg', ['-v', 'error', '-f', 'lavfi', '-i', 'sine=d=60', voice]);
    const command = (argv) => network.command('phone', argv);
    browser = await launchChromium({ command, gateway: address, voice });
  }, 120_000);
  afterAll(async () => {
    await browser?.close();
    await team.stopAll();
  });

  test('fetches the certificate with no token, and then trusts the gateway', async () => {
    const fetch = ['curl', '-sk', new URL('/gateway.crt', url).href, '-o', 'gateway.crt'];
    await team.exec('phone', fetch).done;
    const pem = execFileSync('openssl', [
      'x509',
      '-inform',
      'der',
      '-in',
      team.file('gateway.crt'),
    ]);
    writeFileSync(team.file('gateway.pem'), pem);
    expect((await curl('GET', '/v1/status')).status).toBe(200);

    const { urls, fingerprint } = await team.get('base', 'console');
    expect((await team.mcv('base', 'console').done).stdout).toBe(`${urls.join('\n')}\n`);
    const onTerminal = ['script', '-qc', [...MCV, 'console'].join(' '), '/dev/null'];
    const { stdout } = await team.exec('base', onTerminal).done;
    for (const part of ['█', fingerprint, new X509Certificate(pem).fingerprint256])
      expect(stdout).toContain(part);
  });

  test('is told what is wrong with a request', async () => {
    const refusal = async (...request) => {
      const { status, body } = await curl(...request);
      return `${status} ${JSON.parse(body).error.message}`;
    };
    const whip = '/v1/whip?target=ops';
    expect(await refusal('POST', whip, '{}', 'application/json')).toMatch(/400 .*application.sdp/);
    expect(await refusal('POST', whip, 'hello')).toMatch(/400 the offer is not SDP/);
    expect(await refusal('POST', whip, 'x'.repeat(70_000))).toMatch(/400 .*64 KB/);
    expect(await refusal('POST', '/v1/whip', offerOf())).toMatch(/400 target/);
    expect(await refusal('DELETE', '/v1/whip?session=none')).toMatch(/404/);
    expect(await refusal('POST', '/v1/radio/press?session=none')).toMatch(/409 .*not connected/);
  });

  test('gets one port on the address that it came to, which answers only the password', async () => {
    const offer = offerOf({ candidates: [UPLINK, 'phone.local'] });
    const { status, location, body } = await curl('POST', '/v1/whip?target=ops', offer);
    expect(status).toBe(201);
    const ports = new Set([...body.matchAll(/a=candidate:.* (\S+ \d+) typ/g)].map(([, at]) => at));
    const [host, port] = [...ports].join().split(' ');
    expect([ports.size, host]).toEqual([1, address]);
    const bound = await team.exec('base', ['ss', '-Hlun', `sport = ${port}`]).done;
    expect(bound.stdout).toContain(`${address}:${port}`);

    const [, name, password] = /ice-ufrag:(\S+)[^]*?ice-pwd:(\S+)/.exec(body);
    const checks = [...script('check.js'), host, port, `${name}:abcd`, '', 'wrong', password];
    expect(JSON.parse((await team.exec('phone', checks).done).stdout)).toEqual([password]);
    expect((await curl('DELETE', location)).status).toBe(200);
    await airIsFree();
  });

  test('is refused as a radio once there are too many, which keeps no camera out', async () => {
    const asking = () => curl('POST', '/v1/radio?target=ops', offerOf({ video: false }));
    const radios = await Promise.all(Array.from({ length: MAX_SESSIONS + 1 }, asking));
    expect(radios.map(({ status }) => status).sort()).toEqual([
      ...Array(MAX_SESSIONS).fill(201),
      409,
    ]);
    const one = await curl('POST', '/v1/whip?target=ops', offerOf());
    expect(one.status).toBe(201);
    await Promise.all([one, ...radios].map(({ location }) => location && curl('DELETE', location)));
    await airIsFree();
  });

  test('sends video and sound that ffmpeg decodes, through a flip and an emergency', async () => {
    await open(url, ['camera', 'microphone']);
    const watch = await saving('watch', 'phone.mp4');
    await start();
    await framesArrive(15);
    // The other camera is upright, as when the phone is turned.
    await page.evaluate(() => {
      window.picture = { width: 360, height: 640 };
      return camera.flip();
    });
    await start({ emergency: true });
    await eventually(async () =>
      expect((await groupAt('bob')).transmitters).toMatchObject([{ urgency: 'emergency' }]),
    );
    await framesArrive(15);
    await statPasses('outbound-rtp', 'video', 'keyFramesEncoded', 2);
    const states = await page.evaluate(() => {
      const tracks = camera.stream.getTracks();
      camera.stop();
      return [camera.state, ...tracks.map((track) => track.readyState)];
    });
    expect(states).toEqual(['off', 'ended', 'ended']);
    expect((await watch.done).status).toBe(0);
    const file = team.file('phone.mp4');
    expect(new Set(frameHashes(file)).size).toBeGreaterThan(25);
    expect(complaintsOf(file)).toBe('');
    const probe = ['-v', 'error', '-select_streams', 'v', '-show_entries', 'frame=width,height'];
    const sizes = String(execFileSync('ffprobe', [...probe, '-of', 'csv', file])).match(/\d+,\d+/g);
    expect([...new Set(sizes)]).toEqual(['1280,720', '360,640']);
    expect(loudness(file)).toBeGreaterThan(-50);
    expect(await takeFaults()).toEqual([]);
    await team.mcv('base', 'downgrade', 'ops').done;
  });

  test('is overridden, refused, queued and stopped, and knows each time', async () => {
    await start();
    const rival = team.mcv('bob', 'transmit', 'ops', '--source', 'sample', '--loop', '--override');
    await becomes(() => camera.state === 'off');
    expect(await takeFaults()).toEqual([expect.stringMatching(/off the air: .*bob/)]);
    await expect(start()).rejects.toThrow(/refused/);
    expect(await page.evaluate(() => [camera.state, camera.stream])).toEqual(['off', undefined]);

    await start({ queue: true });
    expect(await page.evaluate(() => camera.state)).toBe('on');
    rival.child.kill('SIGINT');
    await framesArrive(5);
    await team.mcv('base', 'stop', 'ops').done;
    await becomes(() => camera.state === 'off');
    expect(await takeFaults()).toEqual([]);
  });

  test('talks while its button is held, from before the press arrives', async () => {
    // The first try is cut off from the gateway, so that it has to begin again.
    const nft = (rules) => team.exec('base', [tool('nft'), rules]).done;
    const phone = team.network.address('phone');
    await nft(
      `table ip cut { chain in { type filter hook input priority 0; ip saddr ${phone} ip protocol udp drop; }; }`,
    );
    const turningOn = page.evaluate(() => radio.turnOn('ops'));
    await page.waitForRequest((request) => request.method() === 'DELETE');
    await nft('delete table ip cut');
    await turningOn;
    const listen = await saving('listen', 'talk.ogg');
    await page.route('**/radio/press*', async (route) => {
      await statPasses('outbound-rtp', 'audio', 'packetsSent', 15);
      await route.continue();
    });
    await page.evaluate(() => radio.press());
    await becomes(() => radio.talk === 'talking');
    await statPasses('outbound-rtp', 'audio', 'packetsSent', 100);
    await page.evaluate(() => radio.release());
    expect((await listen.done).status).toBe(0);
    await page.unroute('**/radio/press*');
    // The browser's packets are 20 ms, and its last may cross the release.
    const { packetsSent } = await statOf('outbound-rtp', 'audio');
    expect(decoded(team.file('talk.ogg')).length / PACKET_BYTES).toBeGreaterThan(packetsSent - 8);
    expect(loudness(team.file('talk.ogg'))).toBeGreaterThan(-50);
    expect(await page.evaluate(() => radio.talk)).toBe('idle');
    expect(await takeFaults()).toEqual([]);
  });

  test('hears again after the gateway restarts', async () => {
    const before = await page.evaluate(() => connections.length);
    await team.kill('base');
    await startBase();
    await becomes((count) => connections.length > count && radio.state === 'on', before);
    const talk = team.mcv('bob', 'talk', 'ops', '--source', 'voice.wav');
    await statPasses('inbound-rtp', 'audio', 'totalAudioEnergy', 0.001);
    await page.evaluate(() => radio.press());
    await becomes(() => radio.talk === 'queued');
    talk.child.kill('SIGINT');
    await becomes(() => radio.talk === 'talking');
  });

  test('frees the slot and the turn to talk when it vanishes', async () => {
    await start();
    await framesArrive(5);
    expect((await groupAt('base')).voice.talking).toMatchObject({ state: 'transmitting' });
    await team.network.configure('phone', 'ip', 'link set radio0 down');
    await airIsFree();
    await eventually(async () => expect((await groupAt('base')).voice.talking).toBeNull());
    await becomes(() => camera.state === 'off');
    expect(await takeFaults()).toContainEqual(expect.stringMatching(/off the air/));
    await page.context().close();
    const back = ['link set radio0 up', `route add default via ${address}`];
    await team.network.configure('phone', 'ip', ...back);
  });

  test("is worked by the console's buttons", async () => {
    const options = { ignoreHTTPSErrors: true, permissions: ['camera', 'microphone'] };
    const context = await browser.newContext(options);
    const tab = await Tab.open(context, url, { width: 390, height: 720 });
    await tab.press('Go on air', "This device's camera", 'Start');
    await framesArrive(5);
    await tab.framesAdvance(tab.page.getByRole('article', { name: 'Your camera' }));
    await tab.press('Emergency');
    await tab.air('ON AIR, EMERGENCY');
    await tab.press('Stop', 'Radio');
    await airIsFree();
    await tab.page.getByRole('article').waitFor({ state: 'detached' });
    await tab.page.locator('.talk.ready').hover();
    await tab.page.mouse.down();
    await tab.see('Speak now');
    await eventually(async () => expect((await groupAt('bob')).voice.talkers).toHaveLength(1));
    await tab.page.mouse.up();
    await eventually(async () => expect((await groupAt('bob')).voice.talkers).toEqual([]));
    expect([tab.faults, await tab.page.locator('.notice').allInnerTexts()]).toEqual([[], []]);
    await context.close();
    await team.mcv('base', 'downgrade', 'ops').done;
  });

  test.skipIf(!hasWhip)('may be ffmpeg, whose pictures arrive unchanged', async () => {
    const clip = makeClip(team.file('clip.mp4'), ['-profile:v', 'baseline', '-frames:v', '60']);
    const watch = await saving('watch', 'ffmpeg.mp4');
    const whip = ['-f', 'whip', '-authorization', token, new URL('/v1/whip?target=ops', url).href];
    const env = { SSL_CERT_FILE: team.file('gateway.pem') };
    const args = ['-v', 'warning', '-re', '-i', clip, '-c', 'copy', ...whip];
    const { status, stderr } = await team.exec('phone', [NEWER_FFMPEG, ...args], { env }).done;
    expect(status, stderr).toBe(0);
    await watch.done;
    const got = frameHashes(team.file('ffmpeg.mp4'));
    expect(got.length).toBeGreaterThan(40);
    expect(frameHashes(clip).join()).toContain(got.join());
  });

  test('listens with no HTTPS and no microphone', async () => {
    await team.kill('base');
    await team.start('base', { user, group }, { flags: ['--http', '0.0.0.0:8080'] });
    await open(`http://${address}:8080/#token=${token}`, []);
    await expect(start()).rejects.toThrow(/only on an https address/);
    await page.evaluate(() => radio.turnOn('ops'));
    expect(await page.evaluate(() => [radio.state, radio.canTalk])).toEqual(['on', false]);
    const talk = team.mcv('bob', 'talk', 'ops', '--source', 'voice.wav');
    await statPasses('inbound-rtp', 'audio', 'totalAudioEnergy', 0.001);
    talk.child.kill('SIGINT');
  });

  test('made the gateway send nothing on its other interface in all that time', async () => {
    team.exec('base', [...script('stock-werift.js'), `${UPLINK}:3478`]);
    await capture.said(/\t3478\n/);
    const seen = new Set(capture.output.stdout.trim().split('\n'));
    expect([...seen]).toEqual([`${UPLINK}\t3478`]);
  });
});
