import { type Stats, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { nativeReader, readHead, sourcePath } from '../../io/sources/file.js';
import { openSource } from '../../io/sources/open.js';
import { causeOf, errorCode } from '../../runtime/errors.js';
import { shellWord } from '../../runtime/text.js';
import { isMeantAsUrl, urlFault } from '../../runtime/urls.js';
import { type Verdict, ok, problem, unchecked } from '../finding.js';
import { numbersAfter } from '../kernel-tables.js';
import { type Subject, withoutConfig } from '../subject.js';
import { kernelFile } from '../system.js';

const V4L2_MAJOR = 81;
const READ = 0o4;
const READ_AND_WRITE = 0o6;
const FIRST_FRAME_MS = 30_000;
const CORRECT = 'correct "camera:" in the peer\'s file';
const TRY = 'mcv transmit GROUP  # sends the camera to that group';

/** The user of a process, if the file's mode denies it these rights. */
function deniedUser(pid: number, entry: Stats, rights: number): number | undefined {
  const status = kernelFile(`/proc/${pid}/status`);
  const [, uid] = numbersAfter(status, 'Uid:') ?? [];
  if (uid === undefined || uid === 0) return undefined;
  const groups = ['Gid:', 'Groups:'].flatMap((name) => numbersAfter(status, name) ?? []);
  const shift = entry.uid === uid ? 6 : groups.includes(entry.gid) ? 3 : 0;
  return ((entry.mode >> shift) & rights) === rights ? undefined : uid;
}

async function checkFile(path: string): Promise<Verdict> {
  const file = await open(path);
  const head = await readHead(file).finally(() => file.close());
  if (/^\s*(SDP:|v=0)/.test(head.toString()))
    return unchecked(`${path} describes a live stream, which is left to the daemon`, TRY);
  const signal = AbortSignal.timeout(FIRST_FRAME_MS);
  await (await openSource(path, { audio: false, signal })).close();
  return ok(`${path} gives video`);
}

async function checkPath(path: string, pid: number): Promise<Verdict> {
  const entry = statSync(path);
  const isDevice = entry.isCharacterDevice();
  if (isDevice && ((entry.rdev >> 8) & 0xfff) !== V4L2_MAJOR)
    return problem(`${path} is no video device`, `${CORRECT}; ls /dev/video* lists them`);
  const denied = deniedUser(pid, entry, isDevice ? READ_AND_WRITE : READ);
  if (denied !== undefined) {
    return problem(
      `the mode of ${path} does not let user ${denied} open it`,
      isDevice
        ? `usermod -aG ${entry.gid} "$(id -nu ${denied})"  # then restart the daemon`
        : `chmod a+r ${shellWord(path)}`,
    );
  }
  if (isDevice) return ok(`${path} is a video device that we may open; it was not turned on`);
  if (entry.isFIFO()) return unchecked(`${path} is a pipe, which is left to the daemon`, TRY);
  return checkFile(path);
}

/** A URL may hold a password, so it is not quoted. */
function checkStream(source: string): Verdict {
  const fault = source !== '-' && urlFault(source);
  if (fault) return problem(fault, CORRECT);
  return unchecked('it is a live stream, which is left to the daemon', TRY);
}

/**
 * `pid` is the process that will open it. A live camera is never opened here: that could take it
 * from the daemon, or send on another interface.
 */
export async function checkCamera(camera: string | undefined, pid: number): Promise<Verdict> {
  if (camera === undefined) return ok('the file names none');
  try {
    const isStream = camera === '-' || isMeantAsUrl(camera);
    return isStream ? checkStream(camera) : await checkPath(sourcePath(camera), pid);
  } catch (error) {
    const code = errorCode(error);
    if (typeof code !== 'string') return problem(causeOf(error), CORRECT);
    const message = `cannot read ${camera}: ${causeOf(error)}`;
    if (code === 'EACCES' && pid !== process.pid) return unchecked(message, 'sudo mcv doctor');
    return problem(message, camera.startsWith('/dev/') ? `plug it in, or ${CORRECT}` : CORRECT);
  }
}

async function needsFfmpeg(path: string): Promise<boolean> {
  if (!statSync(path).isFile()) return false;
  const file = await open(path);
  return !(await nativeReader(file, () => {}).finally(() => file.close()));
}

/** What works for us may yet be closed to the daemon. */
export async function checkCameraOf(subject: Subject): Promise<Verdict> {
  const { config, daemon } = subject;
  const pid = daemon?.status.daemon.pid ?? process.pid;
  const ours = config ? await checkCamera(config.camera, pid) : withoutConfig(subject);
  if (ours.result === 'problem' || !daemon?.selfTest) return ours;
  const { camera, ffmpeg } = daemon.selfTest;
  if (camera && 'failure' in camera) {
    return problem(
      `the daemon cannot open its camera: ${camera.failure}`,
      camera.failure === 'not permitted'
        ? 'systemctl restart mcvideo-direct  # and install deploy/mcvideo-direct.service again, for the next boot'
        : 'the service sees no home folder and has its own /tmp, so keep a file in /var/lib/mcvideo-direct; then run: mcv reload',
    );
  }
  const path = ours.result === 'ok' && config?.camera && sourcePath(config.camera);
  return path && 'failure' in ffmpeg && (await needsFfmpeg(path))
    ? problem(`${path} needs ffmpeg, which the daemon cannot start`, 'see the ffmpeg check')
    : ours;
}
