export type Alarm = 'alert' | 'ring';

const MUTED_KEY = 'mcv-muted';
const REPEAT_MS = 2500;
const NOTE_SECONDS = 0.2;
/** In Hz. 0 is a rest. */
const TUNES = {
  alert: [960, 720, 960, 720, 960, 720],
  ring: [620, 780, 0, 620, 780],
  news: [520, 390],
};

/** The page's own sounds. A browser allows none before the first tap or key. */
export class Sound {
  isMuted = localStorage.getItem(MUTED_KEY) === 'true';
  #context: AudioContext | undefined;
  #alarm: Alarm | undefined;
  #repeat: ReturnType<typeof setInterval> | undefined;

  constructor() {
    for (const type of ['click', 'keydown'])
      addEventListener(type, () => void (this.#context ??= new AudioContext()).resume(), {
        capture: true,
      });
  }

  get isBlocked(): boolean {
    return !this.isMuted && !this.#context;
  }

  toggle(): void {
    localStorage.setItem(MUTED_KEY, String((this.isMuted = !this.isMuted)));
  }

  /** It repeats until another is set, or none. */
  setAlarm(alarm: Alarm | undefined): void {
    if (alarm === this.#alarm) return;
    this.#alarm = alarm;
    clearInterval(this.#repeat);
    if (!alarm) return;
    this.#play(TUNES[alarm]);
    this.#repeat = setInterval(() => this.#play(TUNES[alarm]), REPEAT_MS);
  }

  chime(): void {
    if (!this.#alarm) this.#play(TUNES.news);
  }

  #play(tune: number[]): void {
    const context = this.#context;
    if (this.isMuted || !context) return;
    if ('vibrate' in navigator) navigator.vibrate(tune.map(() => 1000 * NOTE_SECONDS));
    const oscillator = new OscillatorNode(context, { type: 'triangle' });
    oscillator.connect(new GainNode(context, { gain: 0.4 })).connect(context.destination);
    tune.forEach((hz, index) =>
      oscillator.frequency.setValueAtTime(hz, context.currentTime + index * NOTE_SECONDS),
    );
    oscillator.start();
    oscillator.stop(context.currentTime + tune.length * NOTE_SECONDS);
  }
}
