/** Checks what a program passes to a Peer before it goes on the air, where it would be dropped. */
import { checked } from '../config/document.js';
import { section, text } from '../config/fields.js';
import { criteriaKeys, locationKeys } from '../config/schema.js';
import { MAX_ID_BYTES } from '../protocol/messages.js';
import type { Criteria, Location } from '../protocol/presence/messages.js';

const name = text('a name or an ID', MAX_ID_BYTES);
const location = section(locationKeys);
const criteria = section(criteriaKeys);

export const requireName = (value: string): string => checked(name, value, () => 'user');
export const requireLocation = (value: Location): Location =>
  checked(location, value, () => 'location');
export const requireCriteria = (value: Partial<Criteria>): Criteria =>
  checked(criteria, value, () => '');
