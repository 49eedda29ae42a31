import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { freePorts } from '../io/sources/support.js';
import { run } from './commands.js';

/** A folder of programs that Debian lacks: MediaMTX, and the newest ffmpeg. */
export const NEWER_TOOLS = process.env.MCV_NEWER_TOOLS;

export function lacksNewerTools() {
  if (NEWER_TOOLS && existsSync(join(NEWER_TOOLS, 'mediamtx'))) return false;
  if (NEWER_TOOLS) throw new Error(`MCV_NEWER_TOOLS has no mediamtx`);
  process.stderr.write('Skipping tests that need MediaMTX: MCV_NEWER_TOOLS is not set\n');
  return true;
}

function selfSigned(folder) {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(folder, name));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=camera';
  const names = ['-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync('openssl', [...request.split(' '), ...names, '-keyout', key, '-out', cert], {
    stdio: 'ignore',
  });
  return { key, cert, pin: new X509Certificate(readFileSync(cert)).fingerprint256 };
}

/** MediaMTX on loopback alone. Readers need the user `admin` and the password `hunter2`. */
export async function startMediaServer(folder, paths = { all_others: {} }) {
  const rtsp = await freePorts();
  const [rtsps, rtmp, srt] = [rtsp + 1, rtsp + 2, rtsp + 3];
  const { key, cert, pin } = selfSigned(folder);
  const on = (port) => `127.0.0.1:${port}`;
  const settings = {
    ...{ hls: false, webrtc: false, rtspTransports: ['tcp'], rtspEncryption: 'optional' },
    ...{
      rtspAddress: on(rtsp),
      rtspsAddress: on(rtsps),
      rtmpAddress: on(rtmp),
      srtAddress: on(srt),
    },
    ...{ rtspServerKey: key, rtspServerCert: cert, paths },
    authInternalUsers: [
      { user: 'any', permissions: [{ action: 'publish' }] },
      { user: 'admin', pass: 'hunter2', permissions: [{ action: 'read' }] },
    ],
  };
  const file = join(folder, `mediamtx-${rtsp}.yml`);
  writeFileSync(file, stringify(settings));
  const server = run([join(NEWER_TOOLS, 'mediamtx'), file], { cwd: folder });
  await server.said(/\[SRT\] listener opened/);
  return {
    ...server,
    cert,
    pin,
    publishUrl: (path) => `rtsp://${on(rtsp)}/${path}`,
    urls: (path) => ({
      rtsp: `rtsp://admin:hunter2@${on(rtsp)}/${path}`,
      rtsps: `rtsps://admin:hunter2@${on(rtsps)}/${path}`,
      rtmp: `rtmp://${on(rtmp)}/${path}?user=admin&pass=hunter2`,
      srt: `srt://${on(srt)}?streamid=read:${path}:admin:hunter2`,
    }),
    stop: () => (server.child.kill(), server.done),
  };
}
