/** The timeline for a spreadsheet (RFC 4180). */
import type { IncidentEntry } from '../daemon/incident/entry.js';
import { printable } from '../runtime/text.js';
import { locationIn } from './location.js';

/** Without the byte order mark, Excel takes UTF-8 for another encoding. */
export const CSV_HEAD =
  '\ufeffsequence,time,clockTime,type,group,user,name,text,latitude,longitude\r\n';

/**
 * Names come from the air. An apostrophe keeps a spreadsheet from taking one for a formula, a number
 * or a date, also where it splits cells at semicolons and so pays no heed to our quotes.
 */
export function textCell(value = ''): string {
  if (value === '') return '';
  const inert = printable(value).replace(/^(?!\p{L})|(?<=;)(?! ?\p{L})/gu, "'");
  return `"${inert.replaceAll('"', '""')}"`;
}

export function csvRow(entry: IncidentEntry): string {
  const { sequence, time, correctedTime = time, type, group, user, name, text } = entry;
  const { latitude = '', longitude = '' } = locationIn(entry) ?? {};
  const times = [correctedTime, time].map((one) => new Date(one).toJSON());
  const texts = [type, group, user, name, text].map(textCell);
  return `${[sequence, ...times, ...texts, latitude, longitude].join(',')}\r\n`;
}
