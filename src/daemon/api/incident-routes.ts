import { pipeline } from 'node:stream/promises';
import { flag, keyword, list, section, text, wholeNumber } from '../../config/fields.js';
import { causeOf } from '../../runtime/errors.js';
import { unlock } from '../../security/keyring.js';
import { type SignedHead, hexField, signHead } from '../../security/manifest.js';
import { type IncidentEntry, LANES, type Lane } from '../incident/entry.js';
import { exportKeyIn } from '../incident/export-key.js';
import { readLog } from '../incident/read.js';
import { Selection, filterKeys } from '../incident/selection.js';
import { fixedFilter } from '../incident/times.js';
import { type Exchange, parametersOf, queryOf } from './exchange.js';

const CHUNK_CHARACTERS = 32 * 1024;

const MAX_LAST = 2000;

const sequenceField = text('a sequence number', 15)
  .regex(/^\d+$/, 'expected a sequence number')
  .transform(Number);

const logParameters = section({
  ...filterKeys,
  after: sequenceField.optional(),
  before: sequenceField.optional(),
  last: wholeNumber(1, MAX_LAST).optional(),
  lanes: text('lanes, with commas between them', 64)
    .transform((names): unknown[] => names.split(','))
    .pipe(list(keyword(LANES as [Lane, ...Lane[]]), LANES.length))
    .optional(),
  audit: flag().default(true),
});

/** An entry's own `user` is the one who ran the gateway then, so a change of user reveals nothing. */
const isOfBeingViewed = ({ type, user, viewed }: IncidentEntry): boolean =>
  type === 'ambient-viewing' && (viewed as { user?: string } | undefined)?.user === user;

/** It goes at the client's pace, so a long log costs no memory. */
export async function incident(exchange: Exchange): Promise<void> {
  const { gateway, response } = exchange;
  const { after, before, last, lanes, audit, ...filter } = queryOf(exchange, logParameters);
  const selection = new Selection(filter, gateway.config.groups, Date.now());
  async function* entries(): AsyncGenerator<IncidentEntry> {
    const stretch = { after, before, lanes, newestFirst: last !== undefined };
    const newest: IncidentEntry[] = [];
    for await (const entry of readLog(gateway.incident, stretch)) {
      if (response.destroyed) return;
      if (!selection.hasEntry(entry) || (!audit && isOfBeingViewed(entry))) continue;
      if (last === undefined) yield entry;
      else if (newest.push(entry) === last) break;
    }
    yield* newest.reverse();
  }
  async function* chunks(): AsyncGenerator<string> {
    let chunk = '';
    try {
      for await (const entry of entries()) {
        chunk += `${JSON.stringify(entry)}\n`;
        if (chunk.length < CHUNK_CHARACTERS) continue;
        yield chunk;
        chunk = '';
      }
    } catch (error) {
      const cause = `cannot read the incident log: ${causeOf(error).replace(/[^ -~]/g, '?')}`;
      response.addTrailers({ 'mcv-error': cause });
    }
    yield chunk;
  }
  response.writeHead(200, { 'content-type': 'application/x-ndjson' }).flushHeaders();
  await pipeline(chunks, response);
}

const signParameters = section({ ...filterKeys, filesSha256: hexField(32) });

/** The caller gives a hash and a filter. All else that is signed is the daemon's own word. */
export async function sign(exchange: Exchange): Promise<SignedHead> {
  const { gateway } = exchange;
  const { filesSha256, ...filter } = await parametersOf(exchange, signParameters);
  const now = new Date();
  const { config, keyring } = unlock(gateway.config);
  const content = {
    signedAt: now.toISOString(),
    gateway: { user: config.user.id, name: config.user.name },
    filter: { ...fixedFilter(filter, now.getTime()) },
    filesSha256,
  };
  const { stateFolder } = gateway.status().daemon;
  return signHead(
    content,
    keyring?.secret ?? (await exportKeyIn(stateFolder, gateway.log)),
    keyring,
  );
}
