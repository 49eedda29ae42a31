import type { SessionState } from '../../daemon/web/phone-notices.js';
import { Refusal, pause, request } from '../api.js';

const POLL_MS = 1000;
const POLL_WAIT_MS = 4000;
/** The gateway gives a phone up after the same time. */
const SILENT_MS = 10_000;
/** The gateway's DTLS does not get over every lost packet, so a handshake that sticks is begun again. */
const HANDSHAKE = { tries: 3, waitMs: 4000, pollMs: 100 };
export const NO_ANSWER = 'the gateway does not answer';

export interface Hooks {
  onChange(): void;
  onFault(text: string): void;
}

/** The words for an error, to follow a colon. A request that failed has none that help. */
export const reasonOf = (error: unknown): string =>
  error instanceof Refusal ? error.message : NO_ANSWER;

/** Adds the tracks to a new connection. */
type SetUp = (rtc: RTCPeerConnection) => unknown;

/** One WebRTC connection to the gateway. */
export class Session {
  /** The query string that names it. */
  query: string | undefined;
  readonly #over = new AbortController();
  readonly #onEnd: (reason: string | undefined) => void;
  #rtc: RTCPeerConnection | undefined;
  #heardAt = 0;

  /** `onEnd` is called unless we close it ourselves. It gets no reason if a user ended it. */
  constructor(onEnd: (reason: string | undefined) => void) {
    this.#onEnd = onEnd;
    const { signal } = this.#over;
    addEventListener('pagehide', () => this.#end('the page was left'), { signal });
  }

  get isOver(): boolean {
    return this.#over.signal.aborted;
  }

  /** Resolves once media can flow, or it is over. False means that the gateway made no session. */
  async open(route: string, waitMs: number, setUp: SetUp): Promise<boolean> {
    for (let tries = 1; !this.isOver; tries++) {
      if (!(await this.#offer(route, waitMs, setUp))) return false;
      const until = tries < HANDSHAKE.tries ? performance.now() + HANDSHAKE.waitMs : Infinity;
      do {
        await pause(HANDSHAKE.pollMs);
        if (!(await this.#isOn())) continue;
        void this.#follow();
        return true;
      } while (!this.isOver && performance.now() < until);
      await this.#hangUp();
    }
    return true;
  }

  close(): void {
    this.#over.abort();
    void this.#hangUp();
  }

  async #offer(route: string, waitMs: number, setUp: SetUp): Promise<boolean> {
    // The gateway's answer has the one address that is needed, so no server is asked for others.
    const rtc = (this.#rtc = new RTCPeerConnection({ iceServers: [], bundlePolicy: 'max-bundle' }));
    await setUp(rtc);
    await rtc.setLocalDescription();
    const giveUp = new AbortController();
    setTimeout(() => giveUp.abort(), waitMs);
    // Not at once, since an answer that is on its way says which session to hang up.
    this.#over.signal.addEventListener('abort', () => setTimeout(() => giveUp.abort(), POLL_MS));
    const response = await request(route, {
      method: 'POST',
      headers: { 'content-type': 'application/sdp' },
      body: rtc.localDescription!.sdp,
      signal: giveUp.signal,
    });
    this.query = response.headers.get('location')?.split('?')[1];
    this.#heardAt = performance.now();
    const sdp = await response.text();
    if (response.status !== 201) return false;
    if (!this.isOver) await rtc.setRemoteDescription({ type: 'answer', sdp });
    return true;
  }

  async #hangUp(): Promise<void> {
    const { query } = this;
    this.query = undefined;
    this.#rtc?.close();
    if (!query) return;
    const init = { method: 'DELETE', keepalive: true, signal: AbortSignal.timeout(POLL_WAIT_MS) };
    // If this is lost, the gateway notices the silence.
    await request(`whip?${query}`, init).catch(() => {});
  }

  #end(reason: string | undefined): void {
    if (this.isOver) return;
    this.close();
    this.#onEnd(reason);
  }

  /** It asks again and again, because a browser has only six connections for all its tabs. */
  async #follow(): Promise<void> {
    while (!this.isOver) await pause(POLL_MS).then(() => this.#isOn());
  }

  /** Asks the gateway, and ends the session if that has. */
  async #isOn(): Promise<boolean> {
    if (this.isOver) return false;
    try {
      const signal = AbortSignal.timeout(POLL_WAIT_MS);
      const response = await request(`whip/state?${this.query}`, { signal });
      const found = (await response.json()) as SessionState;
      this.#heardAt = performance.now();
      if (found.state === 'ended') this.#end(found.reason);
      return found.state === 'on';
    } catch (error) {
      const isSilent = performance.now() - this.#heardAt > SILENT_MS;
      if (isSilent && this.#rtc!.connectionState !== 'connected') this.#end(reasonOf(error));
      return false;
    }
  }
}
