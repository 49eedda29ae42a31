import type { SessionState } from '../../daemon/web/phone-notices.js';
import { Refusal, request } from '../api.js';

const POLL_MS = 1000;
const POLL_WAIT_MS = 4000;
/** The gateway gives a phone up after the same time. */
const SILENT_MS = 10_000;
export const NO_ANSWER = 'the gateway does not answer';

export interface Hooks {
  onChange(): void;
  onFault(text: string): void;
}

/** The words for an error, to follow a colon. A request that failed has none that help. */
export const reasonOf = (error: unknown): string =>
  error instanceof Refusal ? error.message : NO_ANSWER;

/** One WebRTC connection to the gateway. */
export class Session {
  /** The gateway's answer has the one address that is needed, so no server is asked for others. */
  readonly rtc = new RTCPeerConnection({ iceServers: [], bundlePolicy: 'max-bundle' });
  readonly #over = new AbortController();
  readonly #onEnd: (reason: string | undefined) => void;
  /** The query string that names it. */
  query: string | undefined;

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
  async open(route: string, waitMs: number): Promise<boolean> {
    const { rtc } = this;
    const { signal } = this.#over;
    await rtc.setLocalDescription();
    const giveUp = new AbortController();
    setTimeout(() => giveUp.abort(), waitMs);
    // Not at once, since an answer that is on its way says which session to hang up.
    signal.addEventListener('abort', () => setTimeout(() => giveUp.abort(), POLL_MS));
    const response = await request(route, {
      method: 'POST',
      headers: { 'content-type': 'application/sdp' },
      body: rtc.localDescription!.sdp,
      signal: giveUp.signal,
    });
    this.query = response.headers.get('location')?.split('?')[1];
    const sdp = await response.text();
    if (!this.query) return false;
    if (this.isOver) {
      this.#hangUp();
      return true;
    }
    const settled = new Promise((resolve) => {
      signal.addEventListener('abort', resolve);
      rtc.addEventListener('connectionstatechange', () => {
        if (rtc.connectionState === 'connected') resolve(undefined);
        if (rtc.connectionState === 'failed') this.#end('the connection to the gateway broke');
      });
    });
    void this.#follow();
    await rtc.setRemoteDescription({ type: 'answer', sdp });
    await settled;
    return true;
  }

  close(): void {
    if (this.isOver) return;
    this.#over.abort();
    this.#hangUp();
    this.rtc.close();
  }

  #hangUp(): void {
    if (!this.query) return;
    // If this is lost, the gateway notices the silence.
    request(`whip?${this.query}`, { method: 'DELETE', keepalive: true }).catch(() => {});
  }

  #end(reason: string | undefined): void {
    if (this.isOver) return;
    this.close();
    this.#onEnd(reason);
  }

  /** It asks again and again, because a browser has only six connections for all its tabs. */
  async #follow(): Promise<void> {
    for (let heardAt = performance.now(); !this.isOver;) {
      try {
        const signal = AbortSignal.timeout(POLL_WAIT_MS);
        const response = await request(`whip/state?${this.query}`, { signal });
        const found = (await response.json()) as SessionState;
        if (found.state === 'ended') return this.#end(found.reason);
        heardAt = performance.now();
      } catch (error) {
        const isLost =
          this.rtc.connectionState !== 'connected' && performance.now() - heardAt > SILENT_MS;
        if (isLost) return this.#end(reasonOf(error));
      }
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }
}
