/** The log beside the video. It follows the page's time, and a click on a line goes there. */
import type { PageEntry } from '../../export/page-data.js';
import { byId, dateAndTime, element, lastAtOrBefore, timeOfDay } from './dom.js';
import { toneOf } from './incident.js';

/** A long log is shown this many lines to either side of the time. */
const REACH = 250;

export function entriesFor(events: PageEntry[], seek: (at: number) => void): (at: number) => void {
  const [log, list] = [byId('log'), byId('entries')];
  const inTime = [...events.keys()].sort((a, b) => events[a]!.at - events[b]!.at);
  let [first, current] = [0, NaN];

  function itemOf(entry: PageEntry): HTMLElement {
    const { at, clockTime, text } = entry;
    const time = element('time', '', `${timeOfDay(at)}${clockTime ? '*' : ''}`);
    time.title = `${dateAndTime(at)} UTC${clockTime ? `, corrected from ${clockTime}` : ''}`;
    const button = element('button', '', time, element('span', '', text));
    button.onclick = () => seek(at);
    return element('li', toneOf(entry), button);
  }

  if (events.length === 0)
    list.replaceWith(element('p', 'quiet none', 'The log has no entries for this export'));
  return (at) => {
    const index = inTime[lastAtOrBefore(inTime, at, (one) => events[one]!.at)] ?? -1;
    if (index === current) return;
    const start = Math.max(0, (Math.round(index / REACH) - 1) * REACH);
    if (start !== first || Number.isNaN(current))
      list.replaceChildren(...events.slice(start, start + 2 * REACH).map(itemOf));
    [first, current] = [start, index];
    for (const [offset, item] of [...list.children].entries()) {
      item.classList.toggle('now', first + offset === index);
      item.classList.toggle('later', first + offset > index);
    }
    const now = list.querySelector<HTMLElement>('.now');
    log.scrollTop = now ? now.offsetTop - log.clientHeight / 2 : 0;
  };
}
