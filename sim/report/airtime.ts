import type { RunResult } from '../results/result.js';
import { airtimeRows } from '../results/text.js';
import { type Markup, leftOut, markup } from './markup.js';

const MAX_PEERS = 64;

export function airtimeSection({ summary: { airtime } }: RunResult): Markup {
  const [head, ...body] = airtimeRows(airtime, MAX_PEERS);
  const rows = body.map(
    ([name, ...cells]) =>
      markup`<tr><th>${name}</th>${cells.map((cell) => markup`<td>${cell}</td>`)}</tr>`,
  );
  return markup`<p class="note">Who used the air, and for what. Repair is parity and catch-ups.
    Feedback is the RTCP of receivers, and reports are the RTCP of senders.</p>
    <div class="wide"><table><tr>${head!.map((cell) => markup`<th>${cell}</th>`)}</tr>${rows}</table></div>
    ${leftOut(airtime.byPeer.length - MAX_PEERS, 'peers')}`;
}
