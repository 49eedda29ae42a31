/** Reads what `mcv decisions --out` wrote. */
import { z } from 'zod';
import { readDocument } from '../config/document.js';
import { formatVersion } from '../config/fields.js';
import { McvError } from '../runtime/errors.js';
import { printable } from '../runtime/text.js';
import { fingerprint } from '../security/credential.js';
import { type Decision, readDecision } from '../security/decision.js';
import { MAX_DECISIONS } from '../security/decisions.js';
import type { Verifier } from '../security/primitives.js';

/** Room for as many decisions as a gateway stores, each at its longest. */
const MAX_BYTES = 4 * 1024 * 1024;
const WRONG = 'expected a file from "mcv decisions --out"';

const fileSchema = z.object(
  {
    version: formatVersion(),
    team: z.string(WRONG),
    signed: z.array(z.string(WRONG), WRONG).max(MAX_DECISIONS),
  },
  WRONG,
);

export function readDecisionsFile(file: string, authority: Verifier): Decision[] {
  const { team, signed } = readDocument(file, fileSchema, { maxBytes: MAX_BYTES });
  const ours = fingerprint(authority.raw);
  if (team !== ours)
    throw new McvError(
      'invalid',
      printable(`${file} is of team ${team}, and this folder is of team ${ours}`),
    );
  return signed.map((text, place) => {
    const decision = readDecision(authority, Buffer.from(text, 'base64url'));
    if (decision) return decision;
    throw new McvError(
      'invalid',
      `${file}: decision ${place + 1} is damaged, or no manager of this team signed it`,
    );
  });
}
