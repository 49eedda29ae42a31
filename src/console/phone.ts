import type { BrowserCamera } from './phone/camera.js';
import type { Radio } from './phone/radio.js';
import type { Hooks } from './phone/session.js';

/** This device as a camera and a radio. The code of each is fetched when it is first used. */
export class Phone {
  camera: BrowserCamera | undefined;
  radio: Radio | undefined;
  readonly #hooks: Hooks;

  constructor(hooks: Hooks) {
    this.#hooks = hooks;
  }

  /** Browsers give the camera and the microphone only to a secure page. */
  get canRecord(): boolean {
    return isSecureContext && 'mediaDevices' in navigator;
  }

  async startCamera(...request: Parameters<BrowserCamera['start']>): Promise<void> {
    const { BrowserCamera } = await import('./phone/camera.js');
    await (this.camera ??= new BrowserCamera(this.#hooks)).start(...request);
  }

  async turnOnRadio(target: string): Promise<void> {
    const { Radio } = await import('./phone/radio.js');
    await (this.radio ??= new Radio(this.#hooks)).turnOn(target);
  }
}
