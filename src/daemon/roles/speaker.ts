import { Speaker } from '../../io/outputs/speaker.js';
import { BackOff } from '../../io/sources/supervision.js';
import type { HeardTalk } from '../../peer/heard-talk.js';
import { systemClock } from '../../runtime/clock.js';
import { causeOf } from '../../runtime/errors.js';
import type { Role, RoleContext } from './role.js';
import { LONGEST_WAIT_MS, TalkQueue } from './talk-queue.js';

const SUBJECT = 'speaker';

/** Plays every talk. The device is kept open, so that no talk waits for ffmpeg to start. */
export class SpeakerRole implements Role {
  readonly #context: RoleContext;
  readonly #queue: TalkQueue;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;

  constructor(context: RoleContext, name: string) {
    this.#context = context;
    this.#queue = new TalkQueue(systemClock, ({ from }) =>
      context.log.warn(
        { from: from.name },
        `some of a talk was not played: it waited over ${LONGEST_WAIT_MS / 1000} s for the speaker`,
      ),
    );
    context.peer.heardTalks().forEach(this.#onTalk);
    context.peer.on('talk', this.#onTalk);
    this.#running = this.#keepOpen(name);
  }

  async stop(): Promise<void> {
    this.#context.peer.off('talk', this.#onTalk);
    this.#queue.stop();
    this.#stopping.abort();
    await this.#running;
    this.#context.problems.clear(SUBJECT);
  }

  readonly #onTalk = (talk: HeardTalk): void => this.#queue.add(talk);

  async #keepOpen(name: string): Promise<void> {
    const { problems } = this.#context;
    const { signal } = this.#stopping;
    const backOff = new BackOff({ clock: systemClock, signal });
    while (!signal.aborted) {
      const startedAt = systemClock.now();
      try {
        const speaker = await Speaker.open(name, signal);
        problems.clear(SUBJECT);
        this.#queue.playOn(speaker);
        await speaker.ended;
      } catch (error) {
        if (!signal.aborted) problems.raise(SUBJECT, causeOf(error));
      }
      this.#queue.losePlayer();
      await backOff.pauseAfter(systemClock.now() - startedAt);
    }
  }
}
