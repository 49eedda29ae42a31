import { createRequire } from 'node:module';
import { expect } from 'vitest';
import { eventually } from './commands.js';

/* global axe, document */
const AXE = createRequire(import.meta.url)('axe-core').source;

/** A tab with the console in it, and what a user can do and see there. */
export class Tab {
  faults = [];
  /** The routes of the WebSockets that are open. */
  sockets = new Set();

  static async open(owner, url, viewport = { width: 1280, height: 800 }) {
    const tab = new Tab();
    const page = (tab.page = await owner.newPage());
    page.setDefaultTimeout(60_000);
    page.on('pageerror', (error) => tab.faults.push(error.message));
    page.on(
      'console',
      (line) => /Content Security/.test(line.text()) && tab.faults.push(line.text()),
    );
    page.on('request', (request) => {
      if (
        !/^(blob|data):/.test(request.url()) &&
        new URL(request.url()).origin !== new URL(url).origin
      )
        tab.faults.push(`asked for ${request.url()}`);
    });
    page.on('websocket', (socket) => {
      tab.sockets.add(socket);
      socket.on('close', () => tab.sockets.delete(socket));
    });
    await page.setViewportSize(viewport);
    await page.goto(url);
    return tab;
  }

  /** Its name may begin with the words that are on it. */
  button = (name) =>
    this.page.getByRole('button', {
      name: name.exec ? name : new RegExp(`(?<!^OK)(^|: )${name.replace(/[^\w ]/g, '\\$&')}$`),
    });
  region = (name) => this.page.getByRole('region', { name, exact: true });
  tile = (name) => this.page.getByRole('article', { name: `Video from ${name}` });
  see = (text, within = this.page) => within.getByText(text).first().waitFor();
  air = (word) => this.see(word, this.page.locator('footer > p'));

  /** As by the keyboard, and once the button has settled. */
  async press(...names) {
    for (const name of names) {
      const button = this.button(name).and(this.page.locator(':not([inert] *)')).last();
      const press = (one) => one.ariaDisabled !== 'true' && (one.focus(), one.click(), true);
      await eventually(async () => expect(await button.evaluate(press), String(name)).toBe(true));
    }
  }

  async member(name, ...then) {
    await this.region('Roll call').getByRole('button').filter({ hasText: name }).click();
    await this.press(...then);
  }

  async framesAdvance(within) {
    const time = () =>
      within.locator('video').evaluate((video) => video.getVideoPlaybackQuality().totalVideoFrames);
    let least = await time();
    await eventually(async () => {
      const now = await time();
      least = Math.min(least, now);
      expect(now).toBeGreaterThan(least + 10);
    });
  }

  /** What axe finds that is serious or critical. */
  async barriers() {
    await this.page.evaluate(AXE);
    const { violations } = await this.page.evaluate(() => axe.run(document));
    return violations
      .filter(({ impact }) => ['serious', 'critical'].includes(impact))
      .flatMap(({ id, nodes }) =>
        nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
      );
  }
}
