import { join } from 'node:path';
import type { PeerConfig } from '../../config/schema.js';
import type { Sources } from '../sources.js';
import type { MicrophoneRole } from './microphone.js';
import type { Recorder } from './recorder.js';
import type { Role, RoleContext } from './role.js';
import type { RtspRole } from './rtsp.js';
import type { Transmitter } from './transmitter.js';

const CODE = {
  record: () => import('./recorder.js'),
  forward: () => import('./forwarder.js'),
  rtsp: () => import('./rtsp.js'),
  speaker: () => import('./speaker.js'),
  microphone: () => import('./microphone.js'),
  transmit: () => import('./transmitter.js'),
  gps: () => import('./gps.js'),
  tak: () => import('./tak.js'),
};

/** Before the peer starts, so that a broken install shows before it is on the air. */
export async function loadRoles({
  record,
  forward,
  rtsp,
  speaker,
  microphone,
  transmitTo,
  gps,
  tak,
}: PeerConfig): Promise<void> {
  await Promise.all([
    record && CODE.record(),
    forward.length > 0 && CODE.forward(),
    rtsp && CODE.rtsp(),
    speaker && CODE.speaker(),
    speaker && microphone && CODE.microphone(),
    transmitTo && CODE.transmit(),
    gps && CODE.gps(),
    tak && CODE.tak(),
  ]);
}

const TALK = 'talk';

/** The unattended roles that the config asks for. Their code is loaded only when it does. */
export class Roles {
  recorder: Recorder | undefined;
  transmitter: Transmitter | undefined;
  rtsp: RtspRole | undefined;
  microphone: MicrophoneRole | undefined;
  readonly #context: RoleContext;
  readonly #sources: Sources;
  readonly #stateFolder: string;
  /** By the settings that each was started with. */
  readonly #running = new Map<string, Role>();

  constructor(context: RoleContext, sources: Sources, stateFolder: string) {
    this.#context = context;
    this.#sources = sources;
    this.#stateFolder = stateFolder;
  }

  /** How the microphone's last opening for a talk went. Its role, if it has one, knows better. */
  noteMicrophone(failure: string | undefined): void {
    if (failure && !this.microphone)
      this.#context.problems.raise(TALK, `no talk can be sent: ${failure}`);
    else this.#context.problems.clear(TALK);
  }

  /** Starts and stops roles to match. Those whose settings are the same go on undisturbed. */
  async follow(config: PeerConfig | undefined): Promise<void> {
    this.noteMicrophone(undefined);
    const wanted = config ? this.#wantedBy(config) : new Map<string, never>();
    for (const [settings, role] of this.#running) {
      const isPaused = role === this.transmitter && this.transmitter.isPaused;
      if (wanted.has(settings) && !isPaused) continue;
      this.#running.delete(settings);
      if (role === this.recorder) this.recorder = undefined;
      if (role === this.transmitter) this.transmitter = undefined;
      if (role === this.rtsp) this.rtsp = undefined;
      if (role === this.microphone) this.microphone = undefined;
      await role.stop();
    }
    for (const [settings, start] of wanted) {
      if (!this.#running.has(settings)) this.#running.set(settings, await start());
    }
    if (config?.record) this.recorder?.configure(config.record);
  }

  #wantedBy({
    record,
    forward,
    rtsp,
    transmitTo: group,
    camera,
    speaker,
    microphone,
    gps,
    tak,
  }: PeerConfig): Map<string, () => Promise<Role>> {
    const context = this.#context;
    const wanted = new Map<string, () => Promise<Role>>();
    if (record) {
      const folder = record.folder ?? join(this.#stateFolder, 'recordings');
      wanted.set(`record ${folder}`, async () => {
        const { Recorder } = await CODE.record();
        return (this.recorder = new Recorder(context, folder, record, this.#stateFolder));
      });
    }
    for (const settings of forward) {
      wanted.set(`forward ${JSON.stringify(settings)}`, async () => {
        const { Forwarder } = await CODE.forward();
        return new Forwarder(context, settings);
      });
    }
    if (rtsp) {
      wanted.set(`rtsp ${JSON.stringify(rtsp)}`, async () => {
        const role = new (await CODE.rtsp()).RtspRole(context, rtsp);
        await role.open();
        return (this.rtsp = role);
      });
    }
    if (speaker) {
      wanted.set(`speaker ${speaker}`, async () => {
        const { SpeakerRole } = await CODE.speaker();
        return new SpeakerRole(context, speaker);
      });
    }
    // Before the camera, which then shares it.
    if (speaker && microphone) {
      wanted.set(`microphone ${microphone}`, async () => {
        const { MicrophoneRole } = await CODE.microphone();
        return (this.microphone = new MicrophoneRole(context, microphone));
      });
    }
    if (group && camera) {
      const settings = { group, camera, microphone };
      wanted.set(`transmit ${JSON.stringify(settings)}`, async () => {
        const { Transmitter } = await CODE.transmit();
        return (this.transmitter = new Transmitter(context, this.#sources, settings));
      });
    }
    if (gps) {
      const settings = { gps, ...(gps === 'camera' && { camera, microphone }) };
      wanted.set(`gps ${JSON.stringify(settings)}`, async () => {
        const { GpsRole } = await CODE.gps();
        return new GpsRole(context, this.#sources, settings);
      });
    }
    if (tak) {
      wanted.set(`tak ${JSON.stringify(tak)}`, async () => {
        const { TakRole } = await CODE.tak();
        return new TakRole(context, tak, () => this.rtsp);
      });
    }
    return wanted;
  }
}
