import { type Stats, accessSync, constants, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { type CameraConfig, commandOf, sourceOf } from '../../config/camera.js';
import { codecsOf } from '../../config/schema.js';
import type { CodecName } from '../../codec/frame.js';
import { nativeReader, readHead, sourcePath } from '../../io/sources/file.js';
import { openSource } from '../../io/sources/open.js';
import type { CameraSettings } from '../../io/sources/source.js';
import { NoCaptureNode, chooseMode, listModes, modesText } from '../../io/sources/v4l2.js';
import { attempt, causeOf, errorCode } from '../../runtime/errors.js';
import { findProgram } from '../../runtime/find-program.js';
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

interface Trial {
  /** The process that will open it. */
  pid: number;
  codecs: CodecName[];
  /** A device may be turned on for a moment, since no daemon could want it then. */
  mayCapture: boolean;
}

async function checkDevice(
  settings: CameraSettings,
  { codecs, mayCapture }: Trial,
): Promise<Verdict> {
  const path = settings.source!;
  if (!findProgram('ffmpeg'))
    return unchecked(`${path} is a video device, which needs ffmpeg`, 'see the ffmpeg check');
  const signal = AbortSignal.timeout(FIRST_FRAME_MS);
  const modes = await listModes(path, signal).catch((error: unknown) => {
    if (error instanceof NoCaptureNode) return error;
    throw error;
  });
  if (modes instanceof NoCaptureNode)
    return problem(
      `${path}: ${modes.message}`,
      `${CORRECT}; use a name in /dev/v4l/by-id that ends in index0`,
    );
  const chosen = modes.length > 0 ? chooseMode(modes, settings, codecs) : undefined;
  if (mayCapture || !chosen)
    await (await openSource(settings, { audio: false, codecs, signal })).close();
  if (!chosen) return ok(`${path} gives video`);
  const { mode, size } = chosen;
  const handling = codecs.some((codec) => codec === mode.format) ? 'passed through' : 'encoded';
  const taken = `${mode.format} at ${size.join('x')}, which is ${handling}`;
  return ok(
    `${path} ${mayCapture ? 'gives' : 'opens, and will give'} ${taken}; it has ${modesText(modes)}`,
  );
}

/** It is not run, since it may take its camera from the daemon. */
function checkCommand([program]: string[]): Verdict {
  const path = program!.includes('/') ? program : findProgram(program!);
  if (!path || !attempt(() => (accessSync(path, constants.X_OK), statSync(path).isFile())))
    return problem(`there is no program ${program} that we may run`, `install it, or ${CORRECT}`);
  return unchecked(`${path} is there, and is left to the daemon`, TRY);
}

async function checkFile(path: string, codecs: CodecName[]): Promise<Verdict> {
  const file = await open(path);
  const head = await readHead(file).finally(() => file.close());
  if (/^\s*(SDP:|v=0)/.test(head.toString()))
    return unchecked(`${path} describes a live stream, which is left to the daemon`, TRY);
  const signal = AbortSignal.timeout(FIRST_FRAME_MS);
  await (await openSource(path, { audio: false, codecs, signal })).close();
  return ok(`${path} gives video`);
}

async function checkPath(settings: CameraSettings, trial: Trial): Promise<Verdict> {
  const [path, { pid }] = [settings.source!, trial];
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
  if (isDevice) return checkDevice(settings, trial);
  if (entry.isFIFO()) return unchecked(`${path} is a pipe, which is left to the daemon`, TRY);
  return checkFile(path, trial.codecs);
}

/** A URL may hold a password, so it is not quoted. */
function checkStream(source: string): Verdict {
  const fault = source !== '-' && urlFault(source);
  if (fault) return problem(fault, CORRECT);
  return unchecked('it is a live stream, which is left to the daemon', TRY);
}

/** A stream is never opened here: that could take it from the daemon, or send on another interface. */
export async function checkCamera(
  config: CameraConfig | undefined,
  pid: number,
  { codecs = ['h264'], mayCapture = false }: Partial<Omit<Trial, 'pid'>> = {},
): Promise<Verdict> {
  const [camera, command] = [sourceOf(config), commandOf(config)];
  if (command) return checkCommand(command);
  if (camera === undefined) return ok('the file names none');
  const settings = { ...(typeof config === 'object' && config), source: sourcePath(camera) };
  try {
    const isStream = camera === '-' || isMeantAsUrl(camera);
    return isStream ? checkStream(camera) : await checkPath(settings, { pid, codecs, mayCapture });
  } catch (error) {
    const code = errorCode(error);
    if (typeof code !== 'string') return problem(causeOf(error), CORRECT);
    const message = `cannot read ${camera}: ${causeOf(error)}`;
    if (code === 'EACCES' && pid !== process.pid) return unchecked(message, 'sudo mcv doctor');
    return problem(message, camera.startsWith('/dev/') ? `plug it in, or ${CORRECT}` : CORRECT);
  }
}

async function needsFfmpeg(path: string, codecs: CodecName[]): Promise<boolean> {
  if (!statSync(path).isFile()) return false;
  const file = await open(path);
  return !(await nativeReader(file, () => {}, codecs).finally(() => file.close()));
}

/** What works for us may yet be closed to the daemon. */
export async function checkCameraOf(subject: Subject): Promise<Verdict> {
  const { config, daemon } = subject;
  const pid = daemon?.status.daemon.pid ?? process.pid;
  if (!config) return withoutConfig(subject);
  const codecs = codecsOf(config);
  const ours = await checkCamera(config.camera, pid, { codecs, mayCapture: !daemon });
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
  const source = sourceOf(config.camera);
  const path = ours.result === 'ok' && source && sourcePath(source);
  return path && 'failure' in ffmpeg && (await needsFfmpeg(path, codecs))
    ? problem(`${path} needs ffmpeg, which the daemon cannot start`, 'see the ffmpeg check')
    : ours;
}
