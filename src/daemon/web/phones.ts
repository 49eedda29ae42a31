import type { Handler } from '../api/exchange.js';
import type { Gateway } from '../gateway.js';

/** Browsers that are a camera or a radio for this gateway. */
export class Phones {
  readonly routes: Record<string, Handler> = {};

  constructor(readonly gateway: Gateway) {}

  close(): void {}
}
