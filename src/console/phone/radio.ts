import type { PressNotice } from '../../daemon/web/phone-notices.js';
import { Refusal, linesOf, request } from '../api.js';
import { type Hooks, NO_ANSWER, Session, reasonOf } from './session.js';

const ANSWER_WAIT_MS = 15_000;
const RETRY_MS = 2000;
/** The last word is still on its way through the encoder when the button comes up. */
const TAIL_MS = 250;

type TalkState = 'idle' | 'requesting' | 'queued' | 'talking';

/** From turning it on to turning it off, over any number of connections. */
interface Tuning {
  target: string;
  isOn: boolean;
  /** It has been on, so a failure is now a reason to try again. */
  wasOn: boolean;
  microphone?: MediaStreamTrack;
  session?: Session;
  sender?: RTCRtpSender;
}

interface Press {
  state: TalkState;
  tuning: Tuning;
  session: Session;
  cancel: AbortController;
  /** Resolves once the gateway has it. */
  sent: Promise<Response>;
  tail?: ReturnType<typeof setTimeout>;
}

async function openMicrophone(): Promise<MediaStreamTrack | undefined> {
  if (!isSecureContext) return undefined;
  const stream = await navigator.mediaDevices.getUserMedia({ audio: true }).catch(() => undefined);
  return stream?.getAudioTracks()[0];
}

/** Not every browser can iterate over a stream by itself. */
async function* bodyOf({ body }: Response): AsyncGenerator<Uint8Array> {
  const reader = body!.getReader();
  for (let read = await reader.read(); !read.done; read = await reader.read()) yield read.value;
}

/** Hears a group or a user, and talks there while its button is held. */
export class Radio {
  readonly #hooks: Hooks;
  readonly #speaker = new Audio();
  #tuning: Tuning | undefined;
  #press: Press | undefined;
  /** The gateway takes a press only once the talk before it has left. */
  #lastTalk: Promise<void> = Promise.resolve();

  constructor(hooks: Hooks) {
    this.#hooks = hooks;
    // A page that is hidden never sees the finger lift.
    document.addEventListener('visibilitychange', () => document.hidden && this.release());
  }

  get state(): 'off' | 'connecting' | 'on' {
    return this.#tuning ? (this.#tuning.isOn ? 'on' : 'connecting') : 'off';
  }

  get target(): string | undefined {
    return this.#tuning?.target;
  }

  get talk(): TalkState {
    return this.#press?.state ?? 'idle';
  }

  get canTalk(): boolean {
    return this.state === 'on' && this.#tuning?.microphone?.readyState === 'live';
  }

  /** It resolves once it hears. If the first try fails, it rejects and the radio is off. */
  async turnOn(target: string): Promise<void> {
    this.turnOff();
    const tuning: Tuning = (this.#tuning = { target, isOn: false, wasOn: false });
    this.#hooks.onChange();
    const microphone = await openMicrophone();
    if (this.#tuning !== tuning) return microphone?.stop();
    tuning.microphone = microphone;
    microphone?.addEventListener('ended', () => {
      this.release();
      this.#hooks.onChange();
      this.#hooks.onFault('The microphone was turned off. Turn the radio off and on to talk.');
    });
    try {
      await this.#connect(tuning);
    } catch (cause) {
      if (this.#tuning !== tuning) return;
      this.turnOff();
      throw cause instanceof Refusal ? cause : new Error(`The radio is off: ${NO_ANSWER}.`);
    }
  }

  turnOff(): void {
    const tuning = this.#tuning;
    if (!tuning) return;
    this.#tuning = undefined;
    this.#drop(this.#press);
    tuning.session?.close();
    tuning.microphone?.stop();
    this.#speaker.srcObject = null;
    this.#hooks.onChange();
  }

  press(): void {
    if (this.#press) {
      clearTimeout(this.#press.tail);
      this.#press.tail = undefined;
      return;
    }
    if (!this.canTalk) return;
    const tuning = this.#tuning!;
    const [session, cancel] = [tuning.session!, new AbortController()];
    // The voice leaves at once, and the gateway keeps what comes before the press.
    tuning.sender!.replaceTrack(tuning.microphone!).catch(() => {});
    const sent = this.#lastTalk.then(() =>
      request(`radio/press?${session.query}&queue=true`, { method: 'POST', signal: cancel.signal }),
    );
    this.#press = { state: 'requesting', tuning, session, cancel, sent };
    this.#lastTalk = this.#follow(this.#press);
    this.#hooks.onChange();
  }

  release(): void {
    const press = this.#press;
    if (!press || press.tail !== undefined) return;
    press.tail = setTimeout(() => {
      this.#mute(press);
      press.sent
        .then(() => request(`radio/release?${press.session.query}`, { method: 'POST' }))
        .catch(() => press.cancel.abort());
    }, TAIL_MS);
  }

  async #connect(tuning: Tuning): Promise<void> {
    const session = (tuning.session = new Session((reason) => this.#onLoss(tuning, reason)));
    const direction = tuning.microphone ? 'sendrecv' : 'recvonly';
    const query = new URLSearchParams({ target: tuning.target });
    await session.open(`radio?${query.toString()}`, ANSWER_WAIT_MS, (rtc) => {
      const { sender, receiver } = rtc.addTransceiver('audio', { direction });
      tuning.sender = sender;
      this.#speaker.srcObject = new MediaStream([receiver.track]);
    });
    if (session.isOver) return;
    this.#speaker.play().catch(({ name }: Error) => {
      if (name === 'NotAllowedError')
        this.#hooks.onFault('The browser keeps the radio silent. Turn the radio off and on.');
    });
    tuning.isOn = tuning.wasOn = true;
    this.#hooks.onChange();
  }

  #onLoss(tuning: Tuning, reason = 'the gateway hung up'): void {
    if (this.#tuning !== tuning) return;
    if (!tuning.wasOn) {
      this.turnOff();
      return this.#hooks.onFault(`The radio is off: ${reason}.`);
    }
    if (this.#press) this.#hooks.onFault(`You are not heard: ${reason}.`);
    tuning.isOn = false;
    this.#drop(this.#press);
    tuning.session?.close();
    this.#hooks.onChange();
    setTimeout(() => {
      if (this.#tuning !== tuning) return;
      this.#connect(tuning).catch((error: unknown) => {
        // A wrong token or a group that is gone will not mend by itself.
        if (error instanceof Refusal && error.status < 409) tuning.wasOn = false;
        this.#onLoss(tuning, reasonOf(error));
      });
    }, RETRY_MS);
  }

  async #follow(press: Press): Promise<void> {
    let reason: string | undefined = NO_ANSWER;
    try {
      for await (const notice of linesOf<PressNotice>(bodyOf(await press.sent))) {
        if (notice.type === 'ended') reason = notice.reason;
        else press.state = notice.type === 'queued' ? 'queued' : 'talking';
        this.#hooks.onChange();
      }
    } catch (error) {
      reason = press.cancel.signal.aborted ? undefined : reasonOf(error);
    }
    this.#drop(press);
    if (reason) this.#hooks.onFault(`You are not heard: ${reason}.`);
  }

  #mute(press: Press): void {
    clearTimeout(press.tail);
    if (this.#press !== press) return;
    this.#press = undefined;
    press.tuning.sender!.replaceTrack(null).catch(() => {});
    this.#hooks.onChange();
  }

  #drop(press: Press | undefined): void {
    if (!press) return;
    this.#mute(press);
    press.cancel.abort();
  }
}
