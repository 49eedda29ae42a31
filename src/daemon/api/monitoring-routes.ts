import type { Gateway } from '../gateway.js';
import type { Metrics } from '../metrics.js';
import { type Exchange, answer } from './exchange.js';

const metricsOf = new WeakMap<Gateway, Promise<Metrics>>();

/** prom-client is loaded at the first request, so that a daemon that nobody scrapes does not pay for it. */
export async function metrics({ gateway, response }: Exchange): Promise<void> {
  if (!metricsOf.has(gateway))
    metricsOf.set(
      gateway,
      import('../metrics.js').then(({ Metrics }) => new Metrics(gateway)),
    );
  const source = await metricsOf.get(gateway)!;
  const text = await source.text();
  response.writeHead(200, { 'content-type': source.contentType }).end(text);
}

export function health({ gateway, response }: Exchange): void {
  const { links, daemon } = gateway.status();
  const problems = [
    ...links
      .filter(({ up }) => !up)
      .map(({ interface: name, reason }) => ({
        subject: 'link',
        message: links.length > 1 ? `${name}: ${reason}` : reason,
      })),
    ...daemon.problems,
  ];
  answer(response, problems.length === 0 ? 200 : 503, { healthy: problems.length === 0, problems });
}
