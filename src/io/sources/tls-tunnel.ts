/** ffmpeg checks no certificate for RTSP, so we speak TLS to the camera and it speaks RTSP to us. */
import { once } from 'node:events';
import { type AddressInfo, createServer, isIP } from 'node:net';
import { type TLSSocket, connect } from 'node:tls';
import { McvError, causeOf } from '../../runtime/errors.js';
import type { ReadUrl } from '../../runtime/urls.js';

const RTSPS_PORT = 322;
/** A camera that expects plain RTSP may wait for ever for the end of a line. */
const HANDSHAKE_MS = 8000;
const NO_TLS = 'it does not speak TLS on that port';

function refusalOf(camera: TLSSocket, pin: string | undefined): string | false {
  const own = camera.getPeerCertificate().fingerprint256?.replaceAll(':', '').toLowerCase();
  if (pin !== undefined)
    return pin !== own && `its certificate is not the one that is pinned, but has sha256=${own}`;
  const cause = String(camera.authorizationError).toLowerCase().replaceAll('_', ' ');
  return (
    !camera.authorized &&
    `its certificate cannot be checked (${cause}); if you are sure that this is your camera, end its URL with #sha256=${own}`
  );
}

/** Returns the URL for ffmpeg. It is good for one connection, until the signal is aborted. */
export async function openTlsTunnel(address: ReadUrl, signal: AbortSignal): Promise<string> {
  const { host, port = RTSPS_PORT, pin, url } = address;
  const servername = isIP(host) ? undefined : host;
  // Nothing is sent until the certificate has been judged below.
  const camera = connect({ host, port, servername, rejectUnauthorized: false }).setNoDelay();
  const server = createServer({ noDelay: true }, (ffmpeg) => {
    server.close();
    ffmpeg.on('error', () => {}).on('close', () => camera.destroy());
    camera.on('close', () => ffmpeg.end());
    ffmpeg.pipe(camera).pipe(ffmpeg);
  });
  camera.on('error', () => {}).once('connect', () => camera.setTimeout(HANDSHAKE_MS));
  camera.once('timeout', () => camera.destroy(new Error(NO_TLS)));
  signal.addEventListener('abort', () => (camera.destroy(), server.close()), { once: true });
  await once(camera, 'secureConnect', { signal }).catch((error: unknown) => {
    const isTls = String((error as NodeJS.ErrnoException).code).startsWith('ERR_SSL');
    throw new McvError('failed', isTls ? NO_TLS : causeOf(error));
  });
  camera.setTimeout(0);
  const refusal = refusalOf(camera, pin);
  if (refusal) throw new McvError('failed', refusal);
  await once(server.listen(0, '127.0.0.1'), 'listening', { signal });
  const tunnel = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return url.replace(/^rtsps:\/\/([^/?]*@)?[^/?]*/, (_, user = '') => `rtsp://${user}${tunnel}`);
}
